"""What each prediction route computes, from a query and its rows."""

from typing import NamedTuple

import numpy as np

from service.api.answers import Result
from service.api.schemas import EvaluationQuery, IntervalQuery, QuantileQuery, SampleQuery, TableBody, ValueQuery
from service.predictor import Predictor
from service.regression.arrays import Floats
from service.regression.distribution import NODES, Distribution
from service.regression.scores import PIT_BINS, score_rows
from service.tables.errors import BadInput, Notice
from service.tables.table import Table


class Rows(NamedTuple):
    """`table` may be absent if the query needs nothing but the features."""

    predictor: Predictor
    x: Floats
    notices: list[Notice]
    table: Table | None = None

    def whole(self) -> Table:
        if self.table is None:
            raise RuntimeError("The rows were read without their other columns.")
        return self.table


def _central(coverage: float) -> list[float]:
    # Rounding makes the ends of a 90% interval the very levels 0.05 and 0.95.
    return [round((1 - coverage) / 2, 15), 0.5, round((1 + coverage) / 2, 15)]


def quantiles(rows: Rows, query: QuantileQuery) -> Result:
    found = rows.predictor.model.quantiles(rows.x, np.array(query.levels))
    notices = rows.notices + rows.predictor.level_notices(query.levels)
    return Result(
        {"levels": query.levels, "quantiles": found}, lambda: ([f"q{level}" for level in query.levels], found), notices
    )


def intervals(rows: Rows, query: IntervalQuery) -> Result:
    levels, names = _central(query.coverage), ["lower", "median", "upper"]
    found = rows.predictor.model.quantiles(rows.x, np.array(levels))
    fields = {"coverage": query.coverage, **dict(zip(names, found.T.copy(), strict=True))}
    return Result(fields, lambda: (names, found), rows.notices + rows.predictor.level_notices(levels))


def _at_values(rows: Rows, query: ValueQuery, name: str) -> Result:
    own = None if query.values else rows.predictor.targets(rows.whole(), may_lack=False)[:, None]
    values = np.array(query.values or [0.0]).clip(-1e300, 1e300)

    def evaluate(distribution: Distribution, some: slice) -> Floats:
        points = values if own is None else own[some]
        return distribution.cdf(points) if name == "cdf" else distribution.density(points)

    found = np.ascontiguousarray(np.concatenate(rows.predictor.model.in_chunks(rows.x, len(values), evaluate)))
    names = [f"{name}({value})" for value in query.values] if query.values else [name]
    return Result({"values": query.values, name: found}, lambda: (names, found), rows.notices)


def cdf(rows: Rows, query: ValueQuery) -> Result:
    return _at_values(rows, query, "cdf")


def density(rows: Rows, query: ValueQuery) -> Result:
    return _at_values(rows, query, "density")


def mean(rows: Rows, query: TableBody) -> Result:
    parts = rows.predictor.model.in_chunks(rows.x, len(NODES), lambda distribution, _: np.array(distribution.moments()))
    found = np.concatenate(parts, axis=1)
    return Result({"mean": found[0], "std": found[1]}, lambda: (["mean", "std"], found.T), rows.notices)


def samples(rows: Rows, query: SampleQuery) -> Result:
    generator = np.random.default_rng(query.seed)

    def draw(distribution: Distribution, _: slice) -> Floats:
        return distribution.quantiles(generator.random((distribution.rows, query.n)))

    found = np.concatenate(rows.predictor.model.in_chunks(rows.x, query.n, draw))
    return Result({"samples": found}, lambda: ([f"sample_{at + 1}" for at in range(query.n)], found), rows.notices)


def evaluate(rows: Rows, query: EvaluationQuery) -> Result:
    predictor, levels, central = rows.predictor, np.array(query.levels), _central(query.coverage)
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
