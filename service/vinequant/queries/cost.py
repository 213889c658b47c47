"""What a request costs, from the model and the query. Work is counted in quantiles of a plain row of a plain model."""

from typing import NamedTuple

from vinequant.queries.predictor import Predictor
from vinequant.regression.model.monotone import BISECTIONS
from vinequant.regression.numerics.arrays import Floats

# The work of finding a row's distribution. A row with an unlearnt gap or a new label is a mixture, and takes more.
ROW, MIXTURE = 5, 150
# Such a row of a forecaster also looks through its series' past, or through all series, so many values for each unit.
SEARCHED_VALUES = 100
# Parametric pairs and an exposure's distributions are evaluated by their libraries, which take this many times as long.
LIBRARY_FACTOR = 20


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


def slowdown(predictor: Predictor) -> int:
    """How many times as long as a plain model it takes for the same rows."""
    model = predictor.model
    is_slow = model.exposure or predictor.artifact.description.options.pair_copulas == "parametric"
    return (model.monotone.size if model.monotone else 1) * (LIBRARY_FACTOR if is_slow else 1)


def cost_of(predictor: Predictor, demand: Demand, rows: int, x: Floats | None = None) -> Cost:
    """For all of its targets. Until the rows `x` have been read, they are taken to be plain ones."""
    model, targets = predictor.artifact.model, len(predictor.members)
    # With monotone features, a chance is found by bisection of the quantiles.
    work = rows * (ROW + demand.values + demand.quantiles + demand.chances * (BISECTIONS if model.monotone else 1))
    if x is not None and (mixed := int(model.are_slow(x).sum())):
        panel = forecaster.observed if (forecaster := predictor.artifact.forecaster) else None
        work += mixed * (MIXTURE + ((panel.window + len(panel.groups)) // SEARCHED_VALUES if panel else 0))
    return Cost(rows * demand.values * targets, rows * len(model.features), work * slowdown(predictor) * targets)
