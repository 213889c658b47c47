"""A fitted model, with a method for each of the service's prediction routes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vinequant.errors import InputError
from vinequant.package import calls, display
from vinequant.package.files import FilePath, write_whole
from vinequant.package.forecasts import Forecast
from vinequant.package.tables import content_of, query_source
from vinequant.queries.catalogue import FORECAST, QUERIES
from vinequant.queries.comparison import ComparisonFields, compare
from vinequant.queries.forecast import ForecastQuery, forecast
from vinequant.queries.predictor import Predictor
from vinequant.queries.recalibration import OWN_WARNINGS, Recalibration, child_of
from vinequant.queries.rows import Result
from vinequant.regression.numerics.arrays import Floats
from vinequant.runtime.forks import fork_guarded
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Description, Effect
from vinequant.schema.requests import validated
from vinequant.schema.summary import Summary
from vinequant.tables.errors import BadInput, listed, quoted

Numbers = float | Sequence[float] | Floats
LEVELS = (0.05, 0.5, 0.95)


class Intervals(NamedTuple):
    lower: Floats
    median: Floats
    upper: Floats


class Moments(NamedTuple):
    mean: Floats
    std: Floats


class _Totals(NamedTuple):
    keys: list[Any]
    quantiles: Floats


class Totals(_Totals):
    """`quantiles` are keys by levels. Without `by`, the one key is None. It unpacks into those two, without `mean`."""

    mean: Floats


class Explanation(NamedTuple):
    """`contributions` are rows by features by levels. `base` plus their sum over the features is the quantiles."""

    features: list[str]
    base: Floats
    contributions: Floats


class Model:
    """Comes from `vinequant.fit` or `vinequant.load`, and never changes.

    `data` is a table in any form that `fit` takes, one record, or an array with the columns of `features`. Answers are
    in the order of its rows. `fields` are the further fields of the method's route, such as `format`.
    """

    def __init__(self, content: bytes) -> None:
        with calls.own_errors():
            self._artifact = Artifact.from_bytes(content, calls.limits().unpacked_bytes)
        self._content: bytes | None = content
        self._predictor = Predictor("", self._artifact)

    @property
    def name(self) -> str | None:
        return self._artifact.name

    @property
    def target(self) -> str:
        return self._artifact.description.target

    @property
    def targets(self) -> list[str]:
        """With several, each row of an answer has an entry for each, unless the field `target` picks one."""
        return list(self._artifact.description.targets or [self.target])

    @property
    def features(self) -> list[str]:
        """The columns that it could choose from. `summary.required_features` are those that a query must bring."""
        return list(self._artifact.description.features)

    @property
    def description(self) -> Description:
        """The table as it was read, the options, and the fit's warnings."""
        return self._artifact.description

    @property
    def summary(self) -> Summary:
        """What was chosen, how well it validated, and which features matter."""
        return self._artifact.summary

    @property
    def effects(self) -> list[Effect]:
        """The quantiles at 0.05, 0.5 and 0.95 along each feature, most important first."""
        return list(self._artifact.effects)

    def quantiles(self, data: Any, levels: Numbers = LEVELS, **fields: Any) -> Floats:
        """Rows by levels."""
        return np.asarray(self._answer("quantiles", data, levels=levels, **fields)["quantiles"])

    def intervals(self, data: Any, coverage: float = 0.9, **fields: Any) -> Intervals:
        """The central prediction interval and the median, each with a number for each row."""
        answer = self._answer("intervals", data, coverage=coverage, **fields)
        return Intervals(answer["lower"], answer["median"], answer["upper"])

    def shortfall(self, data: Any, levels: Numbers = (0.95,), side: str = "upper", **fields: Any) -> Floats:
        """The mean above each quantile, or with `side="lower"` below it, rows by levels."""
        return np.asarray(self._answer("shortfall", data, levels=levels, side=side, **fields)["shortfall"])

    def cdf(self, data: Any, values: Numbers | None = None, **fields: Any) -> Floats:
        """The probability of each value or less, rows by values. Without `values`, of each row's own target."""
        return np.asarray(self._answer("cdf", data, values=values, **fields)["cdf"])

    def density(self, data: Any, values: Numbers | None = None, **fields: Any) -> Floats:
        """The density, or an atom's probability, rows by values. Without `values`, at each row's own target."""
        return np.asarray(self._answer("density", data, values=values, **fields)["density"])

    def probability(self, data: Any, lower: Any = None, upper: Any = None, **fields: Any) -> Floats:
        """Each row's chance to lie within the bounds: by target a number or a column's name, or one number."""
        return np.asarray(self._answer("probability", data, lower=lower, upper=upper, **fields)["probability"])

    def mean(self, data: Any, **fields: Any) -> Moments:
        """The mean and the standard deviation, each with a number for each row."""
        answer = self._answer("mean", data, **fields)
        return Moments(answer["mean"], answer["std"])

    def samples(self, data: Any, n: int = 100, seed: int | None = None, **fields: Any) -> Floats:
        """Random draws, rows by `n`. With `joint`, each column is one outcome of all rows."""
        return np.asarray(self._answer("samples", data, n=n, seed=seed, **fields)["samples"])

    def total(self, data: Any, levels: Numbers = LEVELS, by: Any = None, **fields: Any) -> Totals:
        """Quantiles of the rows' sum, for each key of the columns `by`. Takes `statistic`, `weights` and `seed`."""
        answer = self._answer("total", data, levels=levels, by=by, **fields)
        totals = Totals(answer["keys"], answer["quantiles"])
        totals.mean = answer["mean"]
        return totals

    def forecast(
        self, data: Any = None, levels: Numbers = LEVELS, steps: int | None = None, series: Any = None, **fields: Any
    ) -> Forecast:
        """Each series' next `steps`, by default to the horizon. `data` has the features that are known ahead.

        With `by`, a list of columns, it gives each key's total, and with `cumulative` the sums from the first step on.
        """
        answer = self._answer(FORECAST, data, levels=levels, steps=steps, series=series, **fields)
        is_summed = fields.get("by") is not None or bool(fields.get("cumulative"))
        parts = answer["keys"], answer["levels"], answer["quantiles"], self.description.time_column
        return Forecast(*parts, answer.get("targets"), answer["mean"], bool(fields.get("mean_column", is_summed)))

    @fork_guarded
    def recalibrate(self, data: Any, target: Any = None, **fields: Any) -> "Model":
        """A new model, corrected by this one's errors on rows with their targets, which may be given as `target`."""
        with calls.own_errors():
            source = query_source(data, self.description, self.description.groups or (), target)
            body = validated(Recalibration, {**calls.plain_fields(fields), "data": source})
            table = self._predictor.reader.table_of(source, body.format, calls.limits())
            child = child_of(self._predictor, table, body, calls.limits())
        calls.warn(notice for notice in child.description.warnings if notice.code in OWN_WARNINGS)
        # Compressing long histories takes longer than their update, so that waits until the model is saved.
        model = Model(child.to_bytes(compress=False))
        model._content = None
        return model

    def refit(self, data: Any, **changes: Any) -> "Model":
        """A fit to a new table with this one's fields, except for the `changes`. It takes the arguments of `fit`."""
        from vinequant.package.fitting import refit

        return refit(self, data, **changes)

    def compare(self, other: "Model", data: Any, **fields: Any) -> dict[str, Any]:
        """Both models' scores on rows with their targets. `better` is one of the two, or None if it may be chance."""
        if not isinstance(other, Model):
            raise InputError(
                f"`other` must be a vinequant.Model, and is of type {type(other).__name__}.", pointer="/other"
            )
        found = comparison_of(self, other, data, fields, ("this", "other"))
        calls.warn(found.pop("warnings"))
        return {**found, "better": {"this": self, "other": other}.get(found["better"])}

    def evaluate(self, data: Any, target: Any = None, **fields: Any) -> dict[str, Any]:
        """Scores and drift on rows with their targets, which may be given as `target`. Takes `levels` and `by`."""
        return self._answer("evaluate", data, target=target, **fields)

    def explain(self, data: Any, levels: Numbers = LEVELS, background: Any = None, **fields: Any) -> Explanation:
        """Shapley values of the quantiles, against the rows of `background` or else the features' training margins."""
        answer = self._answer("explain", data, levels=levels, background=background, **fields)
        return Explanation(answer["features"], answer["base"], answer["contributions"])

    def ask(self, route: str, data: Any, /, **fields: Any) -> dict[str, Any]:
        """The whole answer of a route, with arrays for its long lists. It has `warnings`, and none are issued."""
        result = result_of(self, route, data, fields)
        return {**result.fields, **({"kept": result.kept} if result.kept else {}), "warnings": result.notices}

    def _answer(self, route: str, data: Any, /, **fields: Any) -> dict[str, Any]:
        if fields.get("keep") is not None:
            raise InputError(
                f"This method answers in the order of the rows. For `keep`, use model.ask({route!r}, ...)."
            )
        result = result_of(self, route, data, fields)
        calls.warn(result.notices)
        return result.fields

    @fork_guarded
    def report(self, path: FilePath | None = None) -> str:
        """The report as one HTML document, which is also written to `path` if that is given."""
        page = display.report_of(self._artifact)
        if path is not None:
            write_whole(path, [page.encode(errors="replace")])
        return page

    def to_bytes(self) -> bytes:
        """The artifact, which `vinequant.load` and `POST /models/import` take."""
        self._content = self._content or self._artifact.to_bytes()
        return self._content

    def save(self, path: FilePath) -> None:
        """Write the artifact, whole or not at all."""
        write_whole(path, [self.to_bytes()])

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes]]:
        return Model, (self.to_bytes(),)

    def __repr__(self) -> str:
        return display.as_text(self._artifact)

    def _repr_html_(self) -> str:
        return display.as_html(self._artifact)


@fork_guarded
def result_of(model: Model, route: str, data: Any, given: dict[str, Any]) -> Result:
    """Every method, and the command, asks here."""
    with calls.own_errors():
        if route == FORECAST:
            return _forecast(model, data, given)
        if route not in QUERIES:
            routes = listed([*QUERIES, FORECAST])
            raise BadInput(f"There is no route {quoted(route)}. The routes are {routes}.", pointer="")
        query, predictor, limits = QUERIES[route], model._predictor, calls.limits()
        # `target` is the name of one, or the rows' own values.
        values = None if isinstance(given.get("target"), str) else given.get("target")
        apart = ("background", *(["target"] if values is not None else []))
        plain = calls.plain_fields({name: value for name, value in given.items() if name not in apart})
        source = query_source(
            data,
            model.description,
            {*calls.columns_named(plain), *(model.description.groups or ())},
            values,
        )
        if given.get("background") is not None:
            plain["background"] = query_source(given["background"], model.description, ())
        fields = validated(query.fields, {**plain, "data": source})
        table = predictor.reader.table_of(source, fields.format, limits, plain.get("keep") or ())
        return query.ask(predictor, table, fields, bounded=False)


@fork_guarded
def comparison_of(model: Model, other: Model, data: Any, given: dict[str, Any], ids: tuple[str, str]) -> dict[str, Any]:
    with calls.own_errors():
        plain = calls.plain_fields(given)
        source = query_source(data, model.description, {*calls.columns_named(plain), *(model.description.groups or ())})
        fields = validated(ComparisonFields, {**plain, "data": source})
        table = model._predictor.reader.table_of(source, fields.format, calls.limits())
        return compare(Predictor(ids[0], model._artifact), Predictor(ids[1], other._artifact), table, fields)


def _forecast(model: Model, data: Any, given: dict[str, Any]) -> Result:
    source = None if data is None else query_source(data, model.description, ())
    plain = calls.plain_fields({name: value for name, value in given.items() if name != "series"})
    plain |= {"by": [plain["by"]]} if isinstance(plain.get("by"), str) else {}
    fields = validated(ForecastQuery, {**plain, "data": source, "series": calls.picks(given.get("series"))})
    table = None if data is None else model._predictor.reader.table_of(source, fields.format, calls.limits())
    return forecast(model._predictor, table, fields)


def load(source: Any) -> Model:
    """The model in an artifact, given as a path, an open file or bytes. No code in it is run."""
    with calls.own_errors():
        content = content_of(source)
    if content is None:
        raise InputError(f"An artifact is a path, an open file or bytes, and not of type {type(source).__name__}.")
    return Model(content)
