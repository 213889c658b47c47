"""How errors grow with the distance ahead."""

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve

# The squared width is 1 + growth x (distance / reach)^power. Even the least growth widens.
GROWTHS, POWERS = np.geomspace(0.06, 600, 25), (0.5, 1.0, 1.5, 2.0)
# Past the reach nothing was validated. There, a further reach adds at least this share to the squared width.
BEYOND = 0.25
KNOTS = np.concatenate([[0.0], np.geomspace(1e-3, 1, 28), np.geomspace(1.1, 1e5, 80)])


def learn_widths(distances: Floats, errors: Floats, weights: Floats, reach: float) -> Curve:
    """By the Laplace likelihood. The widths of the cases are 1 on average."""
    shares, sizes = distances / reach, np.abs(errors)
    sizes, weights = np.minimum(sizes, np.quantile(sizes, 0.995)) + 1e-12, weights / weights.sum()

    def cost(choice: tuple[float, float]) -> float:
        widths = np.sqrt(1 + choice[0] * shares ** choice[1])
        return float(np.log(weights @ (sizes / widths)) + weights @ np.log(widths))

    growth, power = min(((growth, power) for growth in GROWTHS.tolist() for power in POWERS), key=cost)
    validated = max(float(np.quantile(shares, 0.98)), 1.0)
    further = BEYOND * (1 + growth * validated**power) * np.maximum(KNOTS / validated - 1, 0)
    curve = Curve(KNOTS * reach, np.sqrt(1 + growth * KNOTS**power + further))
    return Curve(curve.x, curve.y / (weights @ curve(distances)))
