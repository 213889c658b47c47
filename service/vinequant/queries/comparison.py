"""Two models' scores on the same rows, and which is better."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.evaluation import evaluate, outcomes_of
from vinequant.queries.keys import copula_of, groups_of, keys_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Rows
from vinequant.queries.schemas import Evaluation, EvaluationQuery
from vinequant.queries.targets import distinct
from vinequant.regression.forecasting.timeline import SERIES
from vinequant.regression.insight.comparison import compared
from vinequant.regression.insight.scores import pinball
from vinequant.regression.model.distribution import NODES
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtr
from vinequant.regression.numerics.supervision import announce
from vinequant.schema.requests import Level, Levels, TableBody
from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.table import Table

# Gauss-Hermite quadrature over a target's normal score.
SCORES, MASSES = np.polynomial.hermite_e.hermegauss(9)
MOST_LEVELS = 100


class ComparisonFields(TableBody):
    levels: Levels = Field([0.05, 0.5, 0.95], max_length=MOST_LEVELS, description="The loss is the mean over these.")
    coverage: Level = 0.9
    target: str | None = Field(None, description="Which of several targets.")
    weights: str | None = Field(None, description="A column of row weights. By default the model's own, if present.")
    groups: list[str] | None = Field(
        None, max_length=100, description="Columns in which dependent rows agree, beside the models' series and groups."
    )


class ComparisonQuery(ComparisonFields):
    other: str = Field(description="A model's id, or an alias.")


class Comparison(BaseModel):
    model_id: str
    other_id: str
    rows: int
    scores: list[Evaluation] = Field(description="As `evaluate` gives them: this model's, and then the other's.")
    difference: float = Field(description="This model's mean pinball loss less the other's.")
    standard_error: float = Field(description="It allows for rows that depend on each other in time or by group.")
    better: str | None = Field(description="The id of the one with the lower loss, unless that may well be chance.")
    warnings: list[Notice]


def compare(first: Predictor, second: Predictor, table: Table, query: ComparisonFields) -> dict[str, Any]:
    """Raises BadInput."""
    members = [_member(own, query.target) for own in (first, second)]
    if len(set(names := [own.artifact.description.target for own in members])) > 1:
        raise BadInput(f"The models predict {listed(names)}, and so can't be compared.", pointer="/other")
    demand, levels = Demand(len(query.levels), 2 * len(NODES), 2), np.array(query.levels)
    both = [Rows(own, *own.read(table), table) for own in members]
    announce(sum(cost_of(own.predictor, demand, table.rows, own.x).work for own in both))
    weights_name = query.weights or next(
        (name for own in members if (name := own.artifact.description.weights) and table.index.has(name)), None
    )
    fields = EvaluationQuery.model_validate(
        {"data": None, "levels": query.levels, "coverage": query.coverage, "weights": weights_name}
    )
    results, outcomes = [evaluate(own, fields) for own in both], [outcomes_of(own, weights_name) for own in both]
    known, _, weights, _ = outcomes[0]
    if not np.array_equal(known, outcomes[1][0]):
        raise BadInput(f"The models disagree on which cells of {quoted(names[0])} are missing.", column=names[0])
    quantiles = [own.predictor.quantiles_of(own.x[known], levels) for own in both]

    def differences(y: Floats) -> Floats:
        return np.asarray((pinball(y, quantiles[0], levels) - pinball(y, quantiles[1], levels)).mean(axis=1))

    # The more one knows of the rows' dependence, the better it judges: a forecaster before a model without time.
    rows = max(both, key=lambda own: (own.predictor.model.is_later(own.x).any(), groups_of(own) is not None))
    model, groupings, slopes = rows.predictor.model, [own for own in map(groups_of, both) if own is not None], None
    if groupings or model.is_later(rows.x).any():
        at_scores = map(differences, model.quantiles(rows.x[known], ndtr(SCORES)).T)
        slopes = SCORES * MASSES / MASSES.sum() @ np.array(list(at_scores))
    groupings += [own.x[:, SERIES].astype(np.int64) for own in both if own.predictor.series_rows]
    groupings += [keys_of(rows, query.groups, "/groups").numbers] if query.groups else []
    # A censored row is a draw from a model, so each model gives one.
    paired = (differences(outcomes[0][1]) + differences(outcomes[1][1])) / 2
    found = compared(paired, weights, slopes, copula_of(rows, known), [own[known] for own in groupings])
    return {
        "model_id": first.id,
        "other_id": second.id,
        "rows": len(known),
        "scores": [
            {"model_id": own.id, **result.fields, "warnings": result.notices}
            for own, result in zip(members, results, strict=True)
        ],
        "difference": found.mean,
        "standard_error": found.standard_error,
        "better": (first if found.mean < 0 else second).id if found.is_clear else None,
        "warnings": distinct([notice for result in results for notice in result.notices]),
    }


def _member(predictor: Predictor, target: str | None) -> Predictor:
    if target is None and (names := predictor.artifact.description.targets):
        raise BadInput(
            f"Models are compared on one target. Pick one of {listed(names)} with `target`.", pointer="/target"
        )
    return predictor.member(target)
