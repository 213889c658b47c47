"""The compiled path from raw features to quantiles.

    quantile = scale(centre + width * residual(logit(vine's inverse(calibration(level)))))

A plain vine is the case in which the centre is 0, the width 1, `residual` changes nothing, and `scale` is the margin.
"""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.encoding import Encoding, encode
from vinequant.regression.model.extrapolation import Extrapolation, stretches_of
from vinequant.regression.model.regressor import Regressor, regress
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.curves import Curve, Curves, interpolate, interpolate_all
from vinequant.regression.vines.pairs.grid import BLOCK, clipped
from vinequant.regression.vines.vine import Chain, condition, invert

# A level exactly on a step of the distribution belongs to the value below it, whichever way rounding has gone.
NUDGE = 1e-9
WIDEST = 1e4


class InputMap(NamedTuple):
    """What leads from features to the vine. `ranks` has each step's margin; centre and spread follow the inputs.

    A row's width is the product of the `scale_factors` of those inputs that are 1 in it. Recalibration sets `shift`.
    """

    encoding: Encoding
    centre: Regressor
    spread: Regressor
    ranks: Curves
    scale_factors: Floats
    shift: float = 0.0
    extrapolation: Extrapolation = Extrapolation.none()


class OutputMap(NamedTuple):
    """What leads from a level to the vine, and from the vine to the target.

    Recalibration sets `stretch`, which multiplies each quantile's distance from its row's median.
    """

    calibration: Curve
    residual: Curve
    scale: Curve
    whole: bool
    stretch: float = 1.0

    def on_scale(self, scale: Curve) -> "OutputMap":
        """A plain vine's, with the same quantiles, by way of a scale that has the knots of its margin."""
        return self._replace(residual=Curve(self.scale.x, scale.x), scale=scale)


class Member(NamedTuple):
    """One of the vines whose latent quantiles are averaged."""

    weight: float
    input_map: InputMap
    chain: Chain
    output_map: OutputMap


# A lone vine stands here twice, the second time with no weight.
Members = tuple[Member, Member]


@kernel
def derive_rows(input_map: InputMap, x: Floats, given: Floats) -> tuple[Floats, Floats, int]:
    """The rows' inputs with their centres and spreads, their widths, and the count of unknown inputs."""
    count = len(input_map.encoding.sources)
    inputs = np.zeros((count + 2, len(x)))
    unknown = encode(input_map.encoding, x, given, inputs)
    if len(input_map.centre.scaling.inputs):
        regress(input_map.centre, inputs, inputs[count])
    if len(input_map.spread.scaling.inputs):
        regress(input_map.spread, inputs, inputs[count + 1])
    widths = np.ones(len(x))
    for at in range(count):
        if input_map.scale_factors[at] != 1:
            for row in range(len(x)):
                if inputs[at, row] == 1:
                    widths[row] = min(max(widths[row] * input_map.scale_factors[at], 1 / WIDEST), WIDEST)
    return inputs, widths, unknown


@kernel
def locate_rows(input_map: InputMap, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The rows' predictors on the copula scale, their centres and widths, and the count of unknown inputs."""
    inputs, widths, unknown = derive_rows(input_map, x, given)
    predictors, centres = interpolate_all(input_map.ranks, inputs), inputs[-2]
    # The vine was fitted to the centre as it was before any recalibration.
    for row in range(len(x)):
        centres[row] += input_map.shift
    return predictors, centres, widths, unknown


@kernel
def nudged_logits(levels: Floats) -> Floats:
    logits = np.empty(len(levels))
    for at in range(len(levels)):
        level = clipped(levels[at])
        logits[at] = math.log(level / (1 - level)) - NUDGE
    return logits


@kernel
def calibrated(calibration: Curve, levels: Floats) -> Floats:
    """The levels to ask of the vine."""
    logits = nudged_logits(levels)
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
def to_target(scale: Curve, whole: bool, latent: Floats) -> None:
    for at in range(len(latent)):
        line = latent[at]
        interpolate(scale.x, scale.y, line)
        if whole:
            for row in range(len(line)):
                line[row] = np.ceil(line[row] - 0.5) + 0.0


@kernel
def latent_quantiles(member: Member, x: Floats, given: Floats, asked: Floats) -> tuple[Floats, int]:
    """A column for each row, and the count of unknown inputs. `asked` are calibrated levels, and then that of 0.5."""
    input_map, chain, output_map = member.input_map, member.chain, member.output_map
    predictors, centres, widths, unknown = locate_rows(input_map, x, given)
    condition(chain, predictors)
    stretches, is_stretched = stretches_of(input_map.extrapolation, output_map.stretch, x), False
    for stretch in stretches:
        is_stretched |= stretch != 1
    values = np.empty((len(asked) - 1 + is_stretched, len(x)))
    for at in range(len(values)):
        values[at] = asked[at]
    invert(chain, predictors, values)
    to_latent(output_map.residual, centres, widths, values)
    if is_stretched:
        for at in range(len(values) - 1):
            for row in range(len(x)):
                if stretches[row] != 1:
                    values[at, row] = values[-1, row] + stretches[row] * (values[at, row] - values[-1, row])
    return values[: len(asked) - 1], unknown


@kernel
def asked_for(calibration: Curve, levels: Floats) -> Floats:
    asked = np.full(len(levels) + 1, 0.5)
    for at in range(len(levels)):
        asked[at] = levels[at]
    return calibrated(calibration, asked)


@kernel
def predict_quantiles(members: Members, x: Floats, levels: Floats) -> tuple[Floats, int]:
    """A row of quantiles for each row, and the count of unknown inputs, whose rows' quantiles are void."""
    out, unknown, shared = np.empty((len(x), len(levels))), 0, members[0].output_map
    asked = asked_for(shared.calibration, levels)
    for start in range(0, len(x), BLOCK):
        block = x[start : start + BLOCK]
        values = np.zeros((len(levels), len(block)))
        for member in members:
            if not member.weight:
                continue
            own, missing = latent_quantiles(member, block, block, asked)
            unknown += missing
            for at in range(len(levels)):
                for row in range(len(block)):
                    values[at, row] += member.weight * own[at, row]
        to_target(shared.scale, shared.whole, values)
        for row in range(len(block)):
            for at in range(len(levels)):
                out[start + row, at] = values[at, row]
    return out, unknown
