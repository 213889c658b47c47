"""Every query by its name, which is also its route and its method in the package."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from pydantic import BaseModel

from vinequant.queries import evaluation, explanation, joint, predictions, schemas, totals
from vinequant.queries.cost import Demand
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result, Rows
from vinequant.queries.targets import Targets, side_by_side
from vinequant.queries.writing import typed_column
from vinequant.regression.insight.scores import PIT_BINS
from vinequant.regression.insight.totals import FEWEST_DRAWS
from vinequant.regression.model.distribution import NODES, TAIL_NODES
from vinequant.regression.model.targets import CONDITIONAL_DRAWS
from vinequant.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Query:
    """`demand` gives what its fields ask of each row.

    `compute` answers for one target. `jointly` answers for several, which by default stand side by side; without
    `compute` it answers for one too. If a query refuses more work than one request should take, `unbounded` is the same
    for a caller's own process. If it `is_by_row`, no row's answer depends on another's.
    """

    summary: str
    fields: type[schemas.Conditions]
    answer: type[BaseModel]
    compute: Callable[[Rows, Any], Result] | None = None
    jointly: Callable[[Targets, Any], Result] | None = None
    demand: Callable[[Predictor, Any], Demand]
    needs_table: Callable[[Any], bool] = lambda fields: False
    is_by_row: Callable[[Any], bool] = lambda fields: True
    unbounded: Callable[[Rows, Any], Result] | None = None

    def demand_of(self, predictor: Predictor, fields: Any) -> Demand:
        """With what the rows' conditions take."""
        demand = self.demand(predictor, fields)
        if not fields.has_conditions:
            return demand
        return demand._replace(
            quantiles=demand.quantiles + CONDITIONAL_DRAWS * bool(fields.given), chances=demand.chances + 2
        )

    def ask(self, predictor: Predictor, table: Table, fields: Any, bounded: bool = True) -> Result:
        compute = self.compute if bounded else self.unbounded or self.compute
        kept = predictor.reader.kept(table, keep) if (keep := getattr(fields, "keep", None)) else None
        targets = Targets.of(predictor, table, fields, self.demand_of(predictor, fields), bounded)
        if self.jointly and not (compute and targets.is_picked):
            result = self.jointly(targets, fields)
        else:
            results = [cast(Callable[[Rows, Any], Result], compute)(rows, fields) for rows in targets.rows]
            result = results[0] if targets.is_picked else side_by_side(targets.names, results)
        places = list(map(table.index.find, kept or ()))
        return result._replace(kept=kept, typed=lambda: [typed_column(table, at) for at in places]) if kept else result


def _at_values(summary: str, answer: type[BaseModel], compute: Callable[[Rows, Any], Result]) -> Query:
    return Query(
        summary=summary,
        fields=schemas.ValueQuery,
        answer=answer,
        compute=compute,
        demand=lambda _, fields: Demand(count := len(fields.values or [0]), chances=2 * count),
        needs_table=lambda fields: not fields.values,
    )


# The one query that brings no rows to answer.
FORECAST = "forecast"
QUERIES = {
    "quantiles": Query(
        summary="Quantiles at any levels",
        fields=schemas.QuantileQuery,
        answer=schemas.Quantiles,
        compute=predictions.quantiles,
        demand=lambda _, fields: Demand(len(fields.levels)),
    ),
    "intervals": Query(
        summary="The central prediction interval",
        fields=schemas.BoxQuery,
        jointly=joint.intervals,
        answer=schemas.Intervals,
        compute=predictions.intervals,
        demand=lambda _, fields: Demand(3),
    ),
    "shortfall": Query(
        summary="The mean beyond a quantile",
        fields=schemas.ShortfallQuery,
        answer=schemas.Shortfall,
        compute=predictions.shortfall,
        demand=lambda _, fields: Demand(count := len(fields.levels), count * len(TAIL_NODES)),
    ),
    "cdf": _at_values("The probability of a value or less", schemas.Cdf, predictions.cdf),
    "density": _at_values("The density, or an atom's probability", schemas.Density, predictions.density),
    "probability": Query(
        summary="The chance that the targets lie within bounds",
        fields=schemas.ProbabilityQuery,
        answer=schemas.Probability,
        jointly=joint.probability,
        demand=lambda predictor, _: Demand(1, 100 * bool(predictor.artifact.others), chances=4),
    ),
    "mean": Query(
        summary="Mean and standard deviation",
        fields=schemas.RowQuery,
        answer=schemas.Mean,
        compute=predictions.mean,
        demand=lambda _, fields: Demand(2, len(NODES)),
    ),
    "samples": Query(
        summary="Random draws",
        fields=schemas.SampleQuery,
        answer=schemas.Samples,
        compute=totals.samples,
        jointly=joint.samples,
        demand=lambda _, fields: Demand(fields.n),
        needs_table=lambda fields: fields.joint,
        is_by_row=lambda fields: not fields.joint,
    ),
    "total": Query(
        summary="Quantiles of the rows' sum, mean, maximum or minimum",
        fields=totals.TotalQuery,
        answer=totals.Total,
        jointly=joint.total,
        demand=lambda _, fields: Demand(len(fields.levels), FEWEST_DRAWS // 4 + len(NODES)),
        needs_table=lambda fields: True,
        is_by_row=lambda fields: False,
    ),
    "evaluate": Query(
        summary="Proper scores on rows with their targets",
        fields=schemas.EvaluationQuery,
        answer=schemas.Evaluation,
        compute=evaluation.evaluate,
        jointly=joint.evaluate,
        demand=lambda _, fields: Demand(len(fields.levels) + 4 + PIT_BINS, len(NODES), chances=2),
        needs_table=lambda fields: True,
        is_by_row=lambda fields: False,
    ),
    "explain": Query(
        summary="What each feature adds to each quantile",
        fields=explanation.ExplanationQuery,
        answer=explanation.Explanation,
        compute=explanation.explain,
        jointly=joint.explain,
        demand=explanation.demand,
        needs_table=lambda fields: True,
        unbounded=partial(explanation.explain, bounded=False),
    ),
}
