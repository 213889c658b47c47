"""A selection's steps, as they are reported."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtrc

from vinequant.regression.numerics.arrays import Singles
from vinequant.regression.training.assembly import FittedProblem
from vinequant.regression.training.contest import Outcome
from vinequant.regression.training.problem import Problem, Selection
from vinequant.regression.vines.pairs.copulas import (
    DRAWN_STEPS,
    ParametricPair,
    kendall_tau,
    normal_density,
    tail_dependence,
)
from vinequant.schema.summary import Contender, PairCopula, PlainStep, PlainVine, Tried

SHOWN_TRIED, CONTOUR_POINTS, TAIL = 10, 25, 0.05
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
            p_value=float(chdtrc(step.fit.edf, 2 * max(gain, 0.0))) if step.fit.edf > 0 else 1.0,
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


def criteria_of(fitted: FittedProblem, steps: list[PlainStep], target: str) -> dict[str, Any]:
    loglik, edf = sum(step.gain for step in steps), sum(step.edf for step in steps)
    names = ["(residual)" if fitted.boosted else target]
    names += [
        step.feature if step.part in (None, "centre", "spread") else f"{step.feature} ({step.part})" for step in steps
    ]
    families = (family for step in fitted.selection.steps for family in (*step.link_families, step.fit.family))
    pairs = [
        PairCopula(
            tree=len(given) + 1,
            variables=[names[first], names[second]],
            given=[names[at] for at in given],
            family=family,
            rotation=pair.bicop.rotation if isinstance(pair, ParametricPair) else 0,
            tau=round(kendall_tau(pair), 4),
            **dict(zip(("lower_tail", "upper_tail"), np.round(tail_dependence(pair, TAIL), 4).tolist(), strict=True)),
        )
        for (first, second, given, pair), family in zip(fitted.selection.vine.edges(), families, strict=True)
    ]
    return {
        "conditional_loglik": loglik,
        "aic": 2 * (edf - loglik),
        "bic": float(np.log(fitted.problem.sample.counts.sum())) * edf - 2 * loglik,
        "pairs": sorted(pairs, key=lambda pair: pair.tree),
    }


def order_of(fitted: FittedProblem, names: list[str]) -> list[str]:
    chosen = (item.input for item in fitted.problem.chosen(fitted.selection) if item.role == "input")
    return list(dict.fromkeys(names[fitted.training.inputs.encoding.sources[at]] for at in chosen))


def plain_vine_of(fitted: FittedProblem, names: list[str], target: str) -> tuple[PlainVine, Singles]:
    """With the densities that draw its first steps' pairs."""
    problem, selection = fitted.problem, fitted.selection
    pairs = [pair for step in selection.steps[:DRAWN_STEPS] for pair in (*step.links, step.pair)]
    steps, taus = steps_of(problem, selection, naming_of(fitted, names)), list(map(kendall_tau, pairs))
    # Half precision is plenty for a drawing, and compresses.
    densities = np.array([normal_density(pair, CONTOUR_POINTS) for pair in pairs]).clip(0, 1e4).astype(np.float16)
    return (
        PlainVine(
            vine=selection.kind,
            order=order_of(fitted, names),
            steps=steps,
            taus=taus,
            **criteria_of(fitted, steps, target),
        ),
        densities.astype(np.float32).reshape(-1, CONTOUR_POINTS, CONTOUR_POINTS),
    )


def contest_of(outcome: Outcome) -> list[Contender]:
    return [
        Contender(name=item.name, pinball=item.validation.loss, weight=outcome.weight_of(item))
        for item in outcome.entries
    ]
