"""The plots of effects and of coverage, as the numbers that the templates draw."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.report.frames import BOTTOM, RIGHT, TOP, Axis, Frame, position_of
from vinequant.schema.description import Effect
from vinequant.schema.summary import Censoring, Validation

Plot = dict[str, Any]
LABEL_WIDTH, MOST_LABELS = 104, 8


def effect_plots(effects: list[Effect], types: dict[str, str]) -> list[Plot]:
    """All on one scale of the target, so that their sizes compare."""
    span = [value for effect in effects for row in effect.quantiles for value in row]
    return [
        _by_label(effect, span) if types[effect.feature] in ("categorical", "ordinal") else _by_number(effect, span)
        for effect in effects
    ]


def _by_number(effect: Effect, span: list[float]) -> Plot:
    x = [position_of(at) for at in effect.x]
    frame, (lower, median, upper) = Frame.around(x, span), zip(*effect.quantiles, strict=True)
    if isinstance(effect.x[0], str):
        shown = (round(share * (len(x) - 1)) for share in (0.08, 0.5, 0.88))
        # Within one day the date says nothing, and across several the hour says little.
        part = slice(0, 10) if x[-1] - x[0] > 3 * 86_400 else slice(11, 16)
        frame = replace(
            frame, x=replace(frame.x, labels=tuple((x[at], str(effect.x[at])[part] or "00:00") for at in shown))
        )
    band = frame.band(x, lower, upper)
    return {"feature": effect.feature, "frame": frame, "band": band, "median": frame.points(x, median)}


def _by_label(effect: Effect, span: list[float]) -> Plot:
    """With many labels, those from the lowest median to the highest in even steps."""
    rows = list(zip(effect.x, effect.quantiles, strict=True))
    if len(rows) > MOST_LABELS:
        rows.sort(key=lambda row: row[1][1])
        rows = [rows[round(at)] for at in np.linspace(0, len(rows) - 1, MOST_LABELS)]
    names = tuple(
        (float(at), str(label) if len(str(label)) <= 15 else f"{str(label)[:14]}…")
        for at, (label, _) in enumerate(rows)
    )
    frame = Frame(Axis.around(span, LABEL_WIDTH, RIGHT), Axis(len(rows) - 0.5, -0.5, BOTTOM, TOP, names))
    ranges = [(label, frame.y(at), *map(frame.x, quantiles)) for at, (label, quantiles) in enumerate(rows)]
    return {"feature": effect.feature, "frame": frame, "ranges": ranges, "hidden": len(effect.x) - len(rows)}


def coverage_plot(validation: Validation) -> Plot:
    promised, observed = (
        [100 * float(key) for key in validation.coverage],
        [100 * v for v in validation.coverage.values()],
    )
    ends = [min(40, *observed, 100), 100]
    frame = Frame.around(ends, ends)
    return {"frame": frame, "diagonal": frame.points(ends, ends), "dots": frame.dots(promised, observed)}


def survival_plots(censoring: Censoring | None) -> list[Plot]:
    plots = []
    for curve in censoring.curves if censoring else ():
        frame, count = Frame.around(curve.values, [0, 1]), min(map(len, dict(curve).values()))
        values, estimate, fitted = (own[:count] for own in (curve.values, curve.kaplan_meier, curve.fitted))
        plots.append({"frame": frame, "fitted": frame.points(values, fitted), "dots": frame.dots(values, estimate)})
    return plots
