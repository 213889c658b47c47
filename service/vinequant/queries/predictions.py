"""The queries about each row's own distribution."""

import numpy as np

from vinequant.queries.rows import Result, Rows, quantile_table
from vinequant.queries.schemas import IntervalQuery, QuantileQuery, RowQuery, ShortfallQuery, ValueQuery
from vinequant.regression.model.distribution import NODES, TAIL_NODES, Distribution
from vinequant.regression.numerics.arrays import Floats


def central_levels(coverage: float) -> list[float]:
    # Rounding makes the ends of a 90% interval the very levels 0.05 and 0.95.
    return [round((1 - coverage) / 2, 15), 0.5, round((1 + coverage) / 2, 15)]


def quantiles(rows: Rows, query: QuantileQuery) -> Result:
    found = rows.predictor.quantiles_of(rows.x, np.array(query.levels))
    notices = rows.notices + rows.predictor.tails.of_levels(query.levels) + rows.predictor.tails.of_answers(found)
    return Result({"levels": query.levels, "quantiles": found}, lambda: quantile_table(query.levels, found), notices)


def shortfall(rows: Rows, query: ShortfallQuery) -> Result:
    levels, is_upper = np.array(query.levels), query.side == "upper"
    found = np.concatenate(
        rows.predictor.model.in_chunks(rows.x, len(TAIL_NODES), lambda some, _: some.shortfall(levels, is_upper))
    )
    notices = rows.notices + rows.predictor.tails.of_levels(query.levels) + rows.predictor.tails.of_answers(found)
    fields = {"levels": query.levels, "side": query.side, "shortfall": found}
    return Result(fields, lambda: ([f"shortfall{level}" for level in query.levels], found), notices)


def intervals(rows: Rows, query: IntervalQuery) -> Result:
    found = rows.predictor.quantiles_of(rows.x, np.array(central_levels(query.coverage)))
    return interval_result(rows, query.coverage, found)


def interval_result(rows: Rows, coverage: float, found: Floats) -> Result:
    names, notices = ["lower", "median", "upper"], rows.predictor.tails.of_levels(central_levels(coverage))
    fields = {"coverage": coverage, **dict(zip(names, found.T.copy(), strict=True))}
    return Result(fields, lambda: (names, found), rows.notices + notices + rows.predictor.tails.of_answers(found))


def _at_values(rows: Rows, query: ValueQuery, name: str) -> Result:
    own = None if query.values else rows.predictor.targets(rows.whole(), may_lack=False)[0][:, None]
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


def mean(rows: Rows, query: RowQuery) -> Result:
    parts = rows.predictor.model.in_chunks(rows.x, len(NODES), lambda distribution, _: np.array(distribution.moments()))
    found = np.concatenate(parts, axis=1)
    return Result(
        {"mean": found[0], "std": found[1]},
        lambda: (["mean", "std"], found.T),
        rows.notices + rows.predictor.tails.of_answers(found.T @ np.array([[1, 1], [-2, 2]])),
    )
