"""The distribution whose quantiles are a weighted mean of others', on the latent scale that they share."""

from dataclasses import dataclass

import numpy as np

from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import expit, logit

BISECTIONS = 18


@dataclass(frozen=True)
class AveragedRows:
    """Every array of levels or points has a column for each row of the table."""

    members: list[tuple[float, VineDistribution]]

    def quantiles(self, levels: Floats) -> Floats:
        return np.asarray(sum(weight * member.latent_quantiles(levels.T) for weight, member in self.members))

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        """A point's level lies between those that the members give it. The quantiles' slopes add up as they do."""
        own = logit(np.array([member.latent_cdf(points.T).T for _, member in self.members]))
        ends = np.array([own.min(axis=0), own.max(axis=0)])
        excess = np.array([self.quantiles(expit(end)) - points for end in ends])
        for _ in range(BISECTIONS):
            found = self.quantiles(expit(middle := ends.mean(axis=0))) - points
            side = np.array([found < 0, found >= 0])
            ends, excess = np.where(side, middle, ends), np.where(side, found, excess)
        share = np.clip(-excess[0] / np.maximum(excess[1] - excess[0], 1e-200), 0, 1)
        levels = expit(ends[0] + share * (ends[1] - ends[0]))
        slopes = sum(
            weight / np.maximum(member.latent_forward(member.latent_quantiles(levels.T).T)[1].T, 1e-300)
            for weight, member in self.members
        )
        return levels, np.asarray(1 / slopes)


def average(members: list[tuple[float, VineDistribution]]) -> VineDistribution:
    first = members[0][1]
    if len(members) == 1:
        return first
    return VineDistribution(first.rows, [(np.arange(first.rows), AveragedRows(members))], first.output_map)
