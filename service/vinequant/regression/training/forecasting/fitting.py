"""From a table with time to its forecaster."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import LEARNED_MISSING, Dataset, Feature
from vinequant.regression.forecasting.forecaster import Features, Forecaster, may_be_unfinished, steps_a_year
from vinequant.regression.forecasting.frequency import find_season
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.forecasting.history import History, Observations, kept_features
from vinequant.regression.forecasting.interventions import Intervention, cleaned, find_interventions, looks_unfinished
from vinequant.regression.forecasting.states import sizes_of
from vinequant.regression.forecasting.stray_values import NO_STRAYS, stray_among
from vinequant.regression.forecasting.timeline import Timeline, in_order, with_columns
from vinequant.regression.forecasting.upper_tail import reach_of
from vinequant.regression.model.dependence import Dependence, Groupings
from vinequant.regression.numerics.arrays import Ints
from vinequant.regression.numerics.curves import IDENTITY, Curves
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.assembly import imputer_of
from vinequant.regression.training.contest import Outcome
from vinequant.regression.training.forecasting.backtests import Backtests, cutoffs_of, run_backtests
from vinequant.regression.training.forecasting.distribution import (
    BlendWeights,
    hold_contest,
    problem_of,
    search_options,
    splits_of,
    weigh,
)
from vinequant.regression.training.forecasting.link import best_link, is_count, links_for, scale_for
from vinequant.regression.training.forecasting.margin import predictive_margin
from vinequant.regression.training.forecasting.refit import Effects, SeriesTable, fit_effects, refit
from vinequant.regression.training.problem import Selection
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.seeds import Stream, generator_for

FINAL_CASES = 80_000
# The learners see at most so many rows, of whole series, and all series' windows together have so many steps.
LEARNT_ROWS, KEPT_STEPS = 600_000, 12_000_000
SHORTEST_WINDOW, LONGEST_WINDOW = 400, 20_000
# A number that is blank in this share of the rows marks events, and a blank means that there is none.
EVENT_BLANKS = 0.3
MOST_INDICATORS = 8


class ForecasterFit(NamedTuple):
    """The `table` has these `rows` of the training table."""

    forecaster: Forecaster
    table: SeriesTable
    rows: Ints
    tests: Backtests
    outcome: Outcome
    selection: Selection
    interventions: list[Intervention]


def fit_forecaster(
    data: Dataset, timeline: Timeline, options: Options, threads: Threads, progress: Progress
) -> ForecasterFit | None:
    """None if the table leaves too little to validate on."""
    stage, generator = progress.stage("back-testing the forecaster", 0.5), generator_for(options.seed, Stream.BLEND)
    order = in_order(timeline.times, timeline.series)
    whole = _whole_table(data, timeline, order, options, threads)
    if not cutoffs_of(whole.rows.steps[:: len(order) // LEARNT_ROWS + 1]):
        return None
    recent = History.of(whole.rows, timeline.count, whole.window)
    is_unfinished = timeline.is_unfinished
    if is_unfinished is None:
        is_unfinished = may_be_unfinished(timeline.grid, timeline.is_series) and looks_unfinished(
            recent, whole.link, int(whole.seasons[0])
        )
    strays = _stray_ends(whole, recent)
    learnt_from = _sample(whole, is_unfinished, generator)
    learnt_from = learnt_from[~np.isin(learnt_from, np.cumsum(np.bincount(whole.rows.series))[strays[:, 0]] - 1)]
    table, kept, interventions = _without_interventions(_take(whole, data, order, learnt_from))
    if (tests := run_backtests(table, stage)) is None or len((splits := splits_of(table, tests)).folds) < 2:
        return None

    progress.stage("fitting the forecaster's members", 0.6)
    everything = np.ones(len(table.is_spike), bool)
    effects, covariates, ensemble = refit(
        table, everything, FINAL_CASES, fit_effects(table, everything, table.effort), generator
    )
    progress.stage("selecting the forecaster's vine", 0.9)
    blend = weigh(table, tests, splits, ensemble.weights > 0)
    in_time = data.response.take(np.lexsort([timeline.times, timeline.series]))
    scale, equal = scale_for(table.link, in_time, generator), BlendWeights.equal(ensemble.weights > 0)
    problem, plain = (problem_of(table, tests, splits, own, scale, table.resolution > 0) for own in (blend, equal))
    outcome = hold_contest(table, problem, plain, splits)
    validation = outcome.winner.validation
    selection = validation.problem.solve(validation.kind, search_options(table), threads)
    output_map, independent = problem.response.output_map, validation.independent_rows
    residual = predictive_margin(output_map.residual, independent, len(np.unique(tests.rows)), timeline.horizon)
    history = _kept_history(whole, data, order, table, effects, recent)
    last = float(timeline.times[order].max())
    forecaster = Forecaster(
        grid=timeline.grid,
        is_series=timeline.is_series,
        observed=effects.panel._replace(history=history),
        features=effects.features,
        effects=effects.model,
        covariates=covariates,
        ensemble=ensemble._replace(**blend._asdict()),
        ranks=Curves.of(selection.order, [problem.candidates.margin(at) for at in selection.order]),
        vine=selection.vine,
        output_map=output_map._replace(residual=residual, calibration=validation.calibration()),
        imputer=imputer_of(data, np.arange(data.x.shape[1])),
        dependence=Dependence(np.zeros(1), np.zeros(1)),
        rates=np.zeros(1),
        groupings=Groupings.none(1, timeline.count),
        ends=timeline.grid.beginnings(np.append(history.lasts, history.lasts.max()) + 1)
        if timeline.is_series
        else np.full(timeline.count + 1, np.nextafter(last, np.inf)),
        last=last,
        stray=last,
        keeps_shocks=timeline.keeps_shocks,
        is_unfinished=is_unfinished,
        tail_reach=reach_of(table.rows.values[tests.rows] - blend.of(tests)[1]),
        stray_values=strays,
    )
    return ForecasterFit(
        forecaster.refreshed(), table, order[learnt_from[kept]], tests, outcome, selection, interventions
    )


def _whole_table(data: Dataset, timeline: Timeline, order: Ints, options: Options, threads: Threads) -> SeriesTable:
    """Of all rows, but as yet without their `data`. Its settings are chosen before the first cut-off."""
    series, steps, y = timeline.series[order], timeline.grid.steps_of(timeline.times[order]), data.y[order]
    early = np.flatnonzero(steps[:LEARNT_ROWS] <= (cutoffs_of(steps[:LEARNT_ROWS]) or [steps.max()])[0])
    seasons, is_whole = timeline.grid.seasons, is_count(data.response)
    known = timeline.known if timeline.is_series else timeline.known[:0]
    features = kept_features(data.x[np.ix_(order, known)], timeline.past[order])
    rows = Observations(series, steps, y, data.weights[order] / data.weights.mean(), np.zeros(len(y)), features)
    if timeline.grid.kind == NUMBERS:
        history = History.of(rows.take(early), timeline.count, LONGEST_WINDOW)
        seasons = find_season(history.values, np.append(False, np.diff(history.series) == 0))
    seasons = [period for period in seasons if period < min(int(np.ptp(steps)), LONGEST_WINDOW / 3)]
    longest = max(seasons, default=1)
    window = min(max(4 * timeline.horizon, min(6 * longest, max(3.1 * longest, 1100)), SHORTEST_WINDOW), LONGEST_WINDOW)
    links, table = (
        links_for(y[early], is_whole, data.y),
        SeriesTable(
            data=data,
            rows=rows,
            is_spike=np.zeros(len(y), bool),
            timeline=timeline,
            features=_features(data, timeline, order, known),
            seasons=np.array([*seasons, 1, 1][:2]),
            link=IDENTITY,
            resolution=float(is_whole),
            window=int(max(min(window, KEPT_STEPS / timeline.count), min(1.1 * longest, window), 60)),
            options=options,
            threads=threads,
        ),
    )
    link = best_link(links, rows.take(early), table.blank_panel(), generator_for(options.seed, Stream.BACKTESTS))
    return replace(table, link=link, rows=rows._replace(values=link.inverse()(y)))


def _features(data: Dataset, timeline: Timeline, order: Ints, known: Ints) -> Features:
    remembered = np.full((timeline.count, len(timeline.static)), np.nan)
    counts = []
    for k, at in enumerate(timeline.static.tolist()):
        rows = order[~np.isnan(data.x[order, at])]
        remembered[timeline.series[rows], k] = data.x[rows, at]
        if 0 < data.features[at].labels <= min(MOST_INDICATORS, timeline.count / 10):
            counts += [(data.features[at].labels, k, label) for label in range(data.features[at].labels)]
    blanks, labels = (
        np.array([np.isnan(data.x[:, at]).sum() for at in timeline.known]),
        np.array([data.features[at].labels for at in timeline.known]),
    )
    is_learnt = (blanks >= LEARNED_MISSING) & (
        (labels > 0) | (blanks > EVENT_BLANKS * len(data.y)) | (not timeline.is_series)
    )
    indicators = np.array(sorted(counts)[:MOST_INDICATORS], np.int64).reshape(-1, 3)[:, 1:].copy()
    return Features(
        known, timeline.static, remembered, timeline.known[~is_learnt], timeline.known[labels > 0], -1, indicators
    )


def _stray_ends(whole: SeriesTable, recent: History) -> Ints:
    """Of each series' last value. An earlier one that no other bears out is a spike, which interventions find."""
    if whole.timeline.keeps_shocks or not whole.timeline.is_series:
        return NO_STRAYS
    ends = np.column_stack([np.arange(len(recent.firsts)), recent.lasts])
    return stray_among(whole.blank_panel()._replace(history=recent), ends)


def _sample(whole: SeriesTable, is_unfinished: bool, generator: np.random.Generator) -> Ints:
    """Whole series as far as they go back no further than ten windows, or the latest rows of one."""
    rows, count = whole.rows, len(whole.features.remembered)
    lasts = rows.steps[np.cumsum(np.bincount(rows.series)) - 1]
    is_kept = (rows.steps > lasts[rows.series] - max(10 * whole.window, 3 * LONGEST_WINDOW // count)) & (
        rows.steps <= rows.steps.max() - is_unfinished
    )
    sizes, shuffled = np.bincount(rows.series, is_kept), generator.permutation(count)
    chosen = np.zeros(count, bool)
    chosen[shuffled[: max(np.searchsorted(np.cumsum(sizes[shuffled]), LEARNT_ROWS, "right"), 1)]] = True
    return np.flatnonzero(is_kept & chosen[rows.series])


def _rows_of(data: Dataset, timeline: Timeline, rows: Ints) -> Dataset:
    """With the time as a further feature."""
    some, kind = data.take(rows), Feature("continuous" if timeline.grid.kind == NUMBERS else "datetime")
    return some._replace(
        x=with_columns(some.x, timeline.times[rows], timeline.series[rows]), features=(*data.features, kind)
    )


def _take(whole: SeriesTable, data: Dataset, order: Ints, rows: Ints) -> SeriesTable:
    return replace(
        whole,
        data=_rows_of(data, whole.timeline, order[rows]),
        rows=whole.rows.take(rows),
        is_spike=whole.is_spike[rows],
    )


def _without_interventions(table: SeriesTable) -> tuple[SeriesTable, Ints, list[Intervention]]:
    """They are found with hindsight, in what the features leave: a heat wave is no shock if the heat is a feature."""
    if table.timeline.keeps_shocks:
        return table, np.arange(len(table.is_spike)), []
    panel = fit_effects(table, ~table.is_spike, None).panel
    found = find_interventions(panel, steps_a_year(table.timeline.grid))
    cells = panel.history.cells_of(table.rows.series, table.rows.steps)
    changes = (cleaned(panel.history, [item for item in found if item.kind != "spike"]).values - panel.history.values)[
        cells
    ]
    is_spike, kept = np.isnan(cleaned(panel.history, found).values[cells]), np.flatnonzero(~np.isnan(changes))
    rows = table.rows._replace(values=table.rows.values + changes).take(kept)
    return replace(table, data=table.data.take(kept), rows=rows, is_spike=is_spike[kept]), kept, found


def _kept_history(
    whole: SeriesTable, data: Dataset, order: Ints, table: SeriesTable, effects: Effects, recent: History
) -> History:
    """Each series' last window as it was observed, with the features' effects out of fold wherever those are known."""
    if not len(effects.model.encoding.sources):
        return recent
    is_recent = np.flatnonzero(recent.cells_of(whole.rows.series, whole.rows.steps) >= 0)
    rows, x = whole.rows.take(is_recent), _rows_of(data, whole.timeline, order[is_recent]).x
    found = effects.model.own(x)
    found += effects.model.added(rows.series, rows.steps, found)
    history = History.of(
        rows._replace(effects=found), len(recent.firsts), whole.window, sizes_of(effects.panel._replace(history=recent))
    )
    learnt = effects.panel.history
    cells = learnt.cells_of(history.series, history.steps)
    is_learnt = (cells >= 0) & ~np.isnan(learnt.values[cells])
    history.effects[is_learnt], history.scatter[is_learnt] = (
        learnt.effects[cells[is_learnt]],
        learnt.scatter[cells[is_learnt]],
    )
    return history
