"""Scoring a model on rows with their targets."""

import numpy as np

from service.queries.predictions import central_levels
from service.queries.rows import Result, Rows
from service.queries.schemas import EvaluationQuery
from service.regression.insight.scores import PIT_BINS, score_rows
from service.regression.model.distribution import NODES
from service.tables.errors import BadInput, Notice


def evaluate(rows: Rows, query: EvaluationQuery) -> Result:
    predictor, levels, central = rows.predictor, np.array(query.levels), central_levels(query.coverage)
    y, weights = predictor.targets(rows.whole(), may_lack=True), predictor.weights(rows.whole(), query.weights)
    known, notices = ~np.isnan(y), rows.notices + predictor.level_notices([*query.levels, *central])
    if not weights[known].any():
        raise BadInput("No row has both a target and a weight above 0.")
    if not known.all():
        message = f"{np.sum(~known):,} rows have no target, and are not scored."
        notices.append(
            Notice("missing_target", message, predictor.artifact.description.target, np.flatnonzero(~known).tolist())
        )
    scores, y = np.full((len(y), len(levels) + 4 + PIT_BINS), np.nan), y[known]
    scores[known] = np.concatenate(
        predictor.model.in_chunks(
            rows.x[known],
            len(NODES) + len(levels),
            lambda some, part: score_rows(y[part], some, levels, query.coverage),
        )
    )
    means = np.average(scores[known], axis=0, weights=weights[known])
    names = ["interval_score", "coverage", "mean_width", "crps"]
    fields = {
        "rows": len(y),
        "levels": query.levels,
        "pinball": means[: len(levels)].tolist(),
        "nominal_coverage": query.coverage,
        **dict(zip(names, means[len(levels) : -PIT_BINS].tolist(), strict=True)),
        "pit_histogram": means[-PIT_BINS:].tolist(),
    }
    columns = [*(f"pinball({level})" for level in query.levels), "interval_score", "covered", "width", "crps"]
    return Result(fields, lambda: (columns, scores[:, :-PIT_BINS]), notices)
