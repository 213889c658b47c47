"""The compiled path from rows to quantiles: cases, the members' forecasts, and the vine on those."""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.cases import LAST_ERROR, Covariates, cases_of
from vinequant.regression.forecasting.feature_effects import FeatureEffects, own_effects
from vinequant.regression.forecasting.grid import Grid, steps_of
from vinequant.regression.forecasting.states import Panel, States
from vinequant.regression.forecasting.timeline import NEIGHBOURS, SERIES, TIME
from vinequant.regression.model.kernel import OutputMap, calibrated, to_latent, to_target
from vinequant.regression.model.regressor import Terms, add_terms
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.curves import Curves, interpolate_all
from vinequant.regression.vines.vine import Chain, condition, invert

MEMBERS = ("ridge", "trees", "network")
# What the vine may choose from. A member's forecast counts by its distance from their blend.
CANDIDATES = ("step", "recent error", "level", "last error", *MEMBERS, "smoothers", "disagreement", "spread")
FIRST_MEMBER = LAST_ERROR + 1
SMOOTHERS, DISAGREEMENT, SPREAD = range(FIRST_MEMBER + len(MEMBERS), len(CANDIDATES))
# No member moves a forecast by more than so many scales, and the spread is within this factor of its usual size.
LARGEST_CORRECTION, LOG_WIDEST = 10.0, math.log(30.0)


class Ensemble(NamedTuple):
    """The learners of the base forecast's scaled error, and that of the logarithm of the size of what they leave.

    What their `weights` leave of 1 is the base forecast's own. A width is exp(`power` * spread). The inputs are held
    within the `limits` of those that the learners saw.
    """

    ridge: Terms
    trees: Terms
    network: Terms
    spread: Terms
    weights: Floats
    power: float
    limits: Singles

    @classmethod
    def none(cls, inputs: int) -> "Ensemble":
        zero = Terms.constant(0.0, inputs)
        return cls(zero, zero, zero, zero, np.zeros(len(MEMBERS)), 0.0, np.zeros((2, 0), np.float32))


class Parts(NamedTuple):
    """`columns` are the positions of the features whose past the history has first."""

    grid: Grid
    panel: Panel
    states: States
    effects: FeatureEffects
    columns: Ints
    covariates: Covariates
    ensemble: Ensemble
    ranks: Curves


@kernel
def candidates_of(ensemble: Ensemble, inputs: Singles) -> Floats:
    """A row for each of the CANDIDATES."""
    found = np.zeros((SPREAD + 1, len(inputs)))
    for row in range(len(inputs)):
        for at in range(ensemble.limits.shape[1]):
            inputs[row, at] = min(max(inputs[row, at], ensemble.limits[0, at]), ensemble.limits[1, at])
    add_terms(ensemble.ridge, inputs, found[FIRST_MEMBER])
    add_terms(ensemble.trees, inputs, found[FIRST_MEMBER + 1])
    add_terms(ensemble.network, inputs, found[FIRST_MEMBER + 2])
    add_terms(ensemble.spread, inputs, found[SPREAD])
    for row in range(len(inputs)):
        for at in range(FIRST_MEMBER):
            found[at, row] = inputs[row, at]
        for at in range(FIRST_MEMBER, SMOOTHERS):
            found[at, row] = (
                min(found[at, row], LARGEST_CORRECTION) if found[at, row] > -LARGEST_CORRECTION else -LARGEST_CORRECTION
            )
        found[SPREAD, row] = min(found[SPREAD, row], LOG_WIDEST) if found[SPREAD, row] > -LOG_WIDEST else -LOG_WIDEST
    return found


@kernel
def blend(weights: Floats, power: float, candidates: Floats, centres: Floats, widths: Floats) -> None:
    """Turn bases and scales into the blend's centres and widths, and the members' forecasts into distances from it."""
    for row in range(len(centres)):
        correction, width = 0.0, math.exp(power * candidates[SPREAD, row])
        for at in range(len(weights)):
            correction += weights[at] * candidates[FIRST_MEMBER + at, row]
        for at in range(FIRST_MEMBER, DISAGREEMENT):
            candidates[at, row] = (candidates[at, row] - correction) / width
            candidates[DISAGREEMENT, row] += abs(candidates[at, row])
        centres[row], widths[row] = centres[row] + widths[row] * correction, widths[row] * width


@kernel
def locate(parts: Parts, x: Floats, which: Ints) -> tuple[Floats, Floats, Floats]:
    """The rows' predictors on the copula scale, their centres and their widths. Row r is of the state `which[r]`."""
    effects, times = own_effects(parts.effects, x), np.empty(len(x))
    known = np.zeros((len(x), parts.panel.history.features.shape[1]), np.float32)
    for row in range(len(x)):
        effects[0, row], times[row] = effects[0, row] + x[row, NEIGHBOURS], x[row, TIME]
        for at in range(len(parts.columns)):
            known[row, at] = x[row, parts.columns[at]]
    cases = cases_of(parts.panel, parts.states, which, steps_of(parts.grid, times), effects, parts.covariates, known)
    candidates = candidates_of(parts.ensemble, cases.inputs)
    blend(parts.ensemble.weights, parts.ensemble.power, candidates, cases.bases, cases.scales)
    return interpolate_all(parts.ranks, candidates), cases.bases, cases.scales


@kernel
def forecast_quantiles(parts: Parts, chain: Chain, output_map: OutputMap, x: Floats, levels: Floats) -> Floats:
    """From the state at each series' end."""
    which, asked = np.empty(len(x), np.int64), calibrated(output_map.calibration, levels)
    values, out = np.empty((len(levels), len(x))), np.empty((len(x), len(levels)))
    for row in range(len(x)):
        which[row] = int(x[row, SERIES])
        for at in range(len(levels)):
            values[at, row] = asked[at]
    predictors, centres, widths = locate(parts, x, which)
    condition(chain, predictors)
    invert(chain, predictors, values)
    to_latent(output_map.residual, centres, widths, values)
    to_target(output_map.scale, output_map.whole, values)
    for row in range(len(x)):
        for at in range(len(levels)):
            out[row, at] = values[at, row]
    return out
