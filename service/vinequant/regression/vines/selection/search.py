"""Forward selection, one or two steps ahead."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import ONE_THREAD, Threads
from vinequant.regression.vines.options import SearchOptions, VineKind
from vinequant.regression.vines.pairs.adaptive import AdaptiveEstimator
from vinequant.regression.vines.pairs.estimator import Estimator
from vinequant.regression.vines.selection.correlations import PartialCorrelations, kendall_taus
from vinequant.regression.vines.selection.pair_cache import PairCache
from vinequant.regression.vines.selection.partial_vine import PartialVine, Step, Tried
from vinequant.regression.vines.selection.stopping import Rule

# Up to this many predictors the default search is exhaustive. Beyond, its cost is linear in their number.
NARROW = 10
WIDE_CANDIDATES = 4
WIDE_PARTNERS = 8
# This many rows settle an order. On a longer table the search takes a sample, and the order is fitted to all rows.
SEARCH_ROWS = 50_000
# The default parametric families are those whose parameter follows from Kendall's tau. The paper preset has all.
QUICK_FAMILIES, SLOW_FAMILIES = (
    ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe"),
    ("bb1", "bb6", "bb7", "bb8", "tawn"),
)


class Sample(NamedTuple):
    """Rows on the copula scale. `predictors` has a row for each predictor. Each row is there `repeats` times.

    Unless it `is_linked`, the pairs among the predictors are all independence copulas.
    """

    response: Floats
    predictors: Floats
    weights: Floats
    repeats: float = 1.0
    is_linked: bool = True

    @property
    def counts(self) -> Floats:
        return effective(self.weights) / self.repeats

    def take(self, rows: Ints) -> "Sample":
        predictors = self.predictors.take(rows, axis=1)
        return self._replace(response=self.response[rows], predictors=predictors, weights=self.weights[rows])


def select(
    sample: Sample,
    kind: VineKind,
    options: SearchOptions,
    threads: Threads = ONE_THREAD,
    progress: Callable[[float], None] = lambda fraction: None,
) -> tuple[Step, ...]:
    """Add predictors until none is left, or none is worth its price."""
    rows = len(sample.response)
    if rows > SEARCH_ROWS and options.preset is None:
        some = np.random.default_rng(options.seed).choice(rows, SEARCH_ROWS, replace=False)
        steps = select(sample.take(some), kind, options, threads, progress)
        return refit(sample, kind, options, steps)
    if options.pair_copulas == "parametric" and options.preset is None:
        # The search fits thousands of pairs, and each parametric one would take a hundred times as long.
        return refit(
            sample, kind, options, select(sample, kind, replace(options, pair_copulas="adaptive"), threads, progress)
        )
    vine, search = empty_vine(sample, kind, options), Search(sample, options, threads)
    most = min(len(sample.predictors), options.max_features or math.inf)
    record = []
    while len(vine.steps) < most:
        vine = vine.prepared(threads)
        tried = try_candidates(vine, search, looks_ahead=options.lookahead == 2 and len(vine.steps) + 1 < most)
        if search.rule.stops and tried[0].two_steps <= 0:
            break
        vine = vine.with_predictor(tried[0].candidate)
        search.note_chosen(tried[0].candidate)
        record.append(tuple(tried))
        progress(len(vine.steps) / most)
    return tuple(step._replace(tried=tried) for step, tried in zip(vine.finished(threads), record, strict=True))


def fit_order(sample: Sample, kind: VineKind, options: SearchOptions, order: list[int]) -> tuple[Step, ...]:
    vine = empty_vine(sample, kind, options)
    for predictor in order:
        vine = vine.with_predictor(predictor)
    return vine.finished(ONE_THREAD)


def refit(sample: Sample, kind: VineKind, options: SearchOptions, steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """The same selection, with its pairs fitted to other rows."""
    fitted = fit_order(sample, kind, options, [step.predictor for step in steps])
    return tuple(new._replace(tried=old.tried) for new, old in zip(fitted, steps, strict=True))


def try_candidates(vine: PartialVine, search: "Search", looks_ahead: bool) -> list[Tried]:
    """The first is the candidate whose best two-step extension has the highest conditional log-likelihood."""
    candidates = search.shortlist(vine)
    worths = search.worths(vine, candidates, search.threads).tolist()
    tried = [Tried(name, worth, None, worth) for name, worth in zip(candidates.tolist(), worths, strict=True)]
    if looks_ahead:
        tried = search.threads.share(partial(look_ahead, vine, search), tried)
    return sorted(tried, key=lambda item: -item.two_steps)


def look_ahead(vine: PartialVine, search: "Search", first: Tried, threads: Threads) -> Tried:
    """Add the best step after the candidate. Where the search may stop, no step at all is worth 0."""
    longer = vine.tried_with(first.candidate)
    partners = search.partners(longer, first.candidate)
    worths = search.worths(longer, partners, threads)
    if search.rule.stops and worths.max() <= 0:
        return first
    return first._replace(partner=int(partners[worths.argmax()]), two_steps=first.one_step + float(worths.max()))


def empty_vine(sample: Sample, kind: VineKind, options: SearchOptions) -> PartialVine:
    cache = PairCache(estimator_for(options, sample.counts))
    return PartialVine.empty(kind if sample.is_linked else None, cache, sample.response, sample.predictors)


def effective(weights: Floats) -> Floats:
    """Weights that add up to the effective number of rows, so that likelihoods keep their usual scale."""
    scaled: Floats = weights * (weights.sum() / np.square(weights).sum())
    return scaled


def estimator_for(options: SearchOptions, weights: Floats) -> Estimator:
    if options.pair_copulas == "adaptive":
        return AdaptiveEstimator(weights)
    from vinequant.regression.vines.pairs.library import LibraryEstimator

    usual = ("tll",) if options.pair_copulas == "tll" else QUICK_FAMILIES + SLOW_FAMILIES * bool(options.preset)
    return LibraryEstimator(weights, options.family_set or usual, maximises=bool(options.preset))


def _highest(names: Ints, promise: Floats, count: int) -> Ints:
    return names[np.argsort(-promise, kind="stable")[:count]]


class Search:
    """Which predictors a step tries, first and second, and what each is worth."""

    def __init__(self, sample: Sample, options: SearchOptions, threads: Threads) -> None:
        self.threads = threads
        self._sample, self._options = sample, options
        self._rows = float(sample.counts.sum())
        self.rule = Rule.of(options, self._rows)
        self._exhaustive = options.preset == "paper" or len(sample.predictors) <= NARROW
        self._gains = np.zeros(len(sample.predictors))
        shares = options.lookahead_top, options.lookahead_random
        self._tries_all_partners = shares[0] == 1 or (self._exhaustive and shares == (None, None))
        self._screens = not self._tries_all_partners or self._candidates < len(sample.predictors)
        if self._screens:
            self._residuals = PartialCorrelations(sample.response, sample.predictors, sample.weights)

    @cached_property
    def _candidates(self) -> int:
        return self._options.candidates or (len(self._sample.predictors) if self._exhaustive else WIDE_CANDIDATES)

    def note_chosen(self, name: int) -> None:
        if self._screens:
            self._residuals.remove(name)

    def worths(self, vine: PartialVine, names: Ints, threads: Threads = ONE_THREAD) -> Floats:
        nets: Floats = np.array([self.rule.net(fit) for fit in vine.gains(names, threads)])
        return nets - self.rule.threshold(len(vine.steps), len(vine.remaining))

    def shortlist(self, vine: PartialVine) -> Ints:
        """The paper's k candidates."""
        names = vine.remaining
        if not self._screens:
            return names
        if self._options.screening == "gain":
            promise = self._gains[names] = np.array([fit.loglik - fit.edf for fit in vine.gains(names, self.threads)])
        elif vine.steps:
            promise = np.abs(self._residuals.correlations(names))
        else:
            promise = np.abs(kendall_taus(self._sample.response, self._sample.predictors))
        return _highest(names, promise, self._candidates)

    def partners(self, longer: PartialVine, candidate: int) -> Ints:
        """The predictors tried after a candidate: the most promising, and some at random (section 4.1.1)."""
        names, options = longer.remaining, self._options
        if self._tries_all_partners:
            return names
        promise = np.abs(self._residuals.correlations(names, also_given=candidate))
        if options.screening == "gain":
            gaussian_gains = -0.5 * self._rows * np.log(np.maximum(1 - promise**2, 1e-12))
            promise = np.maximum(gaussian_gains - 1, self._gains[names])
        at_random = _share(options.lookahead_random or 0.0, len(names))
        if options.lookahead_top is None:
            top = 0 if at_random else WIDE_PARTNERS
        else:
            top = _share(options.lookahead_top, len(names))
        ranked = _highest(names, promise, len(names))
        generator = np.random.default_rng([options.seed, len(longer.steps), candidate])
        return np.concatenate([ranked[:top], generator.permutation(ranked[top:])[:at_random]])


def _share(share: float, count: int) -> int:
    return math.ceil(round(share * count, 9))
