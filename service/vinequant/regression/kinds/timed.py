"""The model of a table with a time: that of its span, and a forecaster for later rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vinequant.regression.forecasting.combination import CONTENDERS, Combination
from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.later_rates import LaterRates
from vinequant.regression.forecasting.plain_level import PlainLevels
from vinequant.regression.forecasting.stationarity import WIDTHS, Stationarity
from vinequant.regression.forecasting.storage import forecaster_parts, read_forecaster
from vinequant.regression.forecasting.timeline import SERIES, TIME
from vinequant.regression.model.conditional import KNOT_LEVELS
from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.distribution import Distribution, Joined, scale_through, tabulated
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import (
    LIBRARY_FACTOR,
    Clock,
    Costs,
    QuantileModel,
    StoredForm,
    WithTime,
    with_part,
)
from vinequant.regression.model.storage import flattened
from vinequant.regression.model.stored_parts import LARGEST_TERM, Arrays, Reader, require
from vinequant.regression.model.vine_model import chunks_of
from vinequant.regression.numerics.arrays import Flags, Floats, Ints

# A forecaster's cleaned history and its batched trees take about this many times its stored arrays.
FORECASTER_FACTOR = 2
# A slow row looks through its series' past, or through all series. So many values take as long as a quantile.
SEARCHED_VALUES = 100


KEYS: dict[type, str] = {
    Combination: "weights stretch errors stationarity levels",
    Stationarity: "means deviations",
    LaterRates: "column usual noise bounds whole",
}
# A combination tabulates each of its members, which takes about this many times as long as a few quantiles of one.
COMBINATION_FACTOR = 3
# A date whose effect is this share of its series' size is no ordinary one.
LEAST_EVENT = 0.5


@dataclass(frozen=True, eq=False)
class TimedModel(WithTime):
    """Without a `combination` the forecaster answers alone. With an exposure its histories are of the `rates`."""

    inner: QuantileModel
    later: Forecaster
    combination: Combination | None = None
    timeless: QuantileModel | None = None
    rates: LaterRates | None = None

    @classmethod
    def read(
        cls, metadata: dict[str, Any], arrays: Arrays, inner: QuantileModel, timeless: QuantileModel | None
    ) -> "TimedModel":
        later, read = (
            read_forecaster(metadata["forecaster"], Reader(arrays, "forecaster."), inner.imputer),
            Reader(arrays),
        )
        model = cls(inner, later, timeless=timeless)
        if read.has("combination.weights"):
            weights = read.sizes("combination.weights", len(CONTENDERS), largest=1.0)
            errors = read.floats("combination.errors", len(KNOT_LEVELS), largest=LARGEST_TERM)
            require(
                abs(weights.sum() - 1) < 1e-9 and np.all(np.diff(errors) >= 0) and bool(weights[1]) == bool(timeless),
                "combination",
            )
            stretch = float(read.sizes("combination.stretch", 1, least=0.1, largest=10.0)[0])
            means = read.floats("combination.stationarity.means", None, largest=LARGEST_TERM)
            deviations = read.sizes("combination.stationarity.deviations", len(means), len(WIDTHS), least=1e-9)
            levels = read.sizes("combination.levels", len(KNOT_LEVELS), least=1e-15, largest=1 - 1e-15)
            require(len(means) < len(later.ends) and np.all(np.diff(levels) >= 0), "combination")
            model = replace(
                model, combination=Combination(weights, stretch, errors, Stationarity(means, deviations), levels)
            )
        if read.has("later_rates.column"):
            rates = LaterRates(
                column=int(read.indices("later_rates.column", 1, len(inner.features))[0]),
                usual=read.sizes("later_rates.usual", len(later.ends), least=1e-200, largest=1e200),
                noise=float(read.sizes("later_rates.noise", 1, largest=1.0)[0]),
                bounds=read.sizes("later_rates.bounds", 2, largest=1e300),
                whole=inner.is_whole,
            )
            model = replace(model, rates=rates)
        return model

    @property
    def clock(self) -> Clock:
        return Clock(TIME, self.later.last)

    @property
    def forecaster(self) -> Forecaster:
        return self.later

    def with_forecaster(self, forecaster: Forecaster) -> "TimedModel":
        rates = self.rates and self.rates.with_rows(np.empty(0, np.int64), np.empty(0), len(forecaster.ends) - 1)
        return replace(self, later=forecaster, rates=rates)

    @cached_property
    def costs(self) -> Costs:
        costs, panel = self.inner.costs, self.later.observed
        arrays = sum(array.nbytes for array in forecaster_parts(self.later)[1].values())
        factor = max(
            costs.factor, 1 if self.later.is_compiled else LIBRARY_FACTOR, COMBINATION_FACTOR * bool(self.combination)
        )
        return costs._replace(
            factor=factor,
            search=(panel.window + len(panel.groups)) // SEARCHED_VALUES,
            nbytes=costs.nbytes + FORECASTER_FACTOR * arrays + (self.timeless.costs.nbytes if self.timeless else 0),
        )

    def is_later(self, x: Floats) -> Flags:
        return self.later.is_later(x)

    def history_values(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        exposures = x[:, self.rates.column] if self.rates else np.ones(len(y))
        return y / np.where(exposures > 0, exposures, 1.0), exposures

    def later_distribution(self, x: Floats) -> Distribution:
        if not (self.combination and (is_combined := (credence := self._credence(x)) > 0).any()):
            return self._on_target_scale(self.later.distribution(x), x)
        if not is_combined.all():
            return Joined(
                len(x), [(np.flatnonzero(own), self.later_distribution(x[own])) for own in (is_combined, ~is_combined)]
            )
        (own, timeless, plain), levels = self.combination.weights, self.combination.levels
        knots = own * self._forecast(x, levels) if own else np.zeros((len(x), len(levels)))
        if self.timeless:
            rows = np.ascontiguousarray(self._completed(x)[:, self.timeless.features])
            knots += timeless * self.timeless.quantiles(rows, self._timeless_levels)
        if plain:
            level = PlainLevels(*(part[x[:, SERIES].astype(np.int64)] for part in self._plain_levels))
            forecast = level.distribution(self.later, self.combination.errors)
            knots += plain * self._on_target_scale(forecast, x).quantiles(levels)
        if len(some := np.flatnonzero(credence < 1 - 1e-9)):
            knots[some] += (1 - credence[some, None]) * (self._forecast(x[some], KNOT_LEVELS) - knots[some])
        return self.tabulated(knots)

    def _forecast(self, x: Floats, levels: Floats) -> Floats:
        if not self.rates:
            return self.later.quantiles(x, levels)
        return self._on_target_scale(self.later.distribution(x), x).quantiles(levels)

    def _credence(self, x: Floats) -> Floats:
        """The share of their weights that the forecaster's rivals keep in each row.

        They know nothing of a change of level, of a holiday, or of what a blank feature of theirs is like at that time.
        """
        rows = x.copy()
        rows[:, self._unused_by_rivals] = 0.0
        calendar, is_ordinary = self.later.observed.calendar, ~self.later.are_slow(rows)
        if self._has_holidays:
            is_ordinary &= np.abs(calendar.event_at(self.later.grid.steps_of(x[:, TIME]))) < LEAST_EVENT
        return np.asarray(self._series_credence[x[:, SERIES].astype(np.int64)] * is_ordinary)

    @cached_property
    def _unused_by_rivals(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.features)), self.timeless.features if self.timeless else [])

    @cached_property
    def _has_holidays(self) -> bool:
        return bool(self.later.observed.calendar.holidays.any())

    @cached_property
    def _series_credence(self) -> Floats:
        return self.combination.stationarity.credence(self.later) if self.combination else np.zeros(0)

    def tabulated(self, knots: Floats) -> Distribution:
        """Rows with these quantiles at KNOT_LEVELS, held to the values that the target can have."""
        if self.rates:
            return tabulated(knots, scale_through(knots), self.rates.whole)
        output_map = self.later.output_map
        return tabulated(self.later.observed.link.inverse()(knots), output_map.scale, output_map.whole)

    def later_quantiles(self, x: Floats, levels: Floats) -> Floats:
        if not (self.combination or self.rates):
            return self.later.quantiles(x, levels)
        return np.concatenate(
            [self.later_distribution(x[chunk]).quantiles(levels) for chunk in chunks_of(x, len(levels))]
        )

    @cached_property
    def _timeless_levels(self) -> Floats:
        return self.combination.stretched_levels if self.combination else KNOT_LEVELS

    @cached_property
    def _plain_levels(self) -> PlainLevels:
        states = self.later.states
        return PlainLevels.of(self.later.panel, states.series, states.origins)

    def _completed(self, x: Floats) -> Floats:
        """A row without an exposure has its series' usual one."""
        if not self.rates:
            return x
        given, x = x[:, self.rates.column], x.copy()
        x[:, self.rates.column] = np.where(np.isnan(given), self.rates.usual[x[:, SERIES].astype(np.int64)], given)
        return x

    def _on_target_scale(self, forecast: Distribution, x: Floats) -> Distribution:
        if not self.rates:
            return forecast
        usual = self.rates.usual[x[:, SERIES].astype(np.int64)]
        return self.rates.exposed(forecast, self._completed(x)[:, self.rates.column], usual)

    def later_copula(self, x: Floats, groups: Ints | None) -> ErrorCopula:
        return self.later.copula(x, groups)

    def later_are_slow(self, x: Floats) -> Flags:
        return self.later.are_slow(x)

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "TimedModel":
        """Later rows reach the histories through `with_forecaster`."""
        x = outcomes.x[fresh]
        rates = self.rates and self.rates.with_rows(
            x[:, SERIES].astype(np.int64), x[:, self.rates.column], len(self.rates.usual) - 1
        )
        return replace(self, inner=self.span_updated(outcomes, fresh), rates=rates)

    def stored(self) -> StoredForm:
        metadata, arrays = with_part(self.inner.stored(), "forecaster", forecaster_parts(self.later))
        rates = self.rates and self.rates._replace(bounds=self.rates.bounds.clip(max=1e300))
        arrays |= flattened("combination", self.combination, KEYS) | flattened("later_rates", rates, KEYS)
        arrays.pop("later_rates.whole", None)
        return (
            with_part((metadata, arrays), "timeless", self.timeless.stored()) if self.timeless else (metadata, arrays)
        )
