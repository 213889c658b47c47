"""A forecast of a rate, as one of the target at a row's exposure."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.conditional import KNOT_LEVELS, KNOT_MASSES
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.exposed import Exposed
from vinequant.regression.model.references import Amounts
from vinequant.regression.numerics.arrays import Floats, Ints

# A series' usual exposure follows its latest so many rows.
MEMORY, WIDEST_POWER = 20, 3.0


class LaterRates(NamedTuple):
    """The exposure is the feature at `column`. Each series has its `usual` one, and a last entry is for any other.

    At that, the share `noise` of a rate's variance comes from chance, which a larger exposure averages out.
    """

    column: int
    usual: Floats
    noise: float
    bounds: Floats
    whole: bool

    def exposed(self, rates: Distribution, exposures: Floats, usual: Floats) -> Exposed:
        """Each row's mean is its exposure times its rate's."""
        knots = rates.quantiles(KNOT_LEVELS)
        means = knots.clip(0) @ KNOT_MASSES * exposures
        powers = np.sqrt(1 - self.noise + self.noise * usual / exposures.clip(1e-9 * usual)).clip(0.02, WIDEST_POWER)
        reference = Amounts(np.ones(len(means)), exposures.clip(1e-300), powers).matched(knots, means)
        highest = np.where(exposures > 0, self.bounds[1], 0.0)
        return Exposed(len(means), reference, rates, means, float(self.bounds[0]), highest, self.whole)

    def with_rows(self, series: Ints, exposures: Floats, count: int) -> "LaterRates":
        """Of `count` series. A row of any other is left out."""
        rows = (series >= 0) & (exposures > 0)
        sizes, sums = np.bincount(series[rows], minlength=count), np.bincount(series[rows], exposures[rows], count)
        usual = np.append(self.usual, np.full(count + 1 - len(self.usual), self.usual[-1]))
        shares = np.where(np.arange(count) < len(self.usual) - 1, -np.expm1(-sizes / MEMORY), sizes > 0)
        usual[:-1] += shares * (sums / sizes.clip(1) - usual[:-1])
        return self._replace(usual=usual)
