"""A forecaster's child, whose history has later rows, corrected values and new series. Nothing is fitted again."""

from dataclasses import replace

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.history import History, Observations, kept_features
from vinequant.regression.forecasting.interventions import looks_unfinished
from vinequant.regression.forecasting.states import Panel, sizes_of
from vinequant.regression.forecasting.stray_values import stray_among, without_strays
from vinequant.regression.forecasting.timeline import NEIGHBOURS, SERIES, TIME
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes

POSSIBLE_LEVELS = np.array([0.001, 0.999])


def compare_with_history(forecaster: Forecaster, x: Floats, y: Floats) -> tuple[Flags, Flags]:
    """The rows whose very values the history has already, and those at whose step it has another."""
    history, series = forecaster.observed.history, x[:, SERIES].astype(np.int64)
    is_old = (series >= 0) & (series < len(history.firsts)) & ~np.isnan(x[:, TIME])
    cells = history.cells_of(series * is_old, forecaster.grid.steps_of(np.nan_to_num(x[:, TIME])))
    is_kept, is_same = is_old & (cells >= 0), history.values[cells] == forecaster.observed.link.inverse()(y)
    return is_kept & is_same, is_kept & ~is_same


def updated(
    forecaster: Forecaster, x: Floats, y: Floats, weights: Floats, past: Floats, is_unfinished: bool | None
) -> Forecaster:
    """New series have the next numbers. A row of a series replaces any at its step, and other rows add to theirs."""
    panel, features, grid = forecaster.observed, forecaster.features, forecaster.grid
    series, steps = x[:, SERIES].astype(np.int64), grid.steps_of(x[:, TIME])
    old, count = len(panel.groups), max(int(series.max()) + 1, len(panel.groups))
    remembered = np.vstack([features.remembered, np.full((count - old, len(features.static)), np.nan)])
    remembered[series[series >= old]] = x[series >= old][:, features.static]
    features = features._replace(remembered=remembered)
    own = kept_features(x[:, features.known], past)
    rows = Observations(
        series,
        steps,
        panel.link.inverse()(y),
        weights / weights.mean(),
        forecaster.effects.own(x) + x[:, NEIGHBOURS],
        own,
    )
    if forecaster.is_series:
        rows = rows.take(len(y) - 1 - np.unique([series[::-1], steps[::-1]], axis=1, return_index=True)[1])
    sizes = None if forecaster.is_series else np.resize(sizes_of(panel), count)
    history = _merged(panel.history, History.of(rows, count, panel.window, sizes), panel.window, forecaster.is_series)
    if is_unfinished is None and steps.max() >= panel.history.lasts.max():
        doubted = np.concatenate([forecaster.stray_values, np.column_stack([series, steps])])
        is_unfinished = forecaster.may_be_unfinished and _ends_unfinished(panel._replace(history=history), doubted)
    groups = features.groups(len(panel.calendar.profiles))
    return replace(
        forecaster,
        observed=panel._replace(history=history, groups=groups, statics=features.statics),
        features=features,
        stray_values=forecaster.stray_values[history.cells_of(*forecaster.stray_values.T) >= 0],
        ends=np.concatenate([forecaster.ends[:-1], grid.beginnings(history.firsts[old:] + 1), forecaster.ends[-1:]]),
        last=max(forecaster.last, float(x[:, TIME].max())),
        is_unfinished=forecaster.is_unfinished if is_unfinished is None else is_unfinished,
    )


def with_strays(
    child: Forecaster, parent: Forecaster, x: Floats, y: Floats, are_right: bool
) -> tuple[Forecaster, Flags]:
    """The child with its stray values judged anew, and which of these rows of its batch have one.

    A value is none if the caller says that the rows `are_right`, or if the parent held it to be possible.
    """
    own = np.column_stack([x[:, SERIES].astype(np.int64), child.grid.steps_of(x[:, TIME])])
    earlier = parent.stray_values[~_are_among(parent.stray_values, own)]
    found = stray_among(child.observed, earlier if are_right else np.concatenate([earlier, own]))
    is_stray = _are_among(own, found)
    if len(rows := np.flatnonzero(is_stray & (own[:, 0] < len(parent.ends) - 1))):
        is_stray[rows] = np.abs(y[rows]) > np.abs(parent.quantiles(x[rows], POSSIBLE_LEVELS)).max(axis=1)
    return replace(child, stray_values=found[~_are_among(found, own[~is_stray])]), is_stray


def _ends_unfinished(panel: Panel, doubted: Ints) -> bool:
    """After a stray value any step would look low."""
    history = without_strays(panel.history, stray_among(panel, doubted))
    return looks_unfinished(history, panel.link, int(panel.calendar.seasons[0]))


def _are_among(pairs: Ints, others: Ints) -> Flags:
    return np.isin(row_hashes(pairs.T.astype(np.float64)), row_hashes(others.T.astype(np.float64)))


def _merged(history: History, batch: History, window: int, replaces: bool) -> History:
    old = len(history.firsts)
    history = history._replace(
        offsets=np.append(history.offsets, np.full(len(batch.firsts) - old, history.offsets[-1])),
        firsts=np.append(history.firsts, batch.firsts[old:]),
    )
    has_rows = batch.lengths > 0
    lasts = np.where(has_rows, np.maximum(history.lasts, batch.lasts), history.lasts)
    firsts = np.where(has_rows, np.minimum(history.firsts, batch.firsts), history.firsts)
    merged = history.between(np.maximum(firsts, lasts - window + 1), lasts)
    cells = merged.cells_of(batch.series, batch.steps)
    new = np.flatnonzero((cells >= 0) & ~np.isnan(batch.values))
    cells = cells[new]
    kept = np.zeros(len(cells)) if replaces else merged.weights[cells] / (merged.weights[cells] + batch.weights[new])
    # Rows that come one at a time show their scatter only beside the others of their step.
    apart = np.nan_to_num(batch.values[new] - merged.values[cells])
    is_lone = (batch.scatter[new] == 0) & (kept > 0)
    batch.scatter[new[is_lone]] = np.where(
        merged.scatter[cells] > 0, merged.scatter[cells], np.abs(apart) * (batch.effects[new] == 0)
    )[is_lone]
    for part, added in (
        (merged.values, batch.values),
        (merged.scatter, batch.scatter),
        (merged.effects, batch.effects),
    ):
        part[cells] = np.where(kept > 0, kept * part[cells] + (1 - kept) * added[new], added[new])
    merged.weights[cells] = batch.weights[new] + merged.weights[cells] * (not replaces)
    merged.features[cells] = batch.features[new]
    return merged


def changed_series(child: Forecaster, parent: Forecaster, brought: Ints) -> Ints:
    """Those whose states an update must renew: the ones that it `brought`, and any with a value that is held back."""
    lasts = [own.observed.history.lasts for own in (child, parent) if own.is_unfinished]
    unfinished = [np.flatnonzero(own == own.max()) for own in lasts]
    return np.unique(np.concatenate([brought, child.stray_values[:, 0], parent.stray_values[:, 0], *unfinished]))
