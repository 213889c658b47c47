"""A fitted vine, and the conditional distribution of the response on the copula scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.options import VineKind
from vinequant.regression.vines.pairs.copulas import GridPair, Pair


@dataclass(frozen=True, eq=False)
class Vine:
    """Step k has k `links`, which condition its predictor on the earlier ones, and one of `pairs`.

    A link's first variable is the earlier predictor. A pair's first is the predictor, and its second the response.
    """

    kind: VineKind
    links: tuple[tuple[Pair, ...], ...]
    pairs: tuple[Pair, ...]

    def edges(self) -> Iterator[tuple[int, int, list[int], Pair]]:
        """Step by step, each pair with its two variables and the given ones. The response is 0, and step k is k."""
        for step, (links, pair) in enumerate(zip(self.links, self.pairs, strict=True), 1):
            # A C-vine conditions on the earlier steps from the first to the last, a D-vine from the last.
            earlier = list(range(1, step)) if self.kind == "C" else list(range(step - 1, 0, -1))
            yield from ((earlier[at], step, sorted(earlier[:at]), link) for at, link in enumerate(links))
            yield step, 0, sorted(earlier), pair

    def condition(self, predictors: Floats) -> Floats:
        """Each predictor given those before it. Both arrays have a row for each step."""
        conditioned = np.array(predictors, order="C")
        if self.chain:
            self.chain.condition(conditioned)
            return conditioned
        anchors: list[Floats] = []
        for step, links in enumerate(self.links):
            checkpoint()
            values = predictors[step]
            turned = [values]
            for anchor, link in zip(anchors, links, strict=True):
                if self.kind == "D":
                    turned.append(link.flipped().hfunc(values, anchor))
                values = link.hfunc(anchor, values)
            anchors = turned if self.kind == "D" else [*anchors, values]
            conditioned[step] = values
        return conditioned

    def quantiles(self, conditioned: Floats, levels: Floats) -> Floats:
        """The chain of inverse h-functions, last step first. `levels` has a column for each row of the table."""
        values = np.array(levels, order="C")
        if self.chain:
            self.chain.invert(conditioned, values)
            return values
        for given, pair in zip(conditioned[::-1], self.pairs[::-1], strict=True):
            checkpoint()
            values = pair.hinv(np.tile(given, len(values)), values.ravel()).reshape(values.shape)
        return values

    def forward(self, conditioned: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The conditional distribution function and density at `values`, which is shaped as `levels` is."""
        flat, density = values.ravel(), np.ones(values.size)
        for given, pair in zip(conditioned, self.pairs, strict=True):
            checkpoint()
            repeated = np.tile(given, len(values))
            density *= pair.density(repeated, flat)
            flat = pair.hfunc(repeated, flat)
        return flat.reshape(values.shape), density.reshape(values.shape)

    @cached_property
    def chain(self) -> core.Chain | None:
        """The vine as the core reads it, unless it has parametric pairs."""
        pairs = [*self.pairs, *(link for links in self.links for link in links)]
        grids = [pair.values for pair in pairs if isinstance(pair, GridPair)]
        if len(grids) < len(pairs):
            return None
        return core.Chain(self.kind == "D", grids[: len(self.pairs)], grids[len(self.pairs) :])
