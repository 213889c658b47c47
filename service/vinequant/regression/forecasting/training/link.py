"""The latent scale of a forecaster: a Box-Cox power that goes on past the training range, and on both sides of 0."""

import numpy as np

from vinequant.regression.dataset import Response
from vinequant.regression.model.scale import bounds_kept
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.training.target_margin import TargetMargin
from vinequant.regression.vines.margins import bounded

POWERS = (1.0, 0.5, 0.25, 0.0)
# A power below 1 must raise the log-likelihood of a row by this much for each step down to it.
LEAD = 0.003
# A target has powers below 1 only if this share of its values at most is negative.
NEGATIVE_SHARE = 0.02
# The link reaches this many times the largest value, and its knots lie this far apart on a logarithmic scale.
FAR, KNOT_RATIO = 1e4, 0.04
MARGIN_ROWS = 20_000


def _box_cox(y: Floats, power: float, shift: float) -> Floats:
    logs = np.log1p(np.abs(y) / shift)
    return np.asarray(np.sign(y) * (np.expm1(power * logs) / power if power else logs))


def link_for(y: Floats, series: Ints, period: int, is_whole: bool, everything: Floats) -> Curve:
    """`y` is in order within each series. The power is the one whose changes over a step or a season are likeliest.

    The link reaches far past `everything`.
    """
    largest, middle = 2.0 ** np.ceil(np.log2(np.abs(everything).max())), float(np.median(y))
    shift = 1.0 if is_whole else float(np.quantile(np.abs(y[y != 0]), 0.01)) / 4 if y.any() else 1.0
    # Zeros would make any power below 1 look likely. They are as far from the other values as those are typical.
    shift = max(shift, float(np.quantile(np.abs(y), 0.5)) * min(5 * np.mean(y == 0), 1.0), largest * 1e-12)

    def cost(power: float) -> float:
        latent, costs = _box_cox(y, power, shift), []
        for lag in {1, period}:
            if (is_pair := series[lag:] == series[:-lag]).sum() > len(y) / 4:
                own, slopes = (
                    series[lag:][is_pair],
                    (power - 1) * np.log1p(np.abs(y[lag:] / 2 + y[:-lag] / 2)[is_pair] / shift),
                )
                sizes = np.abs(latent[lag:] - latent[:-lag])[is_pair]
                means = (np.bincount(own, sizes) / np.maximum(np.bincount(own), 1))[own]
                costs.append(float(np.mean((np.log(means + 1e-300) - slopes)[means > 0])) if means.any() else 0.0)
        return min(costs, default=0.0) + LEAD * POWERS.index(power)

    power = min(POWERS, key=cost) if np.mean(y < 0) <= NEGATIVE_SHARE else 1.0
    if power == 1:
        unit = float(np.mean(np.abs(y - middle))) or largest
        reach = np.geomspace(unit, FAR * max(largest, unit), 12)
        knots = np.unique(np.concatenate([middle - reach, [0.0, middle], middle + reach]))
        return Curve((knots - middle) / unit, knots)
    reach = shift * np.expm1(np.arange(0, np.log1p(FAR * largest / shift) + KNOT_RATIO, KNOT_RATIO))
    knots = np.concatenate([-reach[:0:-8], reach])
    latent = _box_cox(knots, power, shift)
    return Curve(latent / (np.mean(np.abs(_box_cox(y, power, shift))) or 1.0), knots)


def is_count(response: Response) -> bool:
    """Whether it takes any whole number. A few values that lie further apart are taken to be the only ones."""
    distinct = np.unique(response.y[:MARGIN_ROWS])
    is_whole = response.discrete and bool(np.all(response.y == np.round(response.y)))
    return is_whole and (len(distinct) > 12 or np.median(np.diff(distinct)) == 1)


def scale_for(link: Curve, response: Response, generator: np.random.Generator) -> Curve:
    """The link, held within the target's bounds, and to its few values if it has no others."""
    y = response.y
    if response.discrete and not is_count(response) and len(values := np.unique(y)) > 1:
        edges = np.repeat(link.inverse()(values[1:] / 2 + values[:-1] / 2), 2)
        return Curve(np.concatenate([link.x[:1], edges, link.x[-1:]]), np.repeat(values, 2))
    low, high = response.bounds
    if is_count(response):
        return bounded(link, np.ceil(low), np.floor(high))
    rows = np.append(generator.permutation(len(y))[:MARGIN_ROWS], [y.argmin(), y.argmax()])
    margin = TargetMargin.fit(response.take(rows), np.ones(len(rows)), False, generator)
    low, high = bounds_kept(margin.curve, low, high)
    # An atom at an end of the data is a bound.
    return bounded(link, y.min() if y.min() in margin.atoms else low, y.max() if y.max() in margin.atoms else high)
