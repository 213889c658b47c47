"""A vine in the making: the order so far, and all that adding one more predictor needs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import ONE_THREAD, Threads
from vinequant.regression.vines.options import VineKind
from vinequant.regression.vines.pairs.copulas import INDEPENDENCE, Pair
from vinequant.regression.vines.pairs.estimator import PairFit
from vinequant.regression.vines.selection.pair_cache import RESPONSE, PairCache, Predictors, Variable


class Tried(NamedTuple):
    """A candidate's worth alone, and with the best `partner` after it, if one adds anything."""

    candidate: int
    one_step: float
    partner: int | None
    two_steps: float


class Step(NamedTuple):
    """A predictor's pairs: `links` condition it on the earlier ones, and `pair` joins it to the response.

    `tried` has the candidates of its step, the best first, and `link_families` the links' families.
    """

    predictor: int
    links: tuple[Pair, ...]
    pair: Pair
    fit: PairFit
    tried: tuple[Tried, ...] = ()
    link_families: tuple[str, ...] = ()


@dataclass(frozen=True)
class PartialVine:
    """A new predictor is conditioned on the `anchors` in turn, and then paired with the `response`.

    `ready` holds every remaining predictor conditioned on the first `depth` anchors, in the order of their names.
    A vine of no `kind` has no anchors.
    """

    kind: VineKind | None
    cache: PairCache
    raw: Floats
    response: Variable
    ready: Predictors
    depth: int = 0
    anchors: tuple[Variable, ...] = ()
    steps: tuple[Step, ...] = ()

    @classmethod
    def empty(cls, kind: VineKind | None, cache: PairCache, response: Floats, predictors: Floats) -> "PartialVine":
        everything = Predictors.of(np.arange(len(predictors)), predictors)
        return cls(kind, cache, predictors, Variable(RESPONSE, (), response), everything)

    @property
    def remaining(self) -> Ints:
        return self.ready.names

    def _conditioned(self, names: Ints) -> Predictors:
        predictors = self.ready.take(np.searchsorted(self.remaining, names))
        for anchor in self.anchors[self.depth :]:
            predictors = self.cache.condition(anchor, predictors)
        return predictors

    def gains(self, names: Ints, threads: Threads = ONE_THREAD) -> list[PairFit]:
        """For each of these predictors, the response's pair if it came next."""
        if known := self.cache.known(self.response, names):
            return known
        parts = threads.map(
            lambda part: self.cache.fits(self.response, self._conditioned(part)), _split(names, threads)
        )
        return [fit for part in parts for fit in part]

    def with_predictor(self, name: int) -> "PartialVine":
        vine = self.tried_with(name)
        self.cache.keep_only({vine.response.given, *(anchor.given for anchor in vine.anchors)})
        return vine

    def finished(self, threads: Threads) -> tuple[Step, ...]:
        """The steps with all their links. A step lacks at first those that `ready` had already applied."""

        def completed(position: int) -> Step:
            step, links, families = self.steps[position], [], []
            if self.kind is None:
                return step._replace(links=(INDEPENDENCE,) * position, link_families=("indep",) * position)
            values = self.raw[step.predictor]
            for anchor in self.anchors[: position - len(step.links)]:
                link, fit = self.cache.copula(anchor, Variable(step.predictor, anchor.given, values))
                links.append(link)
                families.append(fit.family)
                values = link.hfunc(anchor.values, values)
            return step._replace(links=(*links, *step.links), link_families=(*families, *step.link_families))

        return tuple(threads.map(completed, range(len(self.steps))))

    def prepared(self, threads: Threads) -> "PartialVine":
        """A C-vine never drops an anchor, so conditioning on each once makes a step cost the same at any depth."""
        if self.kind == "D" or self.depth == len(self.anchors):
            return self
        parts = threads.map(self._conditioned, _split(self.remaining, threads))
        ready = Predictors.of(self.remaining, np.concatenate([part.matrix for part in parts]))
        return replace(self, ready=ready, depth=len(self.anchors))

    def tried_with(self, name: int) -> "PartialVine":
        """A C-vine conditions on the chosen predictors from the first to the last, a D-vine from the last."""
        values = self.ready.matrix[self.ready.rows[np.searchsorted(self.remaining, name)]]
        links, families, turned = [], [], [Variable(name, (), values)]
        for anchor in self.anchors[self.depth :]:
            link, fit = self.cache.copula(anchor, Variable(name, anchor.given, values))
            if self.kind == "D":
                turned.append(Variable(anchor.name, (name, *anchor.given), link.flipped().hfunc(values, anchor.values)))
            links.append(link)
            families.append(fit.family)
            values = link.hfunc(anchor.values, values)
        predictor = Variable(name, self.response.given, values)
        pair, fit = self.cache.copula(predictor, self.response)
        given = (*predictor.given, name) if self.kind == "C" else (name, *predictor.given)
        return replace(
            self,
            response=Variable(RESPONSE, given, pair.hfunc(values, self.response.values)),
            ready=self.ready.take(np.flatnonzero(self.remaining != name)),
            anchors={"C": (*self.anchors, predictor), "D": tuple(turned), None: ()}[self.kind],
            steps=(*self.steps, Step(name, tuple(links), pair, fit, link_families=tuple(families))),
        )


def _split(names: Ints, threads: Threads) -> list[Ints]:
    return [names] if threads.count == 1 else [part for part in np.array_split(names, threads.count) if len(part)]
