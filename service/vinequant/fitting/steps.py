"""A selection's steps, as they are reported."""

from collections.abc import Callable

import numpy as np

from vinequant.regression.numerics.arrays import Singles
from vinequant.regression.training.assembly import FittedProblem
from vinequant.regression.training.contest import Outcome
from vinequant.regression.training.problem import Problem, Selection
from vinequant.regression.vines.pairs.copulas import DRAWN_STEPS, kendall_tau, normal_density
from vinequant.schema.summary import Contender, PlainStep, PlainVine, Tried

SHOWN_TRIED, CONTOUR_POINTS = 10, 25
# From a candidate's position to its feature's name, and the part of that which it is.
Naming = Callable[[int], tuple[str, str | None]]


def naming_of(fitted: FittedProblem, names: list[str]) -> Naming:
    def named(at: int) -> tuple[str, str | None]:
        (place, role), inputs = fitted.problem.candidates.items[at], fitted.training.inputs
        if role != "input":
            return f"({role})", role
        return names[inputs.encoding.sources[place]], inputs.parts[place] or None

    return named


def steps_of(problem: Problem, selection: Selection, named: Naming) -> list[PlainStep]:
    return [
        PlainStep(
            feature=named(step.predictor)[0],
            part=named(step.predictor)[1],
            gain=gain,
            edf=step.fit.edf,
            family=step.fit.family,
            tau=kendall_tau(step.pair),
            tried=[
                Tried(
                    feature=named(candidate)[0],
                    part=named(candidate)[1],
                    one_step_gain=one_step,
                    partner=None if partner is None else named(partner)[0],
                    two_step_gain=two_steps,
                )
                for candidate, one_step, partner, two_steps in step.tried[:SHOWN_TRIED]
            ],
        )
        for step, gain in zip(selection.steps, problem.gains(selection), strict=True)
    ]


def order_of(fitted: FittedProblem, names: list[str]) -> list[str]:
    chosen = (item.input for item in fitted.problem.chosen(fitted.selection) if item.role == "input")
    return list(dict.fromkeys(names[fitted.training.inputs.encoding.sources[at]] for at in chosen))


def plain_vine_of(fitted: FittedProblem, names: list[str]) -> tuple[PlainVine, Singles]:
    """With the densities that draw its first steps' pairs."""
    problem, selection = fitted.problem, fitted.selection
    pairs = [pair for step in selection.steps[:DRAWN_STEPS] for pair in (*step.links, step.pair)]
    steps, taus = steps_of(problem, selection, naming_of(fitted, names)), list(map(kendall_tau, pairs))
    # Half precision is plenty for a drawing, and compresses.
    densities = np.array([normal_density(pair, CONTOUR_POINTS) for pair in pairs]).clip(0, 1e4).astype(np.float16)
    return (
        PlainVine(vine=selection.kind, order=order_of(fitted, names), steps=steps, taus=taus),
        densities.astype(np.float32).reshape(-1, CONTOUR_POINTS, CONTOUR_POINTS),
    )


def contest_of(outcome: Outcome) -> list[Contender]:
    return [
        Contender(name=item.name, pinball=item.validation.loss, weight=outcome.weight_of(item))
        for item in outcome.entries
    ]
