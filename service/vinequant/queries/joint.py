"""The queries in which several targets go together."""

from typing import Any

import numpy as np

from vinequant.queries import evaluation, explanation, predictions, totals
from vinequant.queries.keys import copula_of
from vinequant.queries.rows import Result, Rows
from vinequant.queries.schemas import Bounds, BoxQuery, EvaluationQuery, ProbabilityQuery, SampleQuery
from vinequant.queries.targets import Targets, check_work, side_by_side
from vinequant.regression.insight.scores import energy_score, variogram_score
from vinequant.regression.insight.totals import (
    COMBINATIONS,
    FEWEST_DRAWS,
    MOST_DRAWS,
    joint_levels,
    looked_up,
    quantile_tables,
    summarised,
)
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtri
from vinequant.tables.columns.quantities import quantities_like
from vinequant.tables.errors import BadInput

# Joint scores rest on so many draws for each of at most so many rows. A weighted total has about so many in all.
SCORED_DRAWS, SCORED_ROWS, ALL_DRAWS = 256, 5000, 200_000


def _at_levels(rows: Rows, levels: Floats) -> Floats:
    return rows.predictor.model.to_values(rows.x, levels.copy())


def _marginal_coverages(targets: Targets, coverage: float) -> Floats:
    """For each row, that of each side of its box."""
    count = len(targets.rows[0].x)
    if targets.joint and not targets.conditional:
        return np.array([own.marginal_coverage(coverage) for own in targets.joint.copulas])[targets.nodes]
    return np.array([np.quantile(np.abs(2 * targets.draws(row) - 1).max(axis=1), coverage) for row in range(count)])


def intervals(targets: Targets, query: BoxQuery) -> Result:
    if not query.joint or len(targets.rows) == 1:
        return side_by_side(targets.names, [predictions.intervals(rows, query) for rows in targets.rows])
    levels = 0.5 + _marginal_coverages(targets, query.coverage)[:, None] * np.array([-0.5, 0.0, 0.5])
    sides = [predictions.interval_result(rows, query.coverage, _at_levels(rows, levels)) for rows in targets.rows]
    return side_by_side(targets.names, sides)


def samples(targets: Targets, query: SampleQuery) -> Result:
    generator, count = (
        totals.generator_of(targets.rows[0], query.seed, query.n * len(targets.rows)),
        len(targets.rows[0].x),
    )
    check_work(targets.joint, count * query.n, targets.is_bounded)
    levels, notices = generator.random((count, query.n, len(targets.rows))), targets.notices
    if query.joint:
        copulas = list(map(copula_of, targets.rows))
        order = copulas[0].in_order(np.zeros(count, np.int64))
        levels[order] = list(joint_levels(copulas, order, query.n, targets.joined, generator))
        notices += totals.dependence_notices(targets.rows[0])
    else:
        levels = targets.all_joined(levels)
    values = targets.summing(
        np.stack([_at_levels(rows, levels[:, :, at]) for at, rows in enumerate(targets.rows)], axis=2)
    )
    return side_by_side(
        targets.names, [totals.sample_result(own, notices) for own in np.moveaxis(values, 2, 0)], axis=2
    )


def _bounds(targets: Targets, given: Bounds, field: str, open_end: float) -> dict[int, Floats]:
    """By target, for each row."""
    if isinstance(given, float) and len(targets.names) > 1:
        raise BadInput(f'With several targets, `{field}` must name them, as in {{"cost": 10}}.', pointer=f"/{field}")
    found = {}
    for name, bound in ({targets.names[0]: given} if isinstance(given, float) else given or {}).items():
        rows = targets.rows[at := targets.place_of(name, f"/{field}")]
        if isinstance(bound, str):
            rows.whole().index.find(bound, f"/{field}")
            column = rows.predictor.artifact.description.target_column
            values = quantities_like(rows.predictor.reader.cells(rows.whole(), bound), column)
        else:
            values = np.full(len(rows.x), np.nan if bound is None else bound)
        found[at] = np.nan_to_num(values, nan=open_end).clip(-1e300, 1e300)
    return found


def probability(targets: Targets, query: ProbabilityQuery) -> Result:
    lower, upper = _bounds(targets, query.lower, "lower", -1e300), _bounds(targets, query.upper, "upper", 1e300)
    if not (named := sorted({*lower, *upper})):
        raise BadInput("Give `lower` or `upper`, or both.", pointer="/lower")

    def level(at: int, bounds: dict[int, Floats], side: int) -> Floats:
        model, x = targets.rows[at].predictor.model, targets.rows[at].x
        if at not in bounds:
            return np.full(len(x), float(side))
        return np.concatenate(model.in_chunks(x, 1, lambda some, part: some.step(bounds[at][part, None])[side][:, 0]))

    low, high = (np.column_stack([level(at, own, side) for at in named]) for side, own in enumerate((lower, upper)))
    found = np.maximum(high - low, 0).min(axis=1)
    for row in range(len(found) * (len(named) > 1)):
        draws = targets.draws(row)
        inside = np.logical_and.reduce(
            [(low[row, k] < draws[:, at]) & (draws[:, at] <= high[row, k]) for k, at in enumerate(named)]
        )
        found[row] = min(found[row], inside.mean())
    return Result({"probability": found}, lambda: (["probability"], found[:, None]), targets.notices)


def total(targets: Targets, query: totals.TotalQuery) -> Result:
    if not isinstance(query.weights, dict):
        found = [totals.total(rows, query, targets.is_bounded) for rows in targets.rows]
        return found[0] if targets.is_picked else side_by_side(targets.names, found)
    weights = {targets.place_of(name, "/weights"): weight for name, weight in query.weights.items()}
    keys, notices = totals.keys_and_notices(targets.rows[0], query, targets.is_bounded)
    codes = keys.numbers
    count, generator = (
        int(np.clip(ALL_DRAWS // len(codes), FEWEST_DRAWS, MOST_DRAWS)),
        np.random.default_rng(query.seed),
    )
    check_work(targets.joint, len(codes) * count, targets.is_bounded)
    used = range(len(targets.rows)) if targets.has_sums else sorted(weights)
    copulas, models = list(map(copula_of, targets.rows)), {at: targets.rows[at].predictor.model for at in used}
    order, sizes, summaries = copulas[0].in_order(codes), np.bincount(codes), []
    tables = {at: quantile_tables(model, targets.rows[at].x, order) for at, model in models.items()}
    for rows in np.split(order, np.cumsum(sizes)[:-1]):
        combined = None
        for row, levels in zip(
            rows[:, None], joint_levels(copulas, rows, count, targets.joined, generator), strict=True
        ):
            parts = [looked_up(next(tables[at]), ndtri(levels[:, at]), models[at].is_discrete) for at in used]
            drawn = targets.summing(np.column_stack(parts)[None], row)[0]
            values = np.clip(drawn @ [weights.get(at, 0.0) for at in used], -1e300, 1e300)
            combined = values if combined is None else COMBINATIONS[query.statistic](combined, values)
        summaries.append(summarised(np.asarray(combined), np.array(query.levels)))
    quantiles, means = map(np.array, zip(*summaries, strict=True))
    if query.statistic in ("sum", "mean"):
        each = [
            own.predictor.quantiles_and_means(own.x, np.empty(0))[1] for own in map(targets.rows.__getitem__, weights)
        ]
        means = np.bincount(codes, np.array(list(weights.values())) @ each)
    divisors = sizes if query.statistic == "mean" else np.ones(len(sizes))
    return totals.total_result(query, keys, quantiles / divisors[:, None], means / divisors, notices)


def joint_scores(targets: Targets, coverage: float, weights_name: str | None) -> dict[str, Any]:
    """Of the rows that have all targets, in standard deviations of each. Empty if there are none."""
    first = targets.rows[0]
    y = np.column_stack([rows.predictor.targets(first.whole(), may_lack=True)[0] for rows in targets.rows])
    weights = first.predictor.weights(first.whole(), weights_name)
    complete = np.flatnonzero(~np.isnan(y).any(axis=1) & (weights > 0))
    if not len(complete) or not targets.joint:
        return {}
    some, generator = complete[:: -(-len(complete) // SCORED_ROWS)], np.random.default_rng(0)
    drawn = np.array([(own := targets.draws(row))[generator.integers(len(own), size=SCORED_DRAWS)] for row in some])
    ends = 0.5 + _marginal_coverages(targets, coverage)[some, None] * np.array([-0.5, 0.5])
    values = np.stack(
        [
            _at_levels(rows._replace(x=rows.x[some]), np.hstack([ends, drawn[:, :, at]]))
            for at, rows in enumerate(targets.rows)
        ],
        axis=2,
    )
    covered = ((values[:, 0] <= y[some]) & (y[some] <= values[:, 1])).all(axis=1)
    deviations = targets.joint.overall.deviations[targets.places]
    standard = y[some] / deviations, targets.summing(values[:, 2:], some) / deviations
    scores = {
        "energy_score": energy_score(*standard),
        "variogram_score": variogram_score(*standard),
        "joint_coverage": covered,
    }
    return {name: float(np.average(own, weights=weights[some])) for name, own in scores.items()}


def evaluate(targets: Targets, query: EvaluationQuery) -> Result:
    results = [evaluation.evaluate(rows, query) for rows in targets.rows]
    fields = {"targets": targets.names, "scores": [result.fields for result in results]}
    return side_by_side(targets.names, results)._replace(
        fields=fields | joint_scores(targets, query.coverage, query.weights)
    )


def explain(targets: Targets, query: explanation.ExplanationQuery) -> Result:
    """A target's rows may have left it without a feature that the others have."""
    results = [explanation.explain(rows, query, targets.is_bounded) for rows in targets.rows]
    features = list(dict.fromkeys(name for result in results for name in result.fields["features"]))
    for result in results:
        own = result.fields["contributions"]
        padded = np.zeros((len(own), len(features), own.shape[2]))
        padded[:, [features.index(name) for name in result.fields["features"]]] = own
        result.fields.update(features=features, contributions=padded)
    found = side_by_side(targets.names, results)
    return found._replace(fields={**found.fields, "base": np.array([result.fields["base"] for result in results])})
