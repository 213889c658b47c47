"""The compiled path from raw features to quantiles.

    quantile = scale(centre + width * residual(logit(vine's inverse(calibration(level)))))

A plain vine is the case in which the centre is 0, the width 1, `residual` changes nothing, and `scale` is the margin.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.typed import List

from service.regression.arrays import Floats
from service.regression.compiling import kernel
from service.regression.curves import Curve, Curves, follow, follow_all
from service.regression.inputs import Encoding, encode
from service.regression.pairs.grid import BLOCK, trimmed
from service.regression.regressor import Regressor, regress
from service.regression.vine import Chain, condition, invert

# A level exactly on a step of the distribution belongs to the value below it, whichever way rounding has gone.
NUDGE = 1e-9
WIDEST = 1e4


class Front(NamedTuple):
    """What leads from features to the vine. `ranks` has each step's margin; centre and spread follow the inputs.

    A row's width is the product of the `widenings` of those inputs that flag a gap in it.
    """

    encoding: Encoding
    centre: Regressor
    spread: Regressor
    ranks: Curves
    widenings: Floats


class Back(NamedTuple):
    """What leads from a level to the vine, and from the vine to the target."""

    calibration: Curve
    residual: Curve
    scale: Curve
    whole: bool


Bundle = list[tuple[Front, Chain, Back]]


@kernel
def locate_rows(front: Front, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The rows' predictors on the copula scale, their centres and widths, and the count of unknown inputs."""
    count = len(front.encoding.sources)
    inputs = np.zeros((count + 2, len(x)))
    unknown = encode(front.encoding, x, given, inputs)
    if len(front.centre.scaling.inputs):
        regress(front.centre, inputs, inputs[count])
    if len(front.spread.scaling.inputs):
        regress(front.spread, inputs, inputs[count + 1])
    widths = np.ones(len(x))
    for at in range(count):
        if front.widenings[at] != 1:
            for row in range(len(x)):
                if inputs[at, row] == 1:
                    widths[row] = min(max(widths[row] * front.widenings[at], 1 / WIDEST), WIDEST)
    return follow_all(front.ranks, inputs), inputs[count], widths, unknown


@kernel
def calibrated(calibration: Curve, levels: Floats) -> Floats:
    """The levels to ask of the vine."""
    logits = np.empty(len(levels))
    for at in range(len(levels)):
        level = trimmed(levels[at])
        logits[at] = math.log(level / (1 - level)) - NUDGE
    follow(calibration.x, calibration.y, logits)
    for at in range(len(levels)):
        logits[at] = 1 / (1 + math.exp(-logits[at]))
    return logits


@kernel
def to_latent(residual: Curve, centres: Floats, widths: Floats, values: Floats) -> None:
    """Replace the vine's quantiles, a column for each row, by points on the latent scale."""
    for at in range(len(values)):
        line = values[at]
        for row in range(len(line)):
            level = trimmed(line[row])
            line[row] = math.log(level / (1 - level))
        follow(residual.x, residual.y, line)
        for row in range(len(line)):
            line[row] = centres[row] + widths[row] * line[row]


@kernel
def to_target(scale: Curve, whole: bool, latent: Floats) -> None:
    for at in range(len(latent)):
        line = latent[at]
        follow(scale.x, scale.y, line)
        if whole:
            for row in range(len(line)):
                line[row] = np.ceil(line[row] - 0.5) + 0.0


@kernel
def bundled(front: Front, chain: Chain, back: Back) -> Bundle:
    """The parts as one native object. Passing their forty arrays to a kernel takes longer than predicting a row."""
    bundle: Bundle = List()
    bundle.append((front, chain, back))
    return bundle


@kernel
def predict_quantiles(bundle: Bundle, x: Floats, levels: Floats) -> tuple[Floats, int]:
    """A row of quantiles for each row, and the count of unknown inputs, whose rows' quantiles are void."""
    front, chain, back = bundle[0]
    out, unknown = np.empty((len(x), len(levels))), 0
    asked = calibrated(back.calibration, levels)
    for start in range(0, len(x), BLOCK):
        block = x[start : start + BLOCK]
        predictors, centres, widths, missing = locate_rows(front, block, block)
        unknown += missing
        condition(chain, predictors)
        values = np.empty((len(levels), len(centres)))
        for at in range(len(levels)):
            values[at] = asked[at]
        invert(chain, predictors, values)
        to_latent(back.residual, centres, widths, values)
        to_target(back.scale, back.whole, values)
        for row in range(len(centres)):
            for at in range(len(levels)):
                out[start + row, at] = values[at, row]
    return out, unknown
