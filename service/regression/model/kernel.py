"""The compiled path from raw features to quantiles.

    quantile = scale(centre + width * residual(logit(vine's inverse(calibration(level)))))

A plain vine is the case in which the centre is 0, the width 1, `residual` changes nothing, and `scale` is the margin.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.typed import List

from service.regression.model.encoding import Encoding, encode
from service.regression.model.outlook import NO_TIME, Outlook, apply_outlook
from service.regression.model.regressor import Regressor, regress
from service.regression.numerics.arrays import Floats
from service.regression.numerics.compiling import kernel
from service.regression.numerics.curves import Curve, Curves, interpolate, interpolate_all
from service.regression.vines.pairs.grid import BLOCK, clipped
from service.regression.vines.vine import Chain, condition, invert

# A level exactly on a step of the distribution belongs to the value below it, whichever way rounding has gone.
NUDGE = 1e-9
WIDEST = 1e4


class InputMap(NamedTuple):
    """What leads from features to the vine. `ranks` has each step's margin; centre and spread follow the inputs.

    A row's width is the outlook's, times the `widenings` of those inputs that are 1 in it.
    """

    encoding: Encoding
    centre: Regressor
    spread: Regressor
    ranks: Curves
    widenings: Floats
    outlook: Outlook


class OutputMap(NamedTuple):
    """What leads from a level to the vine, and from the vine to the target.

    Recalibration sets `stretch`, which multiplies each quantile's distance from its row's median.
    """

    calibration: Curve
    residual: Curve
    scale: Curve
    whole: bool
    stretch: float = 1.0


Native = list[tuple[InputMap, Chain, OutputMap]]


@kernel
def locate_rows(input_map: InputMap, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The rows' predictors on the copula scale, their centres and widths, and the count of unknown inputs."""
    count = len(input_map.encoding.sources)
    inputs = np.zeros((count + 2, len(x)))
    unknown = encode(input_map.encoding, x, given, inputs)
    if len(input_map.centre.scaling.inputs):
        regress(input_map.centre, inputs, inputs[count])
    if len(input_map.spread.scaling.inputs):
        regress(input_map.spread, inputs, inputs[count + 1])
    widths, outlook = np.ones(len(x)), input_map.outlook
    if outlook.time != NO_TIME:
        apply_outlook(outlook, x, inputs[count], widths)
    for at in range(count):
        if input_map.widenings[at] != 1:
            for row in range(len(x)):
                if inputs[at, row] == 1:
                    widths[row] = min(max(widths[row] * input_map.widenings[at], 1 / WIDEST), WIDEST)
    predictors = interpolate_all(input_map.ranks, inputs)
    # The vine was fitted to the centre as it was before any recalibration.
    if outlook.time == NO_TIME:
        for row in range(len(x)):
            inputs[count, row] += outlook.shared[0]
    return predictors, inputs[count], widths, unknown


@kernel
def calibrated(calibration: Curve, levels: Floats) -> Floats:
    """The levels to ask of the vine."""
    logits = np.empty(len(levels))
    for at in range(len(levels)):
        level = clipped(levels[at])
        logits[at] = math.log(level / (1 - level)) - NUDGE
    interpolate(calibration.x, calibration.y, logits)
    for at in range(len(levels)):
        logits[at] = 1 / (1 + math.exp(-logits[at]))
    return logits


@kernel
def to_latent(residual: Curve, centres: Floats, widths: Floats, values: Floats) -> None:
    """Replace the vine's quantiles, a column for each row, by points on the latent scale."""
    for at in range(len(values)):
        line = values[at]
        for row in range(len(line)):
            level = clipped(line[row])
            line[row] = math.log(level / (1 - level))
        interpolate(residual.x, residual.y, line)
        for row in range(len(line)):
            line[row] = centres[row] + widths[row] * line[row]


@kernel
def stretch_rows(medians: Floats, stretch: float, centres: Floats, widths: Floats) -> None:
    for row in range(len(medians)):
        centres[row] = medians[row] + stretch * (centres[row] - medians[row])
        widths[row] *= stretch


@kernel
def to_target(scale: Curve, whole: bool, latent: Floats) -> None:
    for at in range(len(latent)):
        line = latent[at]
        interpolate(scale.x, scale.y, line)
        if whole:
            for row in range(len(line)):
                line[row] = np.ceil(line[row] - 0.5) + 0.0


@kernel
def as_native(input_map: InputMap, chain: Chain, output_map: OutputMap) -> Native:
    """The parts as one native object. Passing their forty arrays to a kernel takes longer than predicting a row."""
    native: Native = List()
    native.append((input_map, chain, output_map))
    return native


@kernel
def predict_quantiles(native: Native, x: Floats, levels: Floats) -> tuple[Floats, int]:
    """A row of quantiles for each row, and the count of unknown inputs, whose rows' quantiles are void."""
    input_map, chain, output_map = native[0]
    out, unknown = np.empty((len(x), len(levels))), 0
    asked = calibrated(output_map.calibration, levels)
    for start in range(0, len(x), BLOCK):
        block = x[start : start + BLOCK]
        predictors, centres, widths, missing = locate_rows(input_map, block, block)
        unknown += missing
        condition(chain, predictors)
        if output_map.stretch != 1:
            medians = np.full((1, len(centres)), calibrated(output_map.calibration, np.full(1, 0.5))[0])
            invert(chain, predictors, medians)
            to_latent(output_map.residual, centres, widths, medians)
            stretch_rows(medians[0], output_map.stretch, centres, widths)
        values = np.empty((len(levels), len(centres)))
        for at in range(len(levels)):
            values[at] = asked[at]
        invert(chain, predictors, values)
        to_latent(output_map.residual, centres, widths, values)
        to_target(output_map.scale, output_map.whole, values)
        for row in range(len(centres)):
            for at in range(len(levels)):
                out[start + row, at] = values[at, row]
    return out, unknown
