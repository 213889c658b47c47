"""The model as a scikit-learn regressor."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np

try:
    from joblib import effective_n_jobs  # type: ignore[import-untyped]
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError("vinequant.sklearn needs scikit-learn 1.6 or later: pip install 'vinequant[sklearn]'") from error

import vinequant
from vinequant.errors import InputError
from vinequant.model import LEVELS, Numbers
from vinequant.package.calls import columns_named, own_errors, plain_fields
from vinequant.package.tables import Columns, columns_of, opened, survival_of
from vinequant.regression.insight.scores import concordance
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.columns.targets import MIN_ROWS

__all__ = ["VineQuantRegressor"]
OPTIONS = ("preset", "effort", "vine", "lookahead", "max_features", "pair_copulas", "boost", "folds")
FIELDS = ("features", "columns", "time", "horizon", "groups")
FORECAST_FIELDS = ("series", "holidays", "past_features", "step", "aggregate", "absent")
TARGET_FIELDS = ("censored", "event", "event_value", "censoring", "exposure")


class VineQuantRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Quantile regression with vine copulas. X may hold labels, text, dates and gaps, and y several columns.

    For lifetimes, y may be a structured array of the event and the time, as in scikit-survival.

    Parameters
    ----------
    quantile : the level that `predict` gives, or "mean".
    preset, effort, vine, lookahead, max_features, pair_copulas, boost, folds : options of the fit, one by one, so
        that a search can vary them. None leaves the service's default.
    options : any options of the fit. Those given one by one win.
    features, columns, time, horizon, groups : fields of `POST /models`. An array's columns are named by position.
    series, holidays, past_features, step, aggregate, absent : its fields for forecasts.
    censored, event, censoring, exposure : its fields for the target, which name columns of X.
    event_value : the cell of that column that means the event, if it is not true or 1.
    fields : any other fields.
    n_jobs : threads for the fit. None is 1 outside `joblib.parallel_config`, and -1 is all cores.
    random_state : the fit's seed. None is the seed 0, so a fit is always repeatable.

    Attributes
    ----------
    model_ : the fitted `vinequant.Model`, with its summary, report and other methods.
    """

    def __init__(
        self,
        quantile: float | Literal["mean"] = 0.5,
        *,
        preset: str | None = None,
        effort: str | None = None,
        vine: str | None = None,
        lookahead: int | None = None,
        max_features: int | None = None,
        pair_copulas: str | None = None,
        boost: bool | str | None = None,
        folds: int | None = None,
        options: Mapping[str, Any] | None = None,
        features: Sequence[str | int] | None = None,
        columns: Mapping[Any, Any] | None = None,
        time: str | int | bool | Sequence[str | int] | None = None,
        horizon: Any = None,
        groups: Sequence[str | int] | None = None,
        series: Sequence[str | int] | None = None,
        holidays: str | Sequence[str] | None = None,
        past_features: Sequence[str | int] | None = None,
        step: Any = None,
        aggregate: str | None = None,
        absent: str | None = None,
        censored: str | int | None = None,
        event: str | int | None = None,
        censoring: str | None = None,
        exposure: str | int | None = None,
        event_value: str | float | None = None,
        fields: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.quantile = quantile
        self.preset = preset
        self.effort = effort
        self.vine = vine
        self.lookahead = lookahead
        self.max_features = max_features
        self.pair_copulas = pair_copulas
        self.boost = boost
        self.folds = folds
        self.options = options
        self.features = features
        self.columns = columns
        self.time = time
        self.horizon = horizon
        self.groups = groups
        self.series = series
        self.holidays = holidays
        self.past_features = past_features
        self.step = step
        self.aggregate = aggregate
        self.absent = absent
        self.censored = censored
        self.event = event
        self.censoring = censoring
        self.exposure = exposure
        self.event_value = event_value
        self.fields = fields
        self.n_jobs = n_jobs
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the parameters that came later."""
        super().__setstate__(dict.fromkeys(FORECAST_FIELDS + TARGET_FIELDS) | state)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        if self.quantile != "mean" and not (isinstance(self.quantile, float | np.floating) and 0 < self.quantile < 1):
            raise InputError(f'`quantile` is {self.quantile!r}, but must lie strictly between 0 and 1, or be "mean".')
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        table, fields = self._table(X, reset=True), self._fields()
        names, own = list(table.names), getattr(y, "name", None)
        with own_errors():
            survival = survival_of(y)
        values = check_array(survival[1][1] if survival else y, ensure_2d=False, dtype="numeric", input_name="y")
        columns = columns_of(y if hasattr(y, "columns") else values)
        if len(values) < MIN_ROWS:
            shape = f"n_samples={len(values)} and n_features={len(names)}"
            raise InputError(f"Too few rows: the table has {shape}, and a model needs at least {MIN_ROWS}.")
        table.take_from_index(columns_named(fields))
        name = own if isinstance(own, str) and own.strip() else "y"
        target = y if survival else [table.add(*column) for column in columns] or table.add(name, column_or_1d(values))
        if sample_weight is not None:
            weights = np.full(len(values), sample_weight) if np.isscalar(sample_weight) else np.asarray(sample_weight)
            if not weights.any():
                raise InputError("Every sample_weight is zero.")
            fields["weights"] = table.add("sample_weight", column_or_1d(weights))
        self.model_ = vinequant.fit(table, target, threads=effective_n_jobs(self.n_jobs), **fields)
        self._names = names
        return self

    def predict(self, X: Any) -> Floats:
        """The quantile at the level `quantile`, or the mean, for each row."""
        rows = self._rows(X)
        if self.quantile == "mean":
            return self.model_.mean(rows).mean
        return self.model_.quantiles(rows, self.quantile)[..., 0]

    def predict_quantiles(self, X: Any, levels: Numbers = LEVELS) -> Floats:
        """Rows by levels."""
        rows = self._rows(X)
        return self.model_.quantiles(rows, levels)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> Floats:
        """The central prediction interval: a row of its lower and its upper end for each row."""
        rows = self._rows(X)
        lower, _, upper = self.model_.intervals(rows, coverage)
        return np.stack([lower, upper], axis=-1)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², or for a structured y Harrell's concordance index, as in scikit-survival."""
        with own_errors():
            survival = survival_of(y)
        if not survival:
            return float(super().score(X, y, sample_weight))
        (_, events), (_, times) = survival
        weights = np.ones(len(times)) if sample_weight is None else np.asarray(sample_weight, np.float64)
        return concordance(times, events, self.predict(X), weights)

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of the rise in loss when it is shuffled."""
        check_is_fitted(self)
        shares = {item.feature: item.share for item in self.model_.summary.importance}
        return np.array([shares.get(name.strip(), 0.0) for name in self._names])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        tags.target_tags.multi_output = True
        return tags

    def _given(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _fields(self) -> dict[str, Any]:
        fields = {**(self.fields or {}), **self._given(FIELDS + FORECAST_FIELDS + TARGET_FIELDS)}
        options = {**(fields.get("options") or {}), **(self.options or {}), **self._given(OPTIONS)}
        if isinstance(self.random_state, Integral):
            options["seed"] = self.random_state
        elif self.random_state is not None:
            options["seed"] = check_random_state(self.random_state).randint(2**31)
        return plain_fields({**fields, "options": options})

    def _table(self, X: Any, reset: bool) -> Columns:
        """A frame keeps its columns' types, which an array of it would lose."""
        if hasattr(X, "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            X = validate_data(self, X, reset=reset, accept_sparse="csr", dtype=None, ensure_all_finite="allow-nan")
        with own_errors():
            table: Columns = opened(X)
        table.positional = False
        return table

    def _rows(self, X: Any) -> Columns:
        """As everywhere in scikit-learn, columns go by their position."""
        check_is_fitted(self)
        table = self._table(X, reset=False)
        table.names = list(self._names)
        return table
