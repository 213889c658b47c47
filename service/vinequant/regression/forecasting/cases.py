"""A case is a state and a later step. This gives its base forecast, that forecast's scale, and the learners' inputs."""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting import states as facts_of
from vinequant.regression.forecasting.calendar import event_of, is_holiday, profile_of
from vinequant.regression.forecasting.smoothing import (
    DAMPINGS,
    DRIFT,
    FAR,
    KEPT,
    LOCAL_TREND,
    NEAR,
    continued,
    damped_steps,
)
from vinequant.regression.forecasting.states import RECENT_COUNTS, Panel, States
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.compiling import inlined, kernel

# Past the horizon nothing was validated. Each further horizon adds this share to the squared scale.
BEYOND = 0.25
# An input that is a distance counts in scales, up to so many.
FARTHEST = 12.0
# The first inputs, which the vine may use too.
STEP, RECENT_ERROR, LEVEL, LAST_ERROR = range(4)
LAGS = 4
# The inputs that tell series apart. Among a few series they would tell the time instead, and not hold for later ones.
IDENTIFYING = (LEVEL, 8, 9)
OWN_INPUTS = 4 + 8 + KEPT + len(RECENT_COUNTS) + 2 * (LAGS + 12) + 12


class Covariates(NamedTuple):
    """The `columns` of the history's features that are inputs, with their standard deviations.

    One with a lag above 0 is not known ahead, and tells most of the target so many steps later.
    """

    columns: Ints
    deviations: Floats
    lags: Ints


class Cases(NamedTuple):
    bases: Floats
    scales: Floats
    inputs: Singles


@inlined
def adjusted(panel: Panel, states: States, at: int, step: int) -> float:
    """The value without the effects. NaN outside the state's window."""
    if not states.starts[at] <= step <= states.origins[at]:
        return math.nan
    series, loadings = states.series[at], states.loadings
    cell = panel.history.offsets[series] + step - panel.history.firsts[series]
    value: float = panel.history.values[cell] - loadings[at, 2] * panel.history.effects[cell]
    value -= loadings[at, 0] * profile_of(panel.calendar, panel.groups[series], step)
    return float(value - loadings[at, 1] * event_of(panel.calendar, step))


@inlined
def bounded(value: float) -> float:
    return min(max(value, -FARTHEST), FARTHEST) if value == value else 0.0


@kernel
def seasonal_inputs(
    panel: Panel, states: States, at: int, step: int, period: int, base: float, scale: float, out: Singles
) -> None:
    """The values at the step's phase in earlier cycles, their neighbours, and the change since then at the origin."""
    origin = states.origins[at]
    lag = -(-(step - origin) // period) * period
    for k in range(LAGS):
        out[k] = bounded((adjusted(panel, states, at, step - lag - k * period) - base) / scale)
    seasonal = adjusted(panel, states, at, step - lag)
    out[LAGS] = bounded((adjusted(panel, states, at, step - lag - 1) - base) / scale)
    out[LAGS + 1] = bounded((adjusted(panel, states, at, step - lag + 1) - base) / scale)
    total, count, back = 0.0, 1e-300, 0
    for k, counted in enumerate((1, 3, 12)):
        while back < counted:
            change = adjusted(panel, states, at, origin - back) - adjusted(panel, states, at, origin - back - lag)
            total, count, back = total + (change if change == change else 0.0), count + (change == change), back + 1
        out[LAGS + 2 + k] = bounded((seasonal + total / count - base) / scale)
    out[LAGS + 5] = seasonal == seasonal
    out[LAGS + 6], out[LAGS + 7] = (
        math.sin(2 * math.pi * (step % period) / period),
        math.cos(2 * math.pi * (step % period) / period),
    )
    out[LAGS + 8] = 2.0 * (lag - step + origin) / period - 1


@kernel
def covariate_inputs(
    panel: Panel, states: States, at: int, step: int, covariates: Covariates, known: Singles, out: Singles
) -> None:
    """Each one's distance from its recent mean, from its value a season before, and from that at the origin."""
    history, series, origin, period = panel.history, states.series[at], states.origins[at], panel.calendar.seasons[0]
    shift, lag = history.offsets[series] - history.firsts[series], -(-(step - origin) // period) * period
    for k in range(len(covariates.columns)):
        column, total, count = covariates.columns[k], 0.0, 0.0
        for earlier in range(max(origin - max(period, 12) + 1, states.starts[at]), origin + 1):
            value = history.features[shift + earlier, column]
            if value == value:
                total, count = total + value, count + 1
        now = known[column]
        if covariates.lags[k]:
            now = history.features[shift + max(min(step - covariates.lags[k], origin), states.starts[at]), column]
        last = history.features[shift + origin, column]
        before = history.features[shift + max(step - lag, states.starts[at]), column]
        is_seen = step - covariates.lags[k] <= origin or not covariates.lags[k]
        out[3 * k] = bounded((now - total / count) / covariates.deviations[k]) * is_seen
        out[3 * k + 1] = bounded((now - before) / covariates.deviations[k])
        out[3 * k + 2] = bounded(((total / count if covariates.lags[k] else now) - last) / covariates.deviations[k])


@kernel
def cases_of(
    panel: Panel, states: States, which: Ints, steps: Ints, effects: Floats, covariates: Covariates, known: Singles
) -> Cases:
    """Case k is of the state `which[k]`. `effects` has a row of its features' effects, and one of their spreads."""
    calendar, seasons, statics = panel.calendar, panel.calendar.seasons, panel.statics.shape[1]
    bases, scales = np.empty(len(steps)), np.empty(len(steps))
    inputs = np.zeros((len(steps), OWN_INPUTS + statics + 3 * len(covariates.columns)), np.float32)
    for row in range(len(steps)):
        at, out = which[row], inputs[row]
        series, origin, facts, loadings, smoothers = (
            states.series[at],
            states.origins[at],
            states.facts[at],
            states.loadings[at],
            states.smoothers[at],
        )
        step = max(steps[row], origin + 1)
        ahead, near, scatter = float(step - origin), facts[facts_of.NEAR_SCALE], facts[facts_of.SCATTER]
        share = min(math.log(ahead) / math.log(max(panel.horizon, 2)), 1.0)
        scale = math.hypot(near * ahead ** facts[facts_of.GROWTH], scatter)
        scales[row] = scale * math.exp(effects[1, row]) * math.sqrt(1 + BEYOND * max(ahead / panel.horizon - 1, 0.0))
        drifted, trended = damped_steps(DAMPINGS[DRIFT], ahead), damped_steps(DAMPINGS[LOCAL_TREND], ahead)
        of_far = min((1 - ahead**-0.5) / (1 - max(panel.horizon, 2) ** -0.5), 1.0)
        level = (1 - of_far) * continued(smoothers[NEAR], drifted, trended)
        level += of_far * continued(smoothers[FAR], drifted, trended)
        phases = (step - origin - 1) % seasons[0], seasons[0] + (step - origin - 1) % seasons[1]
        own = level + states.seasons[at, 0, phases[0]] + states.seasons[at, 0, phases[1]]
        profile = loadings[0] * profile_of(calendar, panel.groups[series], steps[row])
        event, effect = loadings[1] * event_of(calendar, steps[row]), loadings[2] * effects[0, row]
        bases[row] = own + profile + event + effect

        out[STEP], out[RECENT_ERROR] = 3 * share - 2, 2 * math.log(facts[facts_of.RECENT_SCALE] / near)
        above = (facts[facts_of.ABOVE_FLOOR] + bases[row] - smoothers[NEAR, 0]) / scale
        out[LEVEL], out[LAST_ERROR] = (
            math.asinh(above) - 2,
            bounded((states.recent[at, 0] - smoothers[NEAR, 0]) / scale),
        )
        out[4], out[5] = math.log(scale / near), math.log(facts[facts_of.SIZE] / math.hypot(near, scatter))
        out[6], out[7] = 3 * facts[facts_of.ZEROS], math.log1p(facts[facts_of.SINCE_NONZERO])
        out[8], out[9] = (
            math.log1p(min(origin - states.starts[at], 150)) - 4,
            bounded((facts[facts_of.LOG_LEVEL] - panel.taylor[4]) / 2),
        )
        out[10], out[11] = 5 * facts[facts_of.GROWTH] - 1, bounded((level - smoothers[NEAR, 0]) / scale)
        place = 12
        for k in range(KEPT):
            out[place + k] = bounded((continued(smoothers[k], drifted, trended) - level) / scale)
        place += KEPT
        for k in range(len(RECENT_COUNTS)):
            out[place + k] = bounded((states.recent[at, k] - smoothers[NEAR, 0]) / scale)
        place += len(RECENT_COUNTS)
        for k in range(2):
            if seasons[k] > 1:
                seasonal_inputs(panel, states, at, step, seasons[k], own, scale, out[place:])
                season = states.seasons[at, 0, phases[k]]
                out[place + LAGS + 9] = bounded(season / scale / 2)
                out[place + LAGS + 10] = bounded((states.seasons[at, 1, phases[k]] - season) / scale)
                out[place + LAGS + 11] = bounded((states.seasons[at, 2, phases[k]] - season) / scale)
            place += LAGS + 12
        out[place], out[place + 1], out[place + 2] = (
            bounded(profile / scale / 2),
            bounded(event / scale),
            bounded(effect / scale / 2),
        )
        for k in range(3):
            out[place + 3 + k] = is_holiday(calendar, steps[row] + (k - 1) * calendar.stride)
        shift = panel.history.offsets[series] - panel.history.firsts[series]
        for k in range(2):
            before = max(step + (origin - step) // seasons[k] * seasons[k], states.starts[at])
            out[place + 6 + k] = bounded((effect - loadings[2] * panel.history.effects[shift + before]) / scale / 2)
            out[place + 8 + k] = bounded(loadings[1] * event_of(calendar, before) / scale)
        out[place + 10] = bounded((effect - loadings[2] * panel.history.effects[shift + origin]) / scale / 2)
        out[place + 11] = 2 * effects[1, row]
        for k in range(statics):
            out[OWN_INPUTS + k] = panel.statics[series, k]
        covariate_inputs(panel, states, at, step, covariates, known[row], out[OWN_INPUTS + statics :])
    return Cases(bases, scales, inputs)
