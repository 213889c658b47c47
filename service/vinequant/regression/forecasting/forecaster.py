"""A fitted forecaster: the distribution of any later row."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import DAY
from vinequant.regression.forecasting.cases import Covariates
from vinequant.regression.forecasting.completions import completed
from vinequant.regression.forecasting.ensemble import Ensemble
from vinequant.regression.forecasting.feature_effects import FeatureEffects
from vinequant.regression.forecasting.grid import NUMBERS, YEAR, Grid
from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.interventions import (
    RULES,
    Intervention,
    Rules,
    cleaned,
    find_interventions,
    without_last_step,
)
from vinequant.regression.forecasting.states import Panel, States, states_at
from vinequant.regression.forecasting.stray_values import NO_STRAYS, without_strays
from vinequant.regression.forecasting.timeline import NEIGHBOURS, SERIES, TIME, UNKNOWN_SERIES, with_columns
from vinequant.regression.forecasting.upper_tail import NEVER, ForecastRows
from vinequant.regression.model.conditional import LatentRows, MixedRows, VineRows
from vinequant.regression.model.dependence import Dependence, ErrorCopula, Groupings
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import DRAWS, GROUP_ROWS, Imputer
from vinequant.regression.model.maps import OutputMap
from vinequant.regression.model.vine_model import chunks_of
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import Curves
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.vine import Vine

# A series that was never seen lies about one that was, by this share of the spread between those like it.
NEW_SERIES_SMOOTHING = 0.6
# So many steps of a year fall evenly on its months, and on all weekdays and hours.
YEAR_SAMPLES = 48


class Features(NamedTuple):
    """The parts that a row's features play, by their positions.

    The history has the past of the `known` ones, and `remembered` each series' `static` ones. A gap or a new label in
    an `uncertain` one is filled with plausible values. The static one at `grouping` has the calendar's groups, and
    each row of `indicators` names a static one and a label that the learners are told of.
    """

    known: Ints
    static: Ints
    remembered: Floats
    uncertain: Ints
    labelled: Ints
    grouping: int
    indicators: Ints

    def groups(self, count: int) -> Ints:
        """Of each series. The last of the `count` is for those without a label."""
        labels = self.remembered[:, self.grouping] if self.grouping >= 0 else np.full(len(self.remembered), -1.0)
        return np.where((labels >= 0) & (labels < count), labels, count - 1).astype(np.int64)

    def attributes(self, keys: Ints) -> Floats:
        """A row for each series: the codes of its keys, where a negative one is a blank, and its static features."""
        return np.hstack([np.where(keys < 0, np.nan, keys), self.remembered])

    @property
    def statics(self) -> Floats:
        return np.ascontiguousarray(self.remembered[:, self.indicators[:, 0]] == self.indicators[:, 1], np.float64)


class Parts(NamedTuple):
    """A forecaster as the core takes it. It has so many `features`, and a `year` so many steps."""

    features: int
    known: Ints
    labelled: Ints
    year: float
    grid: Grid
    panel: Panel
    states: States
    effects: FeatureEffects
    covariates: Covariates
    ensemble: Ensemble
    ranks: Curves
    chain: core.Chain | None
    output_map: OutputMap
    tail_reach: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecaster:
    """`observed` has the history as it was given. A row is its to answer from its series' time in `ends` on.

    The last of those is for an unknown series. `last` is the latest time that it has seen, and `stray` one that it
    has left out as too far from that. The values at the pairs of series and step in `stray_values` are left out
    until later ones bear them out. Parts of the errors' dependence fade at the `rates`.

    It carries the `interventions` that were found in the histories, and each series' state at its end.
    """

    grid: Grid
    is_series: bool
    observed: Panel
    features: Features
    effects: FeatureEffects
    covariates: Covariates
    ensemble: Ensemble
    ranks: Curves
    vine: Vine
    output_map: OutputMap
    imputer: Imputer
    dependence: Dependence
    rates: Floats
    groupings: Groupings
    ends: Floats
    last: float
    stray: float
    keeps_shocks: bool
    is_unfinished: bool
    tail_reach: float = NEVER
    stray_values: Ints = field(default_factory=lambda: NO_STRAYS)
    interventions: tuple[Intervention, ...] = ()
    last_states: States | None = None

    def refreshed(self, series: Ints | None = None, rules: Rules = RULES) -> "Forecaster":
        """With the interventions and the last states of these series, or of all, found anew in their histories."""
        count = len(self.observed.groups)
        series = np.arange(count) if series is None else series
        panel = self._finished if len(series) == count else self._finished.take(series)
        found = [] if self.keeps_shocks else find_interventions(panel, steps_a_year(self.grid), rules)
        panel = panel._replace(history=cleaned(panel.history, found))
        states = states_at(panel, np.arange(len(series)), panel.history.lasts)._replace(series=series)
        renewed = set(series.tolist())
        kept = [item for item in self.interventions if item.series not in renewed]
        return replace(
            self,
            interventions=(*kept, *(item._replace(series=int(series[item.series])) for item in found)),
            last_states=states if len(series) == count else self.states.with_series(states, count),
        )

    @property
    def trusted_history(self) -> History:
        return without_strays(self.observed.history, self.stray_values)

    @property
    def _finished(self) -> Panel:
        history = self.trusted_history
        return self.observed._replace(history=without_last_step(history) if self.is_unfinished else history)

    @cached_property
    def panel(self) -> Panel:
        panel = self._finished
        return panel._replace(history=cleaned(panel.history, self.interventions))

    @property
    def states(self) -> States:
        if self.last_states is None:
            raise RuntimeError("The forecaster has not been refreshed.")
        return self.last_states

    @property
    def is_compiled(self) -> bool:
        return self.vine.chain is not None

    @property
    def may_be_unfinished(self) -> bool:
        return may_be_unfinished(self.grid, self.is_series)

    def last_steps(self, series: Ints) -> Ints:
        """Where the forecast of each of these series begins. An unknown one goes on from the latest of all."""
        lasts = self.observed.history.lasts
        return np.append(lasts if self.is_series else np.full(len(lasts), lasts.max()), lasts.max())[series]

    def next_rows(self, series: Ints, steps: int) -> Floats:
        """The next steps of each of these series in turn."""
        wanted = self.last_steps(series)[:, None] + np.arange(1, steps + 1)
        return self.rows_at(np.repeat(series, steps), self.grid.times_of(wanted.ravel()))

    def rows_at(self, own: Ints, times: Floats) -> Floats:
        """Rows of these series, with no features but those that it remembers."""
        x = with_columns(np.full((len(own), len(self.imputer.quantiles)), np.nan), times, own)
        x[:, self.features.static] = np.where((own == UNKNOWN_SERIES)[:, None], np.nan, self.features.remembered[own])
        return x

    def is_later(self, x: Floats) -> Flags:
        if len(x) == 1:
            return np.array([x.item(TIME) >= self.ends.item(int(x.item(SERIES)))])
        return np.asarray(x[:, TIME] >= self.ends[x[:, SERIES].astype(np.int64)])

    def are_slow(self, x: Floats) -> Flags:
        """The rows that are mixtures, or that need an earlier state than their series' last."""
        return self._are_incomplete(x) | self._are_seen(x)

    def add_neighbours(self, x: Floats) -> None:
        """Let the later ones among these rows know of each other."""
        if len(x) > 1 and self.effects.neighbours.any():
            rows = np.flatnonzero(~np.isnan(x[:, TIME]) & (x[:, SERIES] != UNKNOWN_SERIES))
            series, steps = x[rows, SERIES].astype(np.int64), self.grid.steps_of(x[rows, TIME])
            x[rows, NEIGHBOURS] = self.effects.added(series, steps, self.effects.own(x[rows])) if len(rows) else 0.0

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        levels = np.asarray(levels, np.float64)
        if self.is_compiled and len(x) == 1 and (missing := self._missing_in(x[0].tolist())) is not None:
            if not missing:
                return self.compiled.quantiles(x, levels)
            (pattern := np.zeros(x.shape[1] + TIME, bool))[missing] = True
            return self.compiled.mixed_quantiles(self.imputer.plan(pattern), x, levels)
        quantiles = np.empty((len(x), len(levels)))
        for chunk in chunks_of(x, len(levels)):
            rows = x[chunk]
            is_plain = self.is_compiled and not self.are_slow(rows).any()
            quantiles[chunk] = (
                self.compiled.quantiles(rows, levels) if is_plain else self.distribution(rows).quantiles(levels)
            )
        return quantiles

    def distribution(self, x: Floats) -> VineDistribution:
        incomplete, parts = self._are_incomplete(x), list[tuple[Ints, LatentRows]]()
        if len(rows := np.flatnonzero(~incomplete)):
            parts.append((rows, self._rows_of(x[rows])))
        for start in range(0, len(mixed := np.flatnonzero(incomplete)), GROUP_ROWS):
            checkpoint()
            rows = mixed[start : start + GROUP_ROWS]
            copies = self._rows_of(completed(self, x[rows]))
            between = copies.centres.reshape(-1, DRAWS).std(axis=1) * (x[rows, SERIES] == UNKNOWN_SERIES)
            deviation = np.diff(self.output_map.residual(np.array([-1.67, 1.67])))[0] / 2
            np.hypot(
                copies.widths, np.repeat(NEW_SERIES_SMOOTHING * between / (deviation or 1.0), DRAWS), out=copies.widths
            )
            parts.append((rows, MixedRows.of(copies)))
        return VineDistribution(len(x), parts, self.output_map)

    def copula(self, x: Floats, groups: Ints | None) -> ErrorCopula:
        """The rows of a series, or else of one of the `groups`, have a part of their errors in common."""
        if groups is None:
            groups = np.unique(x[:, SERIES], return_inverse=True)[1] if self.is_series else np.arange(len(x))
        times = self.grid.steps_of(np.nan_to_num(x[:, TIME], nan=self.last)) - self.grid.steps_of(np.array([self.last]))
        return ErrorCopula(
            dependence=self.dependence,
            rates=self.rates,
            times=times.astype(np.float64),
            groups=groups,
            groupings=self.groupings.of_rows(x[:, SERIES].astype(np.int64)),
        )

    def calendar_effects(self, x: Floats) -> Floats:
        """What the season and what the holidays add to each row on the latent scale. An unknown series has none."""
        series, calendar = x[:, SERIES].astype(np.int64), self.panel.calendar
        (states, which), steps = self._states_for(x), self.grid.steps_of(x[:, TIME])
        ahead, (first, second) = np.maximum(steps - states.origins[which] - 1, 0), calendar.seasons
        own = states.seasons[which, 0, ahead % first] + states.seasons[which, 0, first + ahead % second]
        common, events = calendar.profile_at(self.panel.groups[series], steps), calendar.event_at(steps)
        of_common, of_events, of_features = states.loadings[which].T
        effects = [own + of_common * common + of_features * self._season_among_features(x), of_events * events]
        return np.asarray(np.column_stack(effects) * (series != UNKNOWN_SERIES)[:, None])

    def _season_among_features(self, x: Floats) -> Floats:
        """The features' effect at each row's time, less its mean over a year from then."""
        later, copies = np.arange(YEAR_SAMPLES) * steps_a_year(self.grid) // YEAR_SAMPLES, x.repeat(YEAR_SAMPLES, 0)
        copies[:, TIME] = self.grid.times_of((self.grid.steps_of(x[:, TIME])[:, None] + later).ravel())
        return np.asarray(self.effects.own(x) - self.effects.own(copies).reshape(len(x), -1).mean(axis=1))

    @cached_property
    def _unseen_from(self) -> Floats:
        """The time from which each series' last state serves. An earlier row needs the state before its own step."""
        beginnings = self.grid.beginnings(self.states.origins + 1)
        return np.append(beginnings if self.is_series else np.full(len(beginnings), -np.inf), -np.inf)

    def _are_seen(self, x: Floats) -> Flags:
        return np.asarray(x[:, TIME] < self._unseen_from[x[:, SERIES].astype(np.int64)])

    def _are_incomplete(self, x: Floats) -> Flags:
        is_blank = np.isnan(x[:, self.features.uncertain]).any(axis=1)
        is_new = (x[:, self.features.labelled] == NEW_LABEL).any(axis=1)
        return np.asarray(is_blank | is_new | (x[:, SERIES] == UNKNOWN_SERIES))

    def _missing_in(self, row: list[float]) -> list[int] | None:
        """A lone row's unknown features, without arrays, which would take as long as its prediction.

        None if its series' last state doesn't serve it.
        """
        uncertain, labelled = self._watched
        if row[SERIES] == UNKNOWN_SERIES or row[TIME] < self._unseen_from.item(int(row[SERIES])):
            return None
        return [at for at in uncertain if row[at] != row[at]] + [at for at in labelled if row[at] == NEW_LABEL]

    @cached_property
    def _watched(self) -> tuple[list[int], list[int]]:
        return self.features.uncertain.tolist(), self.features.labelled.tolist()

    def _states_for(self, x: Floats) -> tuple[States, Ints]:
        series = x[:, SERIES].astype(np.int64)
        if not self._are_seen(x).any():
            return self.states, series
        origins = np.minimum(self.grid.steps_of(x[:, TIME]) - 1, self.states.origins[series])
        pairs, which = np.unique([series % len(self.states.series), origins], axis=1, return_inverse=True)
        return states_at(self.panel, *pairs), which.ravel()

    @cached_property
    def compiled(self) -> core.Forecaster:
        year = self.panel.calendar.seasons.max() if self.grid.kind == NUMBERS else YEAR / self.grid.length
        parts = Parts(
            features=len(self.imputer.quantiles),
            known=self.features.known,
            labelled=self.features.labelled,
            year=float(year),
            grid=self.grid,
            panel=self.panel,
            states=self.states,
            effects=self.effects,
            covariates=self.covariates,
            ensemble=self.ensemble,
            ranks=self.ranks,
            chain=self.vine.chain,
            output_map=self.output_map,
            tail_reach=self.tail_reach,
        )
        return core.Forecaster(parts)

    def _rows_of(self, x: Floats) -> VineRows:
        states, which = self._states_for(x)
        predictors, centres, widths = self.compiled.locate(x, None if states is self.states else states, which)
        calibration, residual = self.output_map.calibration, self.output_map.residual
        conditioned, link = self.vine.condition(predictors), self.observed.link
        return ForecastRows(self.vine, conditioned, centres, widths, calibration, residual, link, self.tail_reach)


def may_be_unfinished(grid: Grid, is_series: bool) -> bool:
    """Only a series' value can be a total that is still growing."""
    return is_series and grid.period >= DAY * (grid.kind != NUMBERS)


def steps_a_year(grid: Grid) -> int:
    return 0 if grid.kind == NUMBERS else grid.steps_in(YEAR)
