"""The shapes in which numbers enter the linear part of the features' effect."""

import numpy as np

from vinequant.regression.forecasting.history import Observations
from vinequant.regression.learners.task import FeatureMask, scaling_of
from vinequant.regression.model.encoding import VALUE
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, Curves
from vinequant.regression.training.inputs import Inputs

MOST_LINEAR_INPUTS = 300
# A positive input whose ends differ by this factor is a size. Sizes grow by shares, and are taken as logarithms.
WIDE_RANGE = 20.0
TREND_CORRELATION = 0.3
# A number with so many values may bend where this share of them is left.
FEWEST_DISTINCT, TAIL = 20, 0.1
# A bend must explain this share of what the other inputs leave, and as much as so many rows.
BEND_SHARE, BEND_ROWS = 0.03, 30


def about_average(rows: Observations, values: Floats, width: int) -> Floats:
    """Each of several lines of values less its series' moving average. `rows` are by series and step."""
    keys = rows.series * (np.ptp(rows.steps) + 2 * width + 2) + rows.steps
    firsts, lasts = (
        keys[np.searchsorted(rows.series, rows.series)],
        keys[np.searchsorted(rows.series, rows.series, "right") - 1],
    )
    lows = np.maximum(np.minimum(keys - width // 2, lasts - width + 1), firsts)
    starts, ends = np.searchsorted(keys, lows), np.searchsorted(keys, lows + width)
    sums = np.concatenate([np.zeros((len(values), 1)), np.cumsum(values, axis=1)], axis=1)
    return np.asarray(values - (sums[:, ends] - sums[:, starts]) / (ends - starts))


def with_scaling(inputs: Inputs, rows: Observations, width: int) -> tuple[Inputs, Curves]:
    """A number whose effect bends in a tail gets a further input, a hinge: a heat wave is too short to teach trees."""
    curves = _scaling(inputs, rows)
    hinges = _hinges(inputs, curves, rows, width)
    both = np.array([*range(len(curves)), *(at for at, _ in hinges)], np.int64)
    masks = np.append(inputs.masks, inputs.masks[both[len(curves) :]] & (FeatureMask.RIDGE | FeatureMask.MONOTONE))
    longer = Inputs(inputs.encoding.take(both), inputs.values[both], [inputs.parts[at] for at in both], masks)
    return longer, Curves.of(list(range(len(both))), curves + [hinge for _, hinge in hinges])


def _scaling(inputs: Inputs, rows: Observations) -> list[Curve]:
    """Numbers that have a trend go on past their training range, as prices and populations do."""

    def within_series(values: Floats) -> Floats:
        own = values - (np.bincount(rows.series, values) / np.bincount(rows.series).clip(1))[rows.series]
        return np.asarray(own / (np.linalg.norm(own) or 1.0))

    times = within_series(rows.steps.astype(np.float64))
    scaling, curves = scaling_of(inputs.values, np.arange(len(inputs.values)), inputs.masks), []
    for at, values in enumerate(inputs.values):
        x, y = (axis[scaling.offsets[at] : scaling.offsets[at + 1]] for axis in (scaling.x, scaling.y))
        has_trend = abs(within_series(values) @ times) > TREND_CORRELATION
        if inputs.encoding.kinds[at] != VALUE or not (width := np.ptp(x)) or not has_trend:
            curves.append(Curve(x, y))
        elif x[0] > 0 and x[-1] > WIDE_RANGE * x[0]:
            knots, logs = np.geomspace(x[0] / 2, 4 * x[-1], 40), np.log(values)
            curves.append(Curve(knots, (np.log(knots) - logs.mean()) / max(logs.std(), 0.1)))
        else:
            rise = np.ptp(y) / 2
            curves.append(
                Curve(
                    np.concatenate([x[:1] - width, x, x[-1:] + width]), np.concatenate([y[:1] - rise, y, y[-1:] + rise])
                )
            )
    return curves


def _hinges(inputs: Inputs, curves: list[Curve], rows: Observations, width: int) -> list[tuple[int, Curve]]:
    """By forward selection, beside the straight effects."""
    straight, tried = [(at, curves[at]) for at in np.flatnonzero(inputs.masks & FeatureMask.RIDGE).tolist()], []
    for at, curve in straight:
        if inputs.encoding.kinds[at] == VALUE and len(np.unique(values := inputs.values[at])) >= FEWEST_DISTINCT:
            knots = np.unique(np.quantile(values, np.linspace(0, 1, 101)))
            low, high = (curve(knots) - end for end in curve(np.quantile(values, [TAIL, 1 - TAIL])))
            tried += [(at, Curve(knots, np.minimum(low, 0.0))), (at, Curve(knots, np.maximum(high, 0.0)))]
    if not tried or len(straight) + len(tried) > MOST_LINEAR_INPUTS:
        return []
    lines = np.array([*(curve(inputs.values[at]) for at, curve in straight + tried), rows.values])
    lines = about_average(rows, lines, width)
    gram, chosen = lines @ lines.T + 0.002 * len(rows.steps) * np.diag(np.arange(len(lines)) < len(lines) - 1), []
    for at in range(len(straight)):
        gram -= np.outer(gram[at], gram[at] / gram[at, at])
    least = (BEND_SHARE + BEND_ROWS / len(rows.steps)) * gram[-1, -1]
    while (gains := gram[-1, :-1] ** 2 / (np.diag(gram)[:-1] + 1e-6)).max() > least + 1e-9:
        at = int(gains.argmax())
        gram -= np.outer(gram[at], gram[at] / gram[at, at])
        chosen.append(tried[at - len(straight)])
    return chosen
