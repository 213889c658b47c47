"""A selection's steps, as they are reported."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from service.regression.numerics.arrays import Singles
from service.regression.training.candidates import Candidate
from service.regression.training.problem import Problem, Selection
from service.regression.training.training_set import TrainingSet
from service.regression.vines.options import VineKind
from service.regression.vines.pairs.copulas import kendall_tau

SHOWN_TRIED, DRAWN_STEPS = 10, 6
CONTOUR_SCORES = np.linspace(-3, 3, 25)


class Named(NamedTuple):
    """`feature` is None for a boosted model's centre and spread, which `part` then names."""

    feature: int | None
    part: str


class StepSummary(NamedTuple):
    """`tried` has candidates with their one-step worths, their partners and their two-step worths."""

    name: Named
    gain: float
    edf: float
    family: str
    tau: float
    tried: list[tuple[Named, float, Named | None, float]]


class VineView(NamedTuple):
    """The first steps' pairs, each step's links before its pair with the response: their `taus`, and their densities.

    Those are with normal margins, at CONTOUR_SCORES of the pair's first and then its second variable.
    """

    kind: VineKind
    steps: list[StepSummary]
    taus: list[float]
    densities: Singles


def summarise_steps(training: TrainingSet, problem: Problem, selection: Selection) -> list[StepSummary]:
    def named(at: int) -> Named:
        item: Candidate = problem.candidates.items[at]
        if item.role != "input":
            return Named(None, item.role)
        return Named(int(training.inputs.encoding.sources[item.input]), training.inputs.parts[item.input])

    return [
        StepSummary(
            name=named(step.predictor),
            gain=gain,
            edf=step.fit.edf,
            family=step.fit.family,
            tau=kendall_tau(step.pair),
            tried=[
                (named(candidate), one_step, None if partner is None else named(partner), two_steps)
                for candidate, one_step, partner, two_steps in step.tried[:SHOWN_TRIED]
            ],
        )
        for step, gain in zip(selection.steps, problem.gains(selection), strict=True)
    ]


def view_of(training: TrainingSet, problem: Problem, selection: Selection) -> VineView:
    pairs = [pair for step in selection.steps[:DRAWN_STEPS] for pair in (*step.links, step.pair)]
    first, second = (axis.ravel() for axis in np.meshgrid(CONTOUR_SCORES, CONTOUR_SCORES, indexing="ij"))
    normal = np.exp(-(first**2 + second**2) / 2) / (2 * np.pi)
    # Half precision is plenty for a drawing, and compresses.
    densities = (
        np.array([pair.density(ndtr(first), ndtr(second)) * normal for pair in pairs]).clip(0, 1e4).astype(np.float16)
    )
    size = len(CONTOUR_SCORES)
    steps = summarise_steps(training, problem, selection)
    return VineView(
        selection.kind, steps, list(map(kendall_tau, pairs)), densities.astype(np.float32).reshape(-1, size, size)
    )
