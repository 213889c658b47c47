"""The report's plots, as the numbers that its templates draw."""

from dataclasses import replace
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy.special import ndtr

from service.descriptions import Effect
from service.regression.vines.pairs.copulas import Pair, kendall_tau
from service.regression.vines.vine import Vine
from service.report.frames import BOTTOM, LEFT, RIGHT, TOP, Axis, Frame
from service.summaries import Validation
from service.tables import dates

Plot = dict[str, Any]
LABEL_WIDTH, MOST_LABELS = 104, 8
SHOWN_STEPS, SHOWN_TREES = 7, 4
CONTOUR_REACH = 3.0
CONTOUR_DENSITIES = (0.005, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5)


def effect_plots(effects: list[Effect], types: dict[str, str]) -> list[Plot]:
    """All on one scale of the target, so that their sizes compare."""
    span = [value for effect in effects for row in effect.quantiles for value in row]
    return [
        _by_label(effect, span) if types[effect.feature] in ("categorical", "ordinal") else _by_number(effect, span)
        for effect in effects
    ]


def _by_number(effect: Effect, span: list[float]) -> Plot:
    x = [next((way.seconds for way in dates.readings(at)), 0.0) if isinstance(at, str) else at for at in effect.x]
    frame, (lower, median, upper) = Frame.around(x, span), zip(*effect.quantiles, strict=True)
    if isinstance(effect.x[0], str):
        shown = (round(share * (len(x) - 1)) for share in (0.08, 0.5, 0.88))
        # Within one day the date says nothing, and across several the hour says little.
        part = slice(0, 10) if x[-1] - x[0] > 3 * 86_400 else slice(11, 16)
        frame = replace(
            frame, x=replace(frame.x, labels=tuple((x[at], str(effect.x[at])[part] or "00:00") for at in shown))
        )
    band = frame.points([*x, *x[::-1]], [*lower, *upper[::-1]])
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
    dots = [(frame.x(across), frame.y(up)) for across, up in zip(promised, observed, strict=True)]
    return {"frame": frame, "diagonal": frame.points(ends, ends), "dots": dots}


def tree_plots(vine: Vine) -> list[Plot]:
    """Variables in a row, the response first, with an arc for each pair copula of a tree."""
    steps = min(len(vine.pairs), SHOWN_STEPS)
    place = Axis(0, max(steps, 1), 22, 298)
    plots = []
    for tree in range(min(steps, SHOWN_TREES)):
        edges = [(0, tree + 1, vine.pairs[tree])]
        edges += [
            (step - tree if vine.kind == "D" else tree + 1, step + 1, vine.links[step][tree])
            for step in range(tree + 1, steps)
        ]
        arcs = [
            {
                "start": place(first),
                "end": place(second),
                "rise": 14 + 62 * (second - first) / steps,
                "tau": kendall_tau(pair),
                "response": first == 0,
            }
            for first, second, pair in edges
        ]
        plots.append({"number": tree + 1, "nodes": [place(at) for at in range(steps + 1)], "arcs": arcs})
    return plots


def contour_plot(pair: Pair) -> Plot:
    """The pair's density with standard normal margins, on which independence gives circles."""
    scores = np.linspace(-CONTOUR_REACH, CONTOUR_REACH, 49)
    across, up = np.meshgrid(scores, scores)
    copula = pair.density(ndtr(across).ravel(), ndtr(up).ravel()).reshape(across.shape)
    contours = contour_generator(across, up, copula * np.exp(-(across**2 + up**2) / 2) / (2 * np.pi))
    marks = tuple((float(at), str(at)) for at in (-2, 0, 2))
    side = (LEFT + RIGHT - (BOTTOM - TOP)) / 2
    frame = Frame(
        Axis(-CONTOUR_REACH, CONTOUR_REACH, side, side + BOTTOM - TOP, marks),
        Axis(-CONTOUR_REACH, CONTOUR_REACH, BOTTOM, TOP, marks),
    )
    lines = [np.asarray(line) for density in CONTOUR_DENSITIES for line in contours.lines(density)]
    return {"frame": frame, "lines": [frame.points(line[:, 0].tolist(), line[:, 1].tolist()) for line in lines]}
