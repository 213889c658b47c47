"""Following an overall rate."""

from vinequant.regression.numerics.arrays import Floats

# A rate is expected to drift by this share between batches.
RATE_DRIFT = 0.05


def credible_factor(means: Floats, y: Floats, weights: Floats, are_counts: bool) -> float:
    """The ratio of a batch's total to the expected one, as far as that is credible."""
    shares = weights / float(weights @ means)
    excess, least = float(shares @ (y - means)), float(shares**2 @ means) * are_counts
    noise = max(float(shares**2 @ (y - means) ** 2), least)
    drift = max(RATE_DRIFT**2, excess**2 - 4 * noise) * len(y) / (len(y) + 10)
    return max(1 + excess * drift / (drift + noise), 0.01)
