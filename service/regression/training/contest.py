"""Settling `vine: auto` and `boost: auto`."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from service.regression.learners.effort import EFFORTS
from service.regression.model.scale import link_of
from service.regression.options import Options
from service.regression.splits import Splits
from service.regression.training.boosted import Boosted, boosted_problem
from service.regression.training.centre import cross_fit_centre
from service.regression.training.plain import without_links
from service.regression.training.problem import Problem
from service.regression.training.progress import Progress
from service.regression.training.training_set import TrainingSet
from service.regression.training.validation import Trial
from service.regression.vines.options import VineKind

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
    """A contender, which is a plain vine unless it is `boosted`. Its trial may be of an average with a `partner`."""

    name: str
    trial: Trial
    boosted: Boosted | None = None
    partner: "Entry | None" = None


class Outcome(NamedTuple):
    winner: Entry
    entries: list[Entry]

    def weight_of(self, entry: Entry) -> float:
        share = self.winner.trial.partner[0] if self.winner.trial.partner else 0.0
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
        trial = Trial.run(
            problem, kind, self.splits, training.options, training.threads, lambda: stage.advance(1 / count)
        )
        self.entries.append(Entry(name, trial, boosted))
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
            lead, error = richer.trial.lead_over(best.trial)
            best = richer if lead > RICHER_ERRORS * error else best
        return best

    def either_kind(self, entry: Entry, share: float) -> Entry:
        first, *others = kinds_of(self.training.options)
        later = [sum(step.fit.loglik - step.fit.edf for step in fold.steps[2:]) for fold in entry.trial.selections]
        if not others or np.mean(later) <= KIND_GAIN * len(self.splits.folds[0].training):
            return entry
        rival = self.enter(entry.name.replace(f"{first}-", "{}-"), entry.trial.problem, others[0], share, entry.boosted)
        return rival if rival.trial.loss < entry.trial.loss else entry

    def linked_or_not(self, entry: Entry, plain: Problem, share: float) -> Entry:
        """The paper's vine stays unless one without links is clearly better."""
        options, has_steps = self.training.options, any(fold.steps for fold in entry.trial.selections)
        is_free = len(kinds_of(options)) > 1 and options.pair_copulas == "adaptive" and options.order is None
        if options.preset or not (is_free and has_steps):
            return entry
        rival = self.enter("plain vine without links", without_links(plain), "C", share)
        lead, error = rival.trial.lead_over(entry.trial)
        return rival if lead > error else entry

    def averaged(self, entry: Entry) -> Entry:
        """With the plain vine that adds most to it, if any does. Two vines could have more than `max_features`."""
        trial, boosted, options = entry.trial, entry.boosted, self.training.options
        near = [other for other in self.entries[1:] if other.trial.loss < (1 + NEAR) * trial.loss]
        tries = [
            (other, share) for other in near if not other.boosted and other is not entry for share in PARTNER_WEIGHTS
        ]
        if not tries or options.preset or options.max_features or (boosted and boosted.has_sharp_effects):
            return entry
        partner, weight = min(tries, key=lambda tried: trial.loss_beside(tried[0].trial, tried[1]))
        if trial.loss_beside(partner.trial, weight) >= (1 - AVERAGE_LEAD) * trial.loss:
            return entry
        link = boosted.centre.latent.link if boosted else link_of(self.training.target.curve)
        both = trial.averaged_with(partner.trial, weight, link)
        return entry._replace(trial=both, partner=partner) if both.loss < (1 - AVERAGE_LEAD) * trial.loss else entry


def hold_contest(training: TrainingSet, plain: Problem, progress: Progress) -> Outcome:
    """The first of the entries is the model without predictors."""
    options, kinds = training.options, kinds_of(training.options)
    plain, splits = plain.take(training.splits.held), training.splits.among_held()
    baseline = Entry("no predictors", Trial.without_predictors(plain, splits))
    contest, leaders = Contest(training, splits, progress, [baseline]), []
    if options.boost is not True:
        leaders.append(contest.enter("plain {}-vine", plain, kinds[0], 0.15 if options.boost else 0.7 / len(kinds)))
    if options.boost:
        centre = cross_fit_centre(training, progress.stage("boosting the centre", 0.55).reach)
        leaders.append(contest.enter_boosted(boosted_problem(training, centre)))
    near = (1 + KIND_LEAD) * min(leader.trial.loss for leader in leaders)
    share = 0.2 if options.boost else 0.5
    leaders = [contest.either_kind(leader, share) if leader.trial.loss <= near else leader for leader in leaders]
    if not leaders[0].boosted and leaders[0].trial.loss <= near:
        leaders[0] = contest.linked_or_not(leaders[0], plain, share)
    alone, leaders = leaders[-1], [contest.averaged(item) if item.trial.loss <= near else item for item in leaders]
    if splits.is_dependent:
        # The selection can't tell a unit's luck from an effect, so here it may lose to no predictors at all.
        contenders = leaders if options.order is not None or options.boost is True else [baseline, *leaders]
        return Outcome(min(contenders, key=lambda entry: entry.trial.loss), contest.entries)
    # An average is the best of several tries, so it must lead by twice as much.
    is_boosted = len(leaders) == 2 and any(
        _is_clearly_better(entry, leaders[0].trial, baseline.trial, BOOST_LEAD * (2 if entry.partner else 1))
        for entry in (alone, leaders[1])
    )
    return Outcome(leaders[is_boosted], contest.entries)


def _is_clearly_better(boosted: Entry, plain: Trial, baseline: Trial, share: float) -> bool:
    lead, error = boosted.trial.lead_over(plain)
    signal, noise = boosted.trial.lead_over(baseline)
    if boosted.boosted and boosted.boosted.has_sharp_effects:
        return lead > -max(SHARP_LAG * plain.loss, BOOST_ERRORS * error)
    return lead > max(share * plain.loss, BOOST_ERRORS * error) and signal > SIGNAL_ERRORS * noise
