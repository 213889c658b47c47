"""Settling `vine: auto` and `boost: auto`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.learners.effort import EFFORTS
from vinequant.regression.model.scale import link_of
from vinequant.regression.options import Options
from vinequant.regression.splits import Splits
from vinequant.regression.training.boosted import Boosted, boosted_problem
from vinequant.regression.training.centre import cross_fit_centre
from vinequant.regression.training.plain import without_links
from vinequant.regression.training.problem import Problem
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.training.validation import CrossValidation
from vinequant.regression.vines.options import VineKind

# Boosting must lower the loss by this share and by this many standard errors: its models are larger and harder to read.
BOOST_LEAD, BOOST_ERRORS = 0.01, 1.0
# It must also be this many standard errors better than no predictors, since its learners are tuned on the same folds.
SIGNAL_ERRORS = 3.0
# With a rare effect or a label's own width, which a vine would smooth away, it may lag by this share.
SHARP_LAG = 0.05
# The two kinds of vine differ by less than this share, so a problem that is further behind needs no second try.
KIND_LEAD = 0.15
# They are the same up to the second step, so the later ones must gain this much log-likelihood for each row.
KIND_GAIN = 0.02
# Among rows that depend on each other, a vine with more candidates must lead by this many standard errors.
RICHER_ERRORS = 1.0
# A plain vine that is within this share of a candidate may be averaged with it, if that lowers the loss by this share.
NEAR, AVERAGE_LEAD, PARTNER_WEIGHTS = 0.3, 0.003, (0.25, 0.5, 0.75)


class Entry(NamedTuple):
    """A contender, a plain vine unless it is `boosted`. Its validation may be of an average with a `partner`."""

    name: str
    validation: CrossValidation
    boosted: Boosted | None = None
    partner: "Entry | None" = None


class Outcome(NamedTuple):
    winner: Entry
    entries: list[Entry]

    def weight_of(self, entry: Entry) -> float:
        share = self.winner.validation.partner[0] if self.winner.validation.partner else 0.0
        return share if entry is self.winner.partner else (1 - share) * (entry.name == self.winner.name)


def kinds_of(options: Options) -> list[VineKind]:
    if options.vine != "auto":
        return [options.vine]
    return ["C", "D"] if EFFORTS[options.effort].tries_d_vines else ["C"]


@dataclass
class Contest:
    training: TrainingSet
    splits: Splits
    progress: Progress
    entries: list[Entry]

    def enter(self, name: str, problem: Problem, kind: VineKind, share: float, boosted: Boosted | None = None) -> Entry:
        """`share` is of the time that is left."""
        name, training, count = name.format(kind), self.training, len(self.splits.folds)
        stage = self.progress.stage(f"cross-validating the {name}", share)
        validation = CrossValidation.run(
            problem, kind, self.splits, training.options, training.threads, lambda: stage.advance(1 / count)
        )
        self.entries.append(Entry(name, validation, boosted))
        return self.entries[-1]

    def enter_boosted(self, boosted: Boosted) -> Entry:
        """The selection takes rows as independent. Where they are not, validation says how much it may choose from."""
        problem, kind = boosted.problem, kinds_of(self.training.options)[0]
        if not self.splits.is_dependent or problem.order is not None:
            return self.enter("boosted {}-vine", problem, kind, 0.2, boosted)
        best = self.enter("boosted centre alone", replace(problem, order=[]), kind, 0.01, boosted)
        learnt = [at for at, item in enumerate(problem.candidates.items) if item.role != "input"]
        for name, among in (("boosted {}-vine on centre and spread", learnt), ("boosted {}-vine", None)):
            richer = self.enter(name, replace(problem, among=among), kind, 0.1, boosted)
            lead, error = richer.validation.lead_over(best.validation)
            best = richer if lead > RICHER_ERRORS * error else best
        return best

    def either_kind(self, entry: Entry, share: float) -> Entry:
        first, *others = kinds_of(self.training.options)
        later = [sum(step.fit.loglik - step.fit.edf for step in fold.steps[2:]) for fold in entry.validation.selections]
        if not others or np.mean(later) <= KIND_GAIN * len(self.splits.folds[0].training):
            return entry
        rival = self.enter(
            entry.name.replace(f"{first}-", "{}-"), entry.validation.problem, others[0], share, entry.boosted
        )
        return rival if rival.validation.loss < entry.validation.loss else entry

    def linked_or_not(self, entry: Entry, plain: Problem, share: float) -> Entry:
        """The paper's vine stays unless one without links is clearly better."""
        options, has_steps = self.training.options, any(fold.steps for fold in entry.validation.selections)
        is_free = len(kinds_of(options)) > 1 and options.pair_copulas == "adaptive" and options.order is None
        if options.preset or not (is_free and has_steps):
            return entry
        rival = self.enter("plain vine without links", without_links(plain), "C", share)
        lead, error = rival.validation.lead_over(entry.validation)
        return rival if lead > error else entry

    def averaged(self, entry: Entry) -> Entry:
        """With the plain vine that adds most to it, if any does. Two vines could have more than `max_features`."""
        validation, boosted, options = entry.validation, entry.boosted, self.training.options
        near = [other for other in self.entries[1:] if other.validation.loss < (1 + NEAR) * validation.loss]
        tries = [
            (other, share) for other in near if not other.boosted and other is not entry for share in PARTNER_WEIGHTS
        ]
        if not tries or options.preset or options.max_features or (boosted and boosted.has_sharp_effects):
            return entry
        partner, weight = min(tries, key=lambda tried: validation.loss_beside(tried[0].validation, tried[1]))
        if validation.loss_beside(partner.validation, weight) >= (1 - AVERAGE_LEAD) * validation.loss:
            return entry
        link = boosted.centre.latent.link if boosted else link_of(self.training.target.curve)
        both = validation.averaged_with(partner.validation, weight, link)
        return (
            entry._replace(validation=both, partner=partner)
            if both.loss < (1 - AVERAGE_LEAD) * validation.loss
            else entry
        )


def hold_contest(training: TrainingSet, plain: Problem, progress: Progress) -> Outcome:
    """The first of the entries is the model without predictors."""
    options, kinds = training.options, kinds_of(training.options)
    plain, splits = plain.take(training.splits.held), training.splits.among_held()
    baseline = Entry("no predictors", CrossValidation.without_predictors(plain, splits))
    contest = Contest(training, splits, progress, [baseline])
    if options.boost:
        stage, silent = progress.stage("boosting the centre", 0.6), replace(contest, progress=Progress(lambda *_: None))
        # The selection is mostly Python's work and the learners the core's, so together they seldom wait for the GIL.
        jobs: list[Callable[[], Any]] = [lambda: boosted_problem(training, cross_fit_centre(training, stage.reach))]
        jobs += [] if options.boost is True else [lambda: silent.enter("plain {}-vine", plain, kinds[0], 0.0)]
        boosted, *leaders = training.threads.map(lambda job: job(), jobs)
        leaders.append(contest.enter_boosted(boosted))
    else:
        leaders = [contest.enter("plain {}-vine", plain, kinds[0], 0.7 / len(kinds))]
    near = (1 + KIND_LEAD) * min(leader.validation.loss for leader in leaders)
    share = 0.2 if options.boost else 0.5
    leaders = [contest.either_kind(leader, share) if leader.validation.loss <= near else leader for leader in leaders]
    if not leaders[0].boosted and leaders[0].validation.loss <= near:
        leaders[0] = contest.linked_or_not(leaders[0], plain, share)
    alone, leaders = leaders[-1], [contest.averaged(item) if item.validation.loss <= near else item for item in leaders]
    if splits.is_dependent:
        # The selection can't tell a group's random effect from a feature's, so it may lose to no predictors.
        contenders = leaders if options.order is not None or options.boost is True else [baseline, *leaders]
        return Outcome(min(contenders, key=lambda entry: entry.validation.loss), contest.entries)
    # An average is the best of several tries, so it must lead by twice as much.
    is_boosted = len(leaders) == 2 and any(
        _is_clearly_better(entry, leaders[0].validation, baseline.validation, BOOST_LEAD * (2 if entry.partner else 1))
        for entry in (alone, leaders[1])
    )
    return Outcome(leaders[is_boosted], contest.entries)


def _is_clearly_better(boosted: Entry, plain: CrossValidation, baseline: CrossValidation, share: float) -> bool:
    lead, error = boosted.validation.lead_over(plain)
    signal, noise = boosted.validation.lead_over(baseline)
    if boosted.boosted and boosted.boosted.has_sharp_effects:
        return lead > -max(SHARP_LAG * plain.loss, BOOST_ERRORS * error)
    return lead > max(share * plain.loss, BOOST_ERRORS * error) and signal > SIGNAL_ERRORS * noise
