"""Fitting every learnt part of a forecaster to some of a table's rows: those before a cut-off, or all."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.forecasting.calendar import Calendar
from vinequant.regression.forecasting.cases import IDENTIFYING, Cases, Covariates
from vinequant.regression.forecasting.ensemble import Ensemble
from vinequant.regression.forecasting.feature_effects import FeatureEffects
from vinequant.regression.forecasting.forecaster import Features, steps_a_year
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.states import Panel, sizes_of, states_at
from vinequant.regression.forecasting.timeline import TIME, Timeline
from vinequant.regression.learners.effort import EFFORTS, Effort
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, Singles
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.forecasting.calendar_effects import (
    common_season,
    taylor_law,
    with_events,
    without_unshared_season,
)
from vinequant.regression.training.forecasting.features import choose_covariates, learn_effects, linear_effects
from vinequant.regression.training.forecasting.members import fit_ensemble
from vinequant.regression.training.forecasting.origins import CaseSample, training_cases

EVERYTHING = 1 << 40
# The slow level beside the features' effect is a moving average over a year, and over at least so many steps.
SLOW_STEPS = 52
MANY_SERIES = 100
SIZE_POWER = 0.25
# A value counts for at most so many of its series' sizes, so that single precision holds its effect.
MOST_SIZES = 1e12
# With so many horizons of history, half of what an origin's errors have in common is learnt.
PRIOR_HORIZONS = 20.0


@dataclass(frozen=True, kw_only=True)
class SeriesTable:
    """What every refit starts from. `data` has a forecaster's rows by series and step, and `rows` the same as numbers.

    A row that `is_spike` is a target like any other, but no part of its series' history.
    """

    data: Dataset
    rows: Observations
    is_spike: Flags
    timeline: Timeline
    features: Features
    seasons: Ints
    link: Curve
    resolution: float
    window: int
    options: Options
    threads: Threads

    @property
    def effort(self) -> Effort | None:
        return EFFORTS[self.options.effort] if self.options.boost else None

    @property
    def is_monotone(self) -> bool:
        """Then the features' effect acts on the base forecast alone, and neither the members nor the vine see it."""
        return any(feature.direction for feature in self.data.features)

    def blank_panel(self) -> Panel:
        """With the settings, but as yet without a history or any effect."""
        return Panel(
            history=History.of(self.rows.take(np.arange(1)), len(self.features.remembered), 1),
            calendar=Calendar.blank(self.seasons),
            groups=self.features.groups(1),
            statics=self.features.statics,
            link=self.link,
            taylor=np.empty(0),
            resolution=self.resolution,
            horizon=self.timeline.horizon,
            window=self.window,
        )

    def history(self, among: Flags, effects: Floats | None = None, sizes: Floats | None = None) -> History:
        rows = self.rows if effects is None else self.rows._replace(effects=effects)
        return History.of(rows.take(among & ~self.is_spike), len(self.features.remembered), EVERYTHING, sizes)


class Effects(NamedTuple):
    """The calendar's and the features'. `panel` has all rows, and `of_rows` their features' effects and spreads."""

    panel: Panel
    features: Features
    model: FeatureEffects
    of_rows: Floats


class Refit(NamedTuple):
    effects: Effects
    covariates: Covariates
    ensemble: Ensemble


def fit_effects(table: SeriesTable, among: Flags, effort: Effort | None) -> Effects:
    timeline, rows, features, history = table.timeline, table.rows, table.features, table.history(among)
    panel = table.blank_panel()._replace(history=history, taylor=taylor_law(history, table.link, table.seasons))
    sizes, is_label = sizes_of(panel), np.array([table.data.features[at].labels > 0 for at in features.static], bool)
    year, width = steps_a_year(timeline.grid), max(steps_a_year(timeline.grid), SLOW_STEPS)
    used, data = np.concatenate([timeline.known, timeline.static, [table.data.x.shape[1] + TIME]]), table.data
    # A year is too long a season for a state of short steps, so there the features' model learns it.
    has_effects = len(timeline.known) or (year > table.window and history.lengths.max() > 1.5 * year)
    data, own = (
        data.take(np.flatnonzero(among)),
        rows._replace(values=(rows.values / sizes[rows.series]).clip(-MOST_SIZES, MOST_SIZES)).take(among),
    )
    if len(timeline.known):
        # Otherwise the weather of past years would pass for the season.
        linear = rows.values.copy()
        linear[among] -= sizes[own.series] * linear_effects(data, used, own, width, table.options.seed)
        rows = rows._replace(values=linear)
        history = replace(table, rows=rows).history(among)
    calendar = with_events(history, sizes, panel.calendar, timeline.grid, timeline.holidays)
    profiles, grouping = common_season(history, sizes, calendar, np.where(is_label, features.remembered, np.nan))
    calendar, features = calendar._replace(profiles=profiles), features._replace(grouping=grouping)
    groups, model, effects = features.groups(len(profiles)), FeatureEffects.none(), np.zeros((2, len(among)))
    tried = panel._replace(history=history, calendar=calendar, groups=groups)
    calendar = without_unshared_season(tried, rows, among, table.options.seed)
    if has_effects:
        values = own.values - calendar.profile_at(groups[own.series], own.steps) - calendar.event_at(own.steps)
        model, effects[:, among] = learn_effects(
            data, used, own._replace(values=values), width, effort, table.options.seed, table.threads
        )
        if not among.all():
            effects[:, ~among] = model.with_spreads(table.data.x[~among])
            effects[0, ~among] += model.added(rows.series[~among], rows.steps[~among], effects[0, ~among])
    history = table.history(np.ones(len(among), bool), effects[0], sizes)
    return Effects(panel._replace(history=history, calendar=calendar, groups=groups), features, model, effects)


def refit(table: SeriesTable, among: Flags, cases: int, effects: Effects, generator: np.random.Generator) -> Refit:
    """The members learn from about so many `cases`, whose rows are `among` some."""
    known, history = table.features.known, effects.panel.history
    is_number = (
        np.append(
            [not (table.data.features[at].labels or table.data.features[at].direction) for at in known],
            np.ones(history.features.shape[1] - len(known)),
        )
        > 0
    )
    covariates = choose_covariates(table.history(among), len(known), is_number)
    drawn = training_cases(history, table.rows, among, table.window, table.timeline.horizon, cases, generator)
    bases, scales, inputs = cases_for(table, effects, covariates, drawn)
    rows = table.rows.take(drawn.rows)
    if len(np.unique(drawn.series)) < MANY_SERIES:
        inputs[:, IDENTIFYING] = 0.0
    if table.is_monotone:
        inputs[:, core.EFFECT_INPUTS] = 0.0
    errors, targets = (rows.values - bases) / scales, len(np.unique(drawn.rows))
    horizons = np.isfinite(table.history(among).values).sum() / table.timeline.horizon
    common = (np.bincount(drawn.which, errors) / np.bincount(drawn.which))[drawn.which] if len(errors) else errors
    errors -= common * (1 - bias_shrinkage(horizons))
    return Refit(
        effects,
        covariates,
        fit_ensemble(
            inputs,
            errors,
            rows.weights * loss_weights(table, rows.series, bases, scales),
            targets,
            table.effort,
            table.options.seed,
            table.threads,
        ),
    )


def bias_shrinkage(horizons: float) -> float:
    """The errors from one origin have a part in common, of which a series shows one value for each horizon."""
    return horizons**2 / (horizons**2 + PRIOR_HORIZONS**2)


def loss_weights(table: SeriesTable, series: Ints, bases: Floats, scales: Floats) -> Floats:
    """A series whose errors are larger on the target's own scale counts more, though far less than in proportion."""
    sizes = table.link(bases + scales) - table.link(bases - scales)
    sizes = (np.bincount(series, sizes) / np.bincount(series).clip(1))[series]
    return np.asarray((sizes / (sizes.mean() or 1.0) + 1e-3) ** SIZE_POWER) if len(sizes) else sizes


def cases_for(table: SeriesTable, effects: Effects, covariates: Covariates, drawn: CaseSample) -> Cases:
    def some(states: Ints) -> tuple[Floats, Floats, Singles]:
        own = slice(*np.searchsorted(drawn.which, [states[0], states[-1] + 1])) if len(states) else slice(0)
        found, rows = states_at(effects.panel, drawn.series[states], drawn.origins[states]), drawn.rows[own]
        which = drawn.which[own] - states[:1].sum()
        return core.cases_of(
            effects.panel,
            found,
            which,
            table.rows.steps[rows],
            effects.of_rows.take(rows, axis=1),
            covariates,
            table.rows.features[rows],
        )

    parts = table.threads.map(some, np.array_split(np.arange(len(drawn.series)), len(drawn.series) // 1000 + 1))
    return Cases(*map(np.concatenate, zip(*parts, strict=True)))
