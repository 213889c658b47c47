"""Scoring a model on rows with their targets."""

from typing import Any

import numpy as np

from vinequant.queries.conditions import true_values
from vinequant.queries.keys import RowKeys, copula_of, keys_of
from vinequant.queries.predictions import central_levels
from vinequant.queries.rows import Result, Rows
from vinequant.queries.schemas import EvaluationQuery
from vinequant.regression.feedback.drift import Evidence, advise, check_errors, moved_features
from vinequant.regression.insight.scores import RowScores, discoveries, pit_shares, share_below
from vinequant.regression.model.distribution import NODES
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.schema.requests import MOST_VALUES
from vinequant.tables.errors import BadInput, Notice, TooLarge

# Features are compared on this many rows.
COMPARED_ROWS = 20_000
SCORES = ("interval_score", "coverage", "mean_width", "crps", "log_score")


def outcomes_of(rows: Rows, weights_name: str | None) -> tuple[Ints, Floats, Floats, list[Notice]]:
    """The rows that have a target, with those targets and their weights, and warnings of the others."""
    predictor = rows.predictor
    (y, sides), weights = predictor.targets(rows.whole(), may_lack=True), predictor.weights(rows.whole(), weights_name)
    known, notices = ~np.isnan(y), []
    if not weights[known].any():
        raise BadInput("No row has both a target and a weight above 0.")
    if not known.all():
        message = f"{np.sum(~known):,} rows have no target, and are not scored."
        target = predictor.artifact.description.target
        notices.append(Notice("missing_target", message, target, np.flatnonzero(~known).tolist()))
    if len(censored := np.flatnonzero((sides != 0) & known)):
        message = f"{len(censored):,} rows are censored. Each counts as a draw from the model beyond its bound."
        y, notices = true_values(rows, y, sides), [*notices, Notice("censored_rows", message, rows=censored.tolist())]
    return np.flatnonzero(known), y[known], weights[known], notices


def evaluate(rows: Rows, query: EvaluationQuery) -> Result:
    predictor, levels = rows.predictor, np.array(query.levels)
    known, y, weights, lacking = outcomes_of(rows, query.weights)
    _, cells, codes = RowKeys([], [], known) if query.by is None else keys_of(rows, [query.by])
    keys = [own[0] for own in cells]
    if len(keys) > MOST_VALUES:
        raise TooLarge(f"`by` has {len(keys):,} different values, and may have at most {MOST_VALUES:,}.", pointer="/by")
    parts = predictor.model.in_chunks(
        rows.x[known], len(NODES) + len(levels), lambda some, part: RowScores.of(y[part], some, levels, query.coverage)
    )
    scores = RowScores(*map(np.concatenate, zip(*parts, strict=True)))
    table = np.full((len(rows.x), len(levels) + len(SCORES)), np.nan)
    table[known] = np.column_stack(
        [scores.pinball, scores.interval_score, scores.covered, scores.width, scores.crps, scores.log_score]
    )
    fields = {
        "rows": len(y),
        "levels": query.levels,
        "nominal_coverage": query.coverage,
        **_named(np.average(table[known], axis=0, weights=weights)),
        "pit_histogram": np.average(pit_shares(scores.start, scores.end), axis=0, weights=weights).tolist(),
        "drift": _drift(rows, known, scores, weights, query.coverage),
        **({"by": _by_key(table[known], weights, keys, codes[known])} if keys else {}),
    }
    p_values = np.full(len(rows.x), np.nan)
    p_values[known] = np.minimum(2 * np.minimum(scores.end, 1 - scores.start), 1).clip(0)
    if query.false_discovery:
        is_anomaly = discoveries(p_values[known], query.false_discovery)
        fields["anomalies"] = [{"row": row, "p_value": p_values.item(row)} for row in known[is_anomaly].tolist()]
    columns = [*(f"pinball({level})" for level in query.levels), "interval_score", "covered", "width", *SCORES[-2:]]
    notices = rows.notices + predictor.tails.of_levels([*query.levels, *central_levels(query.coverage)]) + lacking
    return Result(fields, lambda: ([*columns, "p_value"], np.column_stack([table, p_values])), notices)


def _named(means: Floats) -> dict[str, Any]:
    return {"pinball": means[: -len(SCORES)].tolist(), **dict(zip(SCORES, means[-len(SCORES) :].tolist(), strict=True))}


def _by_key(table: Floats, weights: Floats, keys: list[str | None], codes: Ints) -> list[dict[str, Any]]:
    """A value none of whose rows has a target and a weight is left out."""
    totals, counts = np.bincount(codes, weights, len(keys)), np.bincount(codes, minlength=len(keys))
    sums = np.column_stack([np.bincount(codes, weights * column, len(keys)) for column in table.T])
    return [
        {"key": keys[at], "rows": int(counts[at]), **_named(sums[at] / totals[at])} for at in np.flatnonzero(totals)
    ]


def _drift(rows: Rows, known: Ints, scores: RowScores, weights: Floats, coverage: float) -> dict[str, Any]:
    model, description = rows.predictor.model, rows.predictor.artifact.description
    below, above = share_below(scores.start, scores.end, np.array([1 - coverage, 1 + coverage]) / 2).T
    levels = scores.start + (scores.end - scores.start) * np.random.default_rng(0).random(len(known))
    evidence = Evidence(levels, above - below, scores.crps, scores.expected_crps, weights)
    checks = check_errors(evidence, coverage, copula_of(rows, known))
    columns = [description.columns[at] for at in model.features]
    # Dates move by their nature.
    kept = [
        at
        for at, column in enumerate(columns)
        if column.type not in ("datetime", "text") and column.name not in description.time_names
    ]
    some = slice(None, None, -(-len(known) // COMPARED_ROWS))
    x = rows.x[known[some]][:, kept]
    gaps = np.array([columns[at].missing / description.rows for at in kept])
    labelled = np.array([columns[at].levels is not None for at in kept], bool)
    moved = moved_features(
        x, model.imputer.quantiles[kept], gaps, labelled, description.rows, copula_of(rows, known[some])
    )
    drift = advise(checks, moved, x, levels[some])
    return {
        "detected": drift.advice != "keep",
        **{name: check._asdict() for name, check in checks.items()},
        "features": [{"feature": columns[kept[at]].name, "distance": distance} for at, distance in moved],
        "advice": drift.advice,
    }
