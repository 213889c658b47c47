"""A vine's trees, and the contours of its pair copulas."""

from typing import NamedTuple

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import zoom

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.vines.pairs.copulas import (
    CONTOUR_REACH,
    DRAWN_STEPS,
    Pair,
    ParametricPair,
    kendall_tau,
    normal_density,
)
from vinequant.report.frames import BOTTOM, LEFT, RIGHT, TOP, Axis, Frame
from vinequant.report.plots import Plot
from vinequant.schema.artifact import Artifact

CONTOUR_POINTS = 49
CONTOUR_DENSITIES = (0.005, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5)
RESPONSE = 0


class Edge(NamedTuple):
    """Variable k belongs to step k. `density` has normal margins, and a row for each score of the `first`."""

    first: int
    second: int
    given: list[int]
    tau: float
    density: Floats


def edges_of(artifact: Artifact) -> list[Edge]:
    """Of the plain vine's first steps. A model of the first format has only its own vine."""
    if plain := artifact.summary.plain_vine:
        kind, steps = plain.vine, len(plain.steps)
        pairs = list(zip(plain.taus, artifact.densities.astype(np.float64), strict=True))
    else:
        vine = artifact.model.vine
        kind, steps = vine.kind, len(vine.pairs)
        own = [pair for at in range(min(steps, DRAWN_STEPS)) for pair in (*vine.links[at], vine.pairs[at])]
        pairs = [(kendall_tau(pair), normal_density(pair, CONTOUR_POINTS)) for pair in own]
    places = []
    for step in range(1, min(steps, DRAWN_STEPS) + 1):
        # A C-vine conditions on the earlier steps from the first to the last, a D-vine from the last.
        earlier = list(range(1, step)) if kind == "C" else list(range(step - 1, 0, -1))
        places += [(other, step, sorted(earlier[:at])) for at, other in enumerate(earlier)]
        places.append((step, RESPONSE, sorted(earlier)))
    return [Edge(*place, *pair) for place, pair in zip(places, pairs, strict=False)]


def stored_pairs(artifact: Artifact) -> list[Plot]:
    """Of the own vine of a model from before format 4, whose summary lists no pairs."""
    names = ["(residual)" if artifact.summary.boosted else str(artifact.description.target)]
    names += [step.feature for step in artifact.summary.steps]
    return [
        {
            "tree": len(given) + 1,
            "variables": [names[first], names[second]],
            "given": [names[at] for at in given],
            "family": family_of(pair),
            "rotation": pair.bicop.rotation if isinstance(pair, ParametricPair) else 0,
            "tau": kendall_tau(pair),
        }
        for first, second, given, pair in artifact.model.vine.edges()
        if max(first, second) < len(names)
    ]


def family_of(pair: Pair) -> str:
    """A grid doesn't record which estimator made it."""
    return (
        str(pair.bicop.family.name) if isinstance(pair, ParametricPair) else "nonparametric" if pair.size else "indep"
    )


def tree_plots(edges: list[Edge]) -> list[Plot]:
    """Variables in a row, the response first, with an arc for each pair copula of a tree."""
    steps = max((max(edge.first, edge.second) for edge in edges), default=0)
    place = Axis(0, max(steps, 1), 22, 298)
    return [
        {
            "nodes": [place(at) for at in range(steps + 1)],
            "arcs": [
                (edge, place(edge.first), place(edge.second), 14 + 62 * abs(edge.second - edge.first) / steps)
                for edge in edges
                if len(edge.given) == tree
            ],
        }
        for tree in range(steps)
    ]


def contour_plot(edge: Edge) -> Plot:
    """Independence gives circles. The root of the density is smooth enough to interpolate a stored, coarse grid."""
    roots = zoom(np.sqrt(edge.density.clip(0)), CONTOUR_POINTS / len(edge.density), mode="nearest")
    scores = np.linspace(-CONTOUR_REACH, CONTOUR_REACH, len(roots))
    contours = contour_generator(scores, scores, roots.T)
    marks = tuple((float(at), str(at)) for at in (-2, 0, 2))
    side = (LEFT + RIGHT - (BOTTOM - TOP)) / 2
    frame = Frame(
        Axis(-CONTOUR_REACH, CONTOUR_REACH, side, side + BOTTOM - TOP, marks),
        Axis(-CONTOUR_REACH, CONTOUR_REACH, BOTTOM, TOP, marks),
    )
    lines = [np.asarray(line) for density in CONTOUR_DENSITIES for line in contours.lines(density**0.5)]
    points = [frame.points(line[:, 0].tolist(), line[:, 1].tolist()) for line in lines]
    return {"edge": edge, "frame": frame, "lines": points}
