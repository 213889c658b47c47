"""The latent scale of a forecaster: a Box-Cox power that goes on past the training range, and on both sides of 0."""

import numpy as np

from vinequant.regression.dataset import Response
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.forecasting.states import Panel
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.model.scale import bounds_kept
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve
from vinequant.regression.training.forecasting.calendar_effects import taylor_law
from vinequant.regression.training.forecasting.origins import training_cases
from vinequant.regression.training.target_margin import TargetMargin
from vinequant.regression.vines.margins import bounded

POWERS = (0.5, 0.25, 0.0)
# The powers are tried on so many cases.
TRIED_CASES, FEWEST_CASES = 8000, 30
# A few rows can't tell the powers apart, and the middle ones are never far wrong. The others must lead by these
# shares, over the root of the number of rows.
DOUBTS = (0.9, 0.0, 0.0, 0.6)
LONGEST = 60_000
# A target has powers below 1 only if this share of its values at most is negative.
NEGATIVE_SHARE = 0.02
# The link reaches this many times the largest value, and its knots lie this far apart on a logarithmic scale.
FAR, KNOT_RATIO = 1e4, 0.04
MARGIN_ROWS, FEWEST_RUNS = 20_000, 3


def _box_cox(y: Floats, power: float, shift: float) -> Floats:
    logs = np.log1p(np.abs(y) / shift)
    return np.asarray(np.sign(y) * (np.expm1(power * logs) / power if power else logs))


def links_for(y: Floats, is_whole: bool, everything: Floats) -> list[Curve]:
    """One for each of the POWERS that `y` allows. They reach far past `everything`."""
    largest, middle = 2.0 ** np.ceil(np.log2(np.abs(everything).max())), float(np.median(y))
    unit = float(np.mean(np.abs(y - middle))) or largest
    reach = np.geomspace(unit, FAR * max(largest, unit), 12)
    knots = np.unique(np.concatenate([middle - reach, [0.0, middle], middle + reach]))
    links = [Curve((knots - middle) / unit, knots)]
    if np.mean(y < 0) > NEGATIVE_SHARE:
        return links
    least, low = np.quantile(np.abs(y[y != 0]), [0.01, 0.25]).tolist() if y.any() else (4.0, 0.0)
    # Frequent zeros are as far from the other values as those are typical. Where most are 0, the median says nothing.
    typical = max(float(np.median(np.abs(y))), low)
    shift = max(1.0 if is_whole else least / 4, typical * min(5 * np.mean(y == 0), 1.0), largest * 1e-12)
    reach = shift * np.expm1(np.arange(0, np.log1p(FAR * largest / shift) + KNOT_RATIO, KNOT_RATIO))
    knots = np.concatenate([-reach[:0:-8], reach])
    units = (np.mean(np.abs(_box_cox(y, power, shift))) or 1.0 for power in POWERS)
    return links + [
        Curve(_box_cox(knots, power, shift) / unit, knots) for power, unit in zip(POWERS, units, strict=True)
    ]


def best_link(links: list[Curve], rows: Observations, blank: Panel, generator: np.random.Generator) -> Curve:
    """The one on which smoothing alone forecasts these rows best. Their values are the target's own.

    `blank` has the settings. The loss is each series' pinball loss over its mean change.
    """
    count, everyone = len(blank.groups), np.ones(len(rows.steps), bool)
    history = History.of(rows, count, LONGEST)
    drawn = training_cases(history, rows, everyone, blank.window, blank.horizon, TRIED_CASES, generator)
    if len(links) == 1 or len(drawn.rows) < FEWEST_CASES:
        return links[:2][-1]
    changes = np.bincount(rows.series[1:], np.abs(np.diff(rows.values)) * (np.diff(rows.series) == 0), count)
    usual = changes / np.bincount(rows.series, minlength=count).clip(1)
    own = rows.take(drawn.rows)
    weights = 1 / (usual + np.quantile(usual[own.series], 0.1) + 1e-300)[own.series]

    def loss(link: Curve) -> float:
        latent = History.of(rows._replace(values=link.inverse()(rows.values)), count, LONGEST)
        panel = blank._replace(history=latent, link=link, taylor=taylor_law(latent, link, blank.calendar.seasons))
        bases, scales = drawn.base_forecasts(panel, rows)
        residuals = np.quantile((link.inverse()(own.values) - bases) / scales, LEVELS)
        return float(
            pinball(own.values, link(bases[:, None] + scales[:, None] * residuals), LEVELS).mean(axis=1) @ weights
        )

    losses = [loss(link) * (1 + DOUBTS[at] / len(everyone) ** 0.5) for at, link in enumerate(links)]
    return links[int(np.argmin(losses))]


def is_count(response: Response) -> bool:
    """Whether it takes any whole number. A few values that lie further apart are taken to be the only ones."""
    distinct = np.unique(response.y[:MARGIN_ROWS])
    return response.is_whole and (len(distinct) > 12 or np.median(np.diff(distinct)) == 1)


def scale_for(link: Curve, response: Response, generator: np.random.Generator) -> Curve:
    """The link, held within the target's bounds, and to its few values if it has no others.

    Its rows are in order of time. Only a value that comes back is a fixed one: a price may stay for years and move on.
    """
    y = response.y
    values, runs = np.unique(y[np.append(True, np.diff(y) != 0)], return_counts=True)
    if response.discrete and not is_count(response) and len(values) > 1 and np.median(runs) >= FEWEST_RUNS:
        edges = np.repeat(link.inverse()(values[1:] / 2 + values[:-1] / 2), 2)
        return Curve(np.concatenate([link.x[:1], edges, link.x[-1:]]), np.repeat(values, 2))
    low, high = response.bounds
    if is_count(response):
        return bounded(link, np.ceil(low), np.floor(high))
    rows = np.append(generator.permutation(len(y))[:MARGIN_ROWS], [y.argmin(), y.argmax()])
    margin = TargetMargin.fit(response.take(rows), np.ones(len(rows)), False, generator)
    low, high = bounds_kept(margin.curve, low, high)
    # An atom at an end of the data is a bound.
    atoms = np.intersect1d(margin.atoms, values[runs >= FEWEST_RUNS])
    return bounded(link, y.min() if y.min() in atoms else low, y.max() if y.max() in atoms else high)
