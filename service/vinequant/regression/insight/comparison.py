"""Whether one model's loss is lower than another's on the same rows, by more than chance."""

from typing import NamedTuple

import numpy as np
import scipy

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.numerics.arrays import Floats, Ints, sums_by

LEVEL, BLOCKS, FEWEST_CLUSTERS = 0.975, 8, 4


class Difference(NamedTuple):
    mean: float
    standard_error: float
    is_clear: bool


def compared(
    differences: Floats, weights: Floats, slopes: Floats | None, copula: ErrorCopula, groupings: list[Ints]
) -> Difference:
    """A t-test at 5%, which must be passed whether the rows are independent, or depend by group or in time.

    What all rows share can't be seen in them. Its variance comes from the model's `copula`, through the `slopes` of
    the differences on the targets' normal scores.
    """
    weights = weights / weights.sum()
    terms, rows = weights * (differences - (mean := float(weights @ differences))), len(weights)
    if rows < 2:
        return Difference(mean, abs(mean), False)
    # Rows without a time may well be in the order of one.
    times = np.unique(copula.times, return_inverse=True)[1] if np.ptp(copula.times) else np.arange(rows)
    blocks = times * BLOCKS // (times.max() + 1)
    estimates = [alone := _of_clusters(terms), in_time := _of_autoregression(sums_by(times, terms))]
    for numbers in (blocks, *groupings):
        if len(sums := sums_by(np.unique(numbers, return_inverse=True)[1], terms)) >= FEWEST_CLUSTERS:
            estimates.append(own := _of_clusters(sums))
            if numbers is not blocks:
                # Both at once, as Cameron, Gelbach and Miller's clustering in two ways has it.
                estimates.append((max(own[0] + in_time[0] - alone[0], 0.0), min(own[1], in_time[1])))
    if slopes is not None:
        estimates.append((estimates[0][0] + max(copula.covariance(weights * slopes), 0.0), rows - 1))
    errors, freedoms = np.sqrt(np.array(estimates)[:, 0]), np.array(estimates)[:, 1]
    margin = float(np.max(errors * scipy.special.stdtrit(freedoms, LEVEL)))
    return Difference(mean, float(errors.max()), abs(mean) > margin)


def _of_clusters(sums: Floats) -> tuple[float, float]:
    """The variance of their total, and its degrees of freedom."""
    return float(sums @ sums) * len(sums) / (len(sums) - 1), len(sums) - 1


def _of_autoregression(sums: Floats) -> tuple[float, float]:
    """The same for neighbours in time, with Kendall's correction of their correlation."""
    (variance, freedom), count = _of_clusters(sums), len(sums)
    correlation = float(sums[1:] @ sums[:-1]) / (float(sums @ sums) + 1e-300)
    # The factor is convex in the correlation, so that is taken half a standard error higher.
    correlation += (1 + 3 * correlation) / count + ((1 - correlation**2) / count) ** 0.5 / 2
    correlation = float(np.clip(correlation, 0, 0.99))
    factor = min((1 + correlation) / (1 - correlation), count)
    return variance * factor, max(freedom / factor, 2)
