"""The latent scale for later rows. It must go on past the training range, and make growth about straight."""

from collections.abc import Callable

import numpy as np

from vinequant.regression.model.scale import opened
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.training.centre import Latent
from vinequant.regression.training.training_set import TrainingSet

POWERS = (1.0, 0.75, 0.5, 0.25, 0.0)
# A power below 1 must raise the log-likelihood of a row by this much, for each step down to it.
LEAD = 0.002
# The link's knots reach this many times the training range past it, and a logarithm's this factor.
FAR = 1e4


def _box_cox(y: Floats, power: float) -> Floats:
    return np.log(y) if power == 0 else (y**power - 1) / power


def latent_for_later(training: TrainingSet, rows: Ints, residuals_of: Callable[[Floats], Floats]) -> Latent:
    """A Box-Cox power, chosen on `rows` by the size of the residuals that it leaves."""
    target, y = training.target, training.data.y
    if len(target.atoms):
        of_margin = Latent.of_margin(training)
        return of_margin._replace(link=opened(of_margin.link, *target.bounds))
    low, high = target.bounds
    middle, unit = float(np.median(y)), float(np.mean(np.abs(y - np.median(y)))) or 1.0
    steps = np.sinh(np.linspace(-1, 1, 601) * np.arcsinh(FAR * np.ptp(y) / unit))
    offset, power = float(target.whole), 1.0
    if y.min() >= 0 and low >= -0.5 and y.min() + offset > 0:
        size = float(np.median(y + offset))
        shifted = (y[rows] + offset) / size

        def cost(power: float) -> float:
            spread = np.abs(residuals_of(_box_cox(shifted, power))).mean() + 1e-12
            return float(np.log(spread) - (power - 1) * np.log(shifted).mean() + LEAD * POWERS.index(power))

        power = min(POWERS, key=cost)
    if power == 1:
        knots = middle + unit * steps

        def forward(values: Floats) -> Floats:
            return (values - middle) / unit
    else:
        logs = np.log((y + offset) / size)
        least, most = logs.min() - np.log(FAR), logs.max() + np.log(FAR)
        spaced = np.concatenate([np.linspace(least, most, 400), np.linspace(logs.min(), logs.max(), 200)])
        knots = np.unique(size * np.exp(spaced) - offset)
        spread = float(np.mean(np.abs(_box_cox((y + offset) / size, power)))) or 1.0

        def forward(values: Floats) -> Floats:
            return _box_cox((values + offset) / size, power) / spread

    knots = np.unique(np.concatenate([knots, [bound for bound in (low, high) if knots[0] < bound < knots[-1]]]))
    latent = forward(knots)
    # Whatever lies beyond the ends has the end's value.
    link = Curve(np.concatenate([[latent[0] - FAR], latent]), np.append(knots[0], knots).clip(low, high))
    through_knots = Curve(knots, latent)
    return Latent(link, lambda some, share: through_knots(y[some] + target.whole * (share - 0.5)))
