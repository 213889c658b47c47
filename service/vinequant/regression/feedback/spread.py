"""Following the errors' spread and the shape of their tails."""

import numpy as np

from vinequant.regression.feedback.calibration import fit_calibration
from vinequant.regression.feedback.errors import Errors
from vinequant.regression.feedback.location import cusum
from vinequant.regression.model.memory import SCORE_EDGES
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, expit, logit
from vinequant.regression.numerics.normal import ndtr, ndtri

# The mean size of a standard normal, and the variance of that size over its mean.
MEAN_SIZE, SIZE_VARIANCE = (2 / np.pi) ** 0.5, np.pi / 2 - 1
# The tails are judged on about this many of the latest independent rows.
TAIL_ROWS = 400


def follow_spread(
    errors: Errors, shifts: Floats, weights: Floats, rows: float, variance: float, cusums: Floats
) -> tuple[float, float]:
    """The factor for the stretch, and the variance of its logarithm. The errors count as so many `rows`."""

    def excess(stretch: float) -> float:
        return float(np.average(np.abs(ndtri(errors.levels(shifts, stretch))), weights=weights) / MEAN_SIZE)

    wanted = excess(1.0)
    # Normal scores understate errors far past the tails, so a large change is found in steps.
    for _ in range(3 * (len(weights) >= 20 and abs(wanted - 1) > 0.25)):
        wanted = float(np.clip(wanted * excess(max(wanted, 0.01)), 0.01, 100))
    noise = SIZE_VARIANCE / rows
    # A few rows are often far too large by chance, and never far too small.
    variance += cusum(cusums, min(wanted - 1, 1.5 * rows**0.5 * noise**0.5 + 0.5), variance + noise)
    gain = variance / (variance + noise)
    return 1 + gain * (wanted - 1), variance * (1 - gain)


def follow_tails(
    counts: Floats, levels: Floats, weights: Floats, rows: float, fitted: Curve, current: Curve
) -> tuple[Floats, Curve]:
    """The counts with these `levels` added, and the calibration that they call for.

    The levels are under the `current` calibration, and are counted as the `fitted` one would have had them.
    """
    scores = ndtri(expit(fitted.inverse()(current(logit(levels)))))
    added = np.bincount(np.searchsorted(SCORE_EDGES, scores), weights * rows / weights.sum(), len(counts))
    counts = counts * np.exp(-rows / TAIL_ROWS) + added
    edges = np.concatenate([[0.0], ndtr(SCORE_EDGES), [1.0]])
    correction = fit_calibration(edges[:-1], edges[1:], counts, 0.0, rows=float(counts.sum()))
    return counts, fitted if len(correction.x) == 2 else Curve(correction.x, fitted(correction.y))
