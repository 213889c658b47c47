"""A series' state at an origin. It follows from the values up to there alone, so an update needs no refit."""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.calendar import Calendar, event_of, profile_of
from vinequant.regression.forecasting.decomposition import moving_average, regress_positive, take_out_season
from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.smoothing import FAR, KEPT, NEAR, smooth
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.compiling import inlined, kernel
from vinequant.regression.numerics.curves import Curve, interpolate

# A series' loadings on the effects that all share are 1, give or take this.
LOADING_DEVIATION = 0.4
# The usual error of a series of its level counts as this many errors of its own.
PRIOR_ERRORS = 2.0
# Errors grow as the step to a power, which is this until a series shows its own.
PRIOR_GROWTH = 0.15
# The columns of `States.facts`.
SIZE, NEAR_SCALE, RECENT_SCALE, GROWTH, SCATTER, LOG_LEVEL, ABOVE_FLOOR, ZEROS, SINCE_NONZERO, COUNT = range(10)
# The mean of the last so many values without their season is kept.
RECENT_COUNTS = (1, 2, 3, 6, 12, 24, 72)


class Panel(NamedTuple):
    """All that states follow from. Each series has one of the calendar's `groups`, and a row of `statics`.

    A state sees the last `window` steps. By Taylor's law, the logarithm of a series' size, its usual deviation, is
    taylor[0] + taylor[1] log(|level| + taylor[2]). Its error is taylor[3] times that, and taylor[4] is the mean of
    the logarithm. The target's values lie `resolution` apart, or it is 0.
    """

    history: History
    calendar: Calendar
    groups: Ints
    statics: Floats
    link: Curve
    taylor: Floats
    resolution: float
    horizon: int
    window: int


class States(NamedTuple):
    """Each is of a series at the step `origins`, which is its last known value's, and starts at the step `starts`.

    `loadings` multiply the common season, the events and the features' effect. `seasons` has the next cycles.
    """

    series: Ints
    starts: Ints
    origins: Ints
    facts: Floats
    loadings: Floats
    smoothers: Floats
    recent: Floats
    seasons: Singles


@inlined
def usual_width(seasons: Ints) -> int:
    """Of the moving average about which a series' deviations are taken."""
    return int(seasons[0] * -(-12 // seasons[0]))


@kernel
def deviation_of(values: Floats, scatter: Singles, width: int) -> tuple[float, float, float]:
    """A series' recent level, its mean distance from its moving average, and how many values show that."""
    values, scatter = values[-8 * width :], scatter[-8 * width :]
    means, total, count = moving_average(values, width, False), 0.0, 0.0
    for at in range(len(values)):
        if values[at] == values[at]:
            total, count = total + math.hypot(values[at] - means[at], scatter[at]), count + 1
    return means[-1], total / max(count - 1, 1), count - 1


@kernel
def deviations(history: History, width: int) -> Floats:
    found = np.zeros((len(history.firsts), 3))
    for at in range(len(found)):
        start, end = history.offsets[at], history.offsets[at + 1]
        while end > start and math.isnan(history.values[end - 1]):
            end -= 1
        if end > start:
            found[at, 0], found[at, 1], found[at, 2] = deviation_of(
                history.values[start:end], history.scatter[start:end], width
            )
    return found


def sizes_of(panel: Panel) -> Floats:
    """Of each series at its end, as its state has it."""
    levels = deviations(panel.history, usual_width(panel.calendar.seasons))[:, 0]
    sizes: Floats = np.exp(panel.taylor[0] + panel.taylor[1] * np.log(np.abs(panel.link(levels)) + panel.taylor[2]))
    return sizes


@kernel
def without_effects(panel: Panel, series: int, start: int, values: Floats, size: float, loadings: Floats) -> None:
    """Find the series' loadings on its deviations, and take the effects out of its values, which begin at `start`."""
    calendar, cell = panel.calendar, panel.history.offsets[series] + start - panel.history.firsts[series]
    effects, inputs, width = np.empty((3, len(values))), np.zeros((3, len(values))), 2 * usual_width(calendar.seasons)
    for at in range(len(values)):
        gap = values[at] * 0.0
        effects[0, at] = size * profile_of(calendar, panel.groups[series], start + at) + gap
        effects[1, at] = size * event_of(calendar, start + at) + gap
        effects[2, at] = size * panel.history.effects[cell + at] + gap
    target, shares = moving_average(values, width, False), np.ones(3)
    for at in range(len(values)):
        target[at] = values[at] - target[at]
    for k in range(3):
        means = moving_average(effects[k], width, False)
        for at in range(len(values)):
            inputs[k, at] = effects[k, at] - means[at]
    regress_positive(inputs, target, max(len(values) / 2, 100.0), LOADING_DEVIATION, shares)
    for k in range(3):
        loadings[k] = size * shares[k]
        for at in range(len(values)):
            values[at] -= shares[k] * effects[k, at]


@kernel
def describe(panel: Panel, states: States, at: int) -> None:
    history, seasons, series, facts = panel.history, panel.calendar.seasons, states.series[at], states.facts[at]
    shift = history.offsets[series] - history.firsts[series]
    start, end = shift + states.starts[at], shift + states.origins[at] + 1
    values, weights, scatter = history.values[start:end].copy(), history.weights[start:end], history.scatter[start:end]
    marks = np.array([deviation_of(values, scatter, usual_width(seasons))[0]])
    interpolate(panel.link.x, panel.link.y, marks)
    facts[LOG_LEVEL] = math.log(abs(marks[0]) + panel.taylor[2])
    usual = facts[SIZE] = math.exp(panel.taylor[0] + panel.taylor[1] * facts[LOG_LEVEL])
    marks = np.array([0.0, marks[0] - panel.resolution / 2, marks[0] + panel.resolution / 2])
    interpolate(panel.link.y, panel.link.x, marks)
    weight, total, scattered, scattering = 1.0, 1e-300, 0.0, 1e-300
    for back in range(min(len(values), 200)):
        value = values[-1 - back]
        if value == value:
            is_zero = abs(value - marks[0]) < 1e-9
            facts[SINCE_NONZERO] += is_zero and facts[SINCE_NONZERO] == back
            facts[ZEROS], total = facts[ZEROS] + weight * is_zero, total + weight
            share = weight * weights[-1 - back] * (scatter[-1 - back] > 0)
            scattered, scattering, weight = scattered + share * scatter[-1 - back], scattering + share, weight * 0.96
    facts[ZEROS], facts[SCATTER], facts[ABOVE_FLOOR] = facts[ZEROS] / total, scattered / scattering, marks[0]

    without_effects(panel, series, states.starts[at], values, facts[SIZE], states.loadings[at])
    for k in range(2):
        if 1 < seasons[k] < len(values):
            ahead = np.empty((3, seasons[k]))
            take_out_season(values, seasons[k], ahead)
            for profile in range(3):
                for phase in range(seasons[k]):
                    states.seasons[at, profile, k * seasons[0] + phase] = ahead[profile, phase]
    lead, errors = max(min(panel.horizon, len(values) // 3), 2), np.zeros((3, 2))
    smooth(values, weights, lead, seasons[0], min(facts[ZEROS], 0.99), states.smoothers[at], errors)

    total, count, back = 0.0, 0.0, len(values)
    for k in range(len(RECENT_COUNTS)):
        while count < RECENT_COUNTS[k] and back > 0:
            back -= 1
            if values[back] == values[back]:
                total, count = total + values[back], count + 1
        states.recent[at, k] = total / count
    # The prior matters to a young series only. A whole number's error is no less than its rounding.
    # A level that rests on a few values has an error of its own.
    prior, least = PRIOR_ERRORS / (1 + errors[NEAR, 1] / 6), max(0.1 * (marks[2] - marks[1]), 1e-4 * usual)
    near = math.hypot(
        (errors[NEAR, 0] * errors[NEAR, 1] + prior * usual * panel.taylor[3]) / (errors[NEAR, 1] + prior), least
    )
    near *= math.sqrt(1 + 2 / (1 + errors[NEAR, 1]))
    evidence = errors[FAR, 1] / (errors[FAR, 1] + 2 * lead + 4)
    growth = math.log(math.hypot(errors[FAR, 0], least) / near) / math.log(lead)
    facts[GROWTH] = PRIOR_GROWTH + evidence * (min(max(growth, 0.0), 1.0) - PRIOR_GROWTH)
    facts[NEAR_SCALE], facts[RECENT_SCALE], facts[COUNT] = near, math.hypot(errors[2, 0], 0.2 * near), errors[NEAR, 1]
    facts[ABOVE_FLOOR] = states.smoothers[at, NEAR, 0] - facts[ABOVE_FLOOR]


@kernel
def describe_all(panel: Panel, states: States) -> None:
    values = panel.history.values
    for at in range(len(states.series)):
        series = states.series[at]
        first, shift = panel.history.firsts[series], panel.history.offsets[series] - panel.history.firsts[series]
        last = panel.history.offsets[series + 1] - shift - 1
        origin = min(max(states.origins[at], first), last)
        while origin > first and math.isnan(values[shift + origin]):
            origin -= 1
        while origin < last and math.isnan(values[shift + origin]):
            origin += 1
        start = max(origin - panel.window + 1, first)
        while start < origin and math.isnan(values[shift + start]):
            start += 1
        states.starts[at], states.origins[at] = start, origin
        describe(panel, states, at)


def states_at(panel: Panel, series: Ints, origins: Ints) -> States:
    """Each series must have a value. An origin moves back to the last one, or else on to the first."""
    count = len(series)
    states = States(
        series=np.ascontiguousarray(series),
        starts=np.zeros(count, np.int64),
        origins=origins.copy(),
        facts=np.zeros((count, COUNT + 1)),
        loadings=np.zeros((count, 3)),
        smoothers=np.zeros((count, KEPT, 3)),
        recent=np.zeros((count, len(RECENT_COUNTS))),
        seasons=np.zeros((count, 3, panel.calendar.seasons.sum()), np.float32),
    )
    describe_all(panel, states)
    return states
