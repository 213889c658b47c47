"""Settling `vine: auto` and `boost: auto`."""

from dataclasses import dataclass

from service.regression.options import Options
from service.regression.training.boosted import Boosted, boosted_problem
from service.regression.training.centre import cross_fit_centre
from service.regression.training.problem import Problem
from service.regression.training.progress import Progress
from service.regression.training.training_set import TrainingSet
from service.regression.training.validation import Trial
from service.regression.vines.options import VineKind

# Boosting must lower the loss by this share and by this many standard errors: its models are larger and harder to read.
BOOST_LEAD, BOOST_ERRORS = 0.01, 1.0
# It must also be this many standard errors better than no predictors, since its learners are tuned on the same folds.
SIGNAL_ERRORS = 3.0
# The two kinds of vine differ by less than this share, so a problem that is further behind needs no second try.
KIND_LEAD = 0.15


@dataclass(frozen=True)
class Outcome:
    winner: Trial
    baseline: Trial
    boosted: Boosted | None


def kinds_of(options: Options) -> list[VineKind]:
    return ["C", "D"] if options.vine == "auto" else [options.vine]


def hold_contest(training: TrainingSet, plain: Problem, progress: Progress) -> Outcome:
    plain, inner = plain.take(training.splits.held), training.splits.among_held()
    options, (first, *others) = training.options, kinds_of(training.options)

    def trial(problem: Problem, kind: VineKind, name: str, share: float) -> Trial:
        stage = progress.stage(f"cross-validating the {name} {kind}-vine", share)
        return Trial.run(problem, kind, inner, options, training.threads, lambda: stage.advance(1 / len(inner.folds)))

    baseline = Trial.without_predictors(plain, inner)
    leaders, boosted = {}, None
    if options.boost is not True:
        leaders["plain"] = trial(plain, first, "plain", 0.15 if options.boost else 0.8 / (1 + len(others)))
    if options.boost:
        boosted = boosted_problem(
            training, cross_fit_centre(training, progress.stage("boosting the centre", 0.55).reach)
        )
        leaders["boosted"] = trial(boosted.problem, first, "boosted", 0.2)
    lowest = min(leader.loss for leader in leaders.values())
    for name, leader in leaders.items():
        if (
            others
            and leader.loss <= (1 + KIND_LEAD) * lowest
            and any(len(fold.steps) > 1 for fold in leader.selections)
        ):
            rival = trial(leader.problem, others[0], name, 0.3 if options.boost else 0.7)
            leaders[name] = rival if rival.loss < leader.loss else leader
    if options.boost is True or (boosted and _is_clearly_better(leaders["boosted"], leaders["plain"], baseline)):
        return Outcome(leaders["boosted"], baseline, boosted)
    return Outcome(leaders["plain"], baseline, None)


def _is_clearly_better(boosted: Trial, plain: Trial, baseline: Trial) -> bool:
    lead, error = boosted.lead_over(plain)
    signal, noise = boosted.lead_over(baseline)
    return lead > max(BOOST_LEAD * plain.loss, BOOST_ERRORS * error) and signal > SIGNAL_ERRORS * noise
