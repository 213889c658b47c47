"""The far upper tail of a forecast.

Errors have about exponential tails on the latent scale. A logarithmic link turns those into powers, and for a row of
large width into so heavy a one that its mean is many times too large. No back-test supports that. So where an error
passes nearly all of the back-tests' own, the link gives way to its tangent, and the target's tail is exponential too.
"""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.conditional import VineRows
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve

# The tangent begins at this quantile of the errors' sizes. With the reach NEVER, the link goes on as it is.
REACH_LEVEL, NEVER = 0.995, 1e100


def reach_of(errors: Floats) -> float:
    return float(np.quantile(np.abs(errors), REACH_LEVEL)) or NEVER


@dataclass(frozen=True)
class ForecastRows(VineRows):
    """The tangent of the `link` takes over at `reach` above each centre."""

    link: Curve
    reach: float

    def quantiles(self, levels: Floats) -> Floats:
        core.straighten(self.link, self.reach, self.centres, values := super().quantiles(levels))
        return values

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        starts, run = self.centres + self.reach, core.TAIL_CHORD * self.reach
        heights = self.link(starts)
        slopes = (self.link(starts + run) - heights) / run
        before = starts + (self.link(points) - heights) / np.where(slopes > 0, slopes, np.inf)
        is_bent = (points > starts) & (before > points)
        cdf, density = super().forward(np.where(is_bent, before, points))
        return cdf, density * np.divide(self.link.slope(points), slopes, out=np.ones(points.shape), where=is_bent)
