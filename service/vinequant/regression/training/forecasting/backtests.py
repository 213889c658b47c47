"""Back-tests: the learners are fitted to the rows before each of a few cut-offs, and predict from the origins after."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.plain_level import PlainLevels
from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.training.forecasting.origins import backtest_cases
from vinequant.regression.training.forecasting.refit import SeriesTable, cases_for, fit_effects, refit
from vinequant.regression.training.progress import Stage
from vinequant.regression.training.seeds import Stream, generator_for

# The shares of the rows before the cut-offs. A table of more than so many rows has the second set.
CUTOFFS, LARGE_CUTOFFS, LARGE_ROWS = (0.4, 0.6, 0.8), (0.65, 0.85), 12_000
TRAINING_CASES, TESTED_CASES = 30_000, 24_000
GROUP_PARTS = 3


class Backtests(NamedTuple):
    """Each case's row, origin and refit, its base forecast with the scale, and the candidates before any blend.

    `naive` is the seasonal naive forecast, and `naive_scales` its mean error so far. Then comes the plain level.
    """

    rows: Ints
    origins: Ints
    refits: Ints
    bases: Floats
    scales: Floats
    candidates: Floats
    naive: Floats
    naive_scales: Floats
    plain_means: Floats
    plain_deviations: Floats


def cutoffs_of(steps: Ints) -> list[int]:
    """Each leaves at least two steps before it and one after."""
    distinct = np.unique(steps)
    marks = np.quantile(steps, CUTOFFS if len(steps) < LARGE_ROWS else LARGE_CUTOFFS, method="lower")
    return np.unique(marks.clip(distinct[:2][-1], distinct[-2:][0])).tolist() if len(distinct) > 2 else []


class Window(NamedTuple):
    """A refit learns from the `known` rows, and predicts the `later` ones from the `origins`."""

    number: int
    origins: range
    known: Flags
    later: Flags


def windows_of(table: SeriesTable) -> Iterator[Window]:
    """With groups, a refit predicts only a part of them, and learns from the others."""
    steps, groups = table.rows.steps, table.data.groups
    for number, (cutoff, end) in enumerate(pairwise([*cutoffs_of(steps), int(steps.max())])):
        is_held = np.zeros(len(steps), bool) if groups is None else groups % GROUP_PARTS == number % GROUP_PARTS
        known, later = (steps <= cutoff) & ~is_held, (steps > cutoff) & (is_held | (groups is None))
        if np.count_nonzero(known & ~table.is_spike) >= 3 and later.any():
            yield Window(number, range(cutoff, end), known, later)


def run_backtests(table: SeriesTable, stage: Stage) -> Backtests | None:
    """None if there are no cases."""
    rows, cutoffs, parts = table.rows, cutoffs_of(table.rows.steps), []
    effort = table.effort and (EFFORTS["quick"] if len(rows.steps) > LARGE_ROWS else table.effort)
    for number, span, known, later in windows_of(table):
        generator = generator_for(table.options.seed, Stream.BACKTESTS, number)
        effects = fit_effects(table, known, effort)
        fitted, history = refit(table, known, TRAINING_CASES, effects, generator), effects.panel.history
        drawn = backtest_cases(
            history,
            rows,
            later,
            span,
            table.window,
            table.timeline.horizon,
            TESTED_CASES // len(cutoffs),
            generator_for(table.options.seed, Stream.TESTED_CASES, number),
        )
        bases, scales, inputs = cases_for(table, effects, fitted.covariates, drawn)
        origins, series = drawn.origins[drawn.which], rows.series[drawn.rows]
        naive = _seasonal_naive(history, series, origins, rows.steps[drawn.rows], int(table.seasons[0]))
        parts.append(
            Backtests(
                drawn.rows,
                origins,
                np.full(len(origins), number),
                bases,
                scales,
                core.candidates_of(fitted.ensemble, inputs),
                *naive,
                *PlainLevels.of(effects.panel, series, origins),
            )
        )
        stage.advance(1 / len(cutoffs))
    if sum(len(part.rows) for part in parts) < 5:
        return None
    return Backtests(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def _seasonal_naive(history: History, series: Ints, origins: Ints, steps: Ints, period: int) -> tuple[Floats, Floats]:
    """With the scale of its errors, which grow with the root of the number of seasons ahead."""
    cycles, values = -(-(steps - origins) // period), np.append(history.values, np.nan)
    at_origin, first = history.cells_of(series, origins), history.offsets[series]
    scales = []
    for lag in (period, 1):
        changes = np.abs(history.values - values[history.cells_of(history.series, history.steps - lag)])
        sums, counts = (np.append(0, np.cumsum(part)) for part in (np.nan_to_num(changes), ~np.isnan(changes)))
        scales.append((sums[at_origin + 1] - sums[first]) / np.maximum(counts[at_origin + 1] - counts[first], 1))
    scale = np.hypot(np.where(scales[0] > 0, *scales) * np.sqrt(cycles), history.scatter[at_origin])
    return history.seasonal_naive(series, origins, steps, period), scale
