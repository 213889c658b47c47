"""What a request costs, from the model and the query. Work is counted in quantiles of a plain row of a plain model."""

from typing import NamedTuple

from vinequant.queries.predictor import Predictor
from vinequant.regression.numerics.arrays import Floats

# The work of finding a row's distribution.
ROW = 5


class Demand(NamedTuple):
    """What a query asks of each row and target.

    The answer has `values`. Working those out takes further `quantiles`, and `chances` of the distribution function.
    """

    values: int
    quantiles: int = 0
    chances: int = 0


class Cost(NamedTuple):
    """`values` are in the answer, and `cells` in the rows that the model is given."""

    values: int
    cells: int
    work: float


def cost_of(predictor: Predictor, demand: Demand, rows: int, x: Floats | None = None) -> Cost:
    """For all of its targets. Until the rows `x` have been read, they are taken to be plain ones."""
    model, targets = predictor.model, len(predictor.members)
    work = rows * (ROW + demand.values + demand.quantiles + demand.chances * model.costs.quantiles)
    if x is not None:
        # One mixture is quick, whatever it adds to a batch.
        work += int(model.are_slow(x).sum()) * (model.costs.mixture * (rows > 1) + model.costs.search)
    return Cost(rows * demand.values * targets, rows * len(model.features), work * model.costs.factor * targets)
