"""A fitted vine, and the conditional distribution of the response on the copula scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, joined, offsets_of
from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.options import VineKind
from vinequant.regression.vines.pairs import grid
from vinequant.regression.vines.pairs.copulas import GridPair, Pair


@dataclass(frozen=True, eq=False)
class Vine:
    """Step k has k `links`, which condition its predictor on the earlier ones, and one of `pairs`.

    A link's first variable is the earlier predictor. A pair's first is the predictor, and its second the response.
    """

    kind: VineKind
    links: tuple[tuple[Pair, ...], ...]
    pairs: tuple[Pair, ...]

    def condition(self, predictors: Floats) -> Floats:
        """Each predictor given those before it. Both arrays have a row for each step."""
        conditioned = np.array(predictors, order="C")
        if self.chain:
            condition(self.chain, conditioned)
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
            invert(self.chain, conditioned, values)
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
    def chain(self) -> "Chain | None":
        """The vine as the kernels read it, unless it has parametric pairs."""
        pairs = list(self.pairs)
        for links in self.links:
            pairs += [turn for link in links for turn in ((link.flipped(), link) if self.kind == "D" else (link,))]
        grids = [pair.values for pair in pairs if isinstance(pair, GridPair)]
        if len(grids) < len(pairs):
            return None
        tables = [grid.table_of(values) for values in grids]
        sizes = np.array([len(values) for values in grids], dtype=np.int64)
        guesses = np.array([grid.guesses_of(tables[step], sizes[step]) for step in range(len(self.pairs))], np.uint8)
        offsets = offsets_of([len(table) for table in tables])
        return Chain(self.kind == "D", sizes, offsets, joined(tables), guesses.reshape(-1, grid.ROW, grid.GUESSES))


class Chain(NamedTuple):
    """Tables end to end: first the response's pairs, then the links in the order in which they are applied."""

    is_d_vine: bool
    sizes: Ints
    offsets: Ints
    tables: Floats
    guesses: Bytes


@kernel
def apply_link(chain: Chain, link: int, given: Floats, values: Floats, out: Floats) -> None:
    if chain.sizes[link]:
        grid.hfunc(chain.tables[chain.offsets[link] :], chain.sizes[link], given, values, out)
    else:
        for row in range(len(values)):
            out[row] = values[row]


@kernel
def condition_on_roots(chain: Chain, predictors: Floats) -> None:
    """A C-vine, tree by tree. All pairs of a tree share its root, which is located once for each size of grid."""
    steps, rows = predictors.shape
    located = np.empty(0, np.uint8), np.empty(0)
    for step in range(steps):
        for row in range(rows):
            predictors[step, row] = grid.clipped(predictors[step, row])
    for root in range(steps):
        for size in grid.SIZES:
            is_located = False
            for step in range(root + 1, steps):
                link = steps + step * (step - 1) // 2 + root
                if chain.sizes[link] != size:
                    continue
                if not is_located:
                    is_located, located = True, grid.locate_all(size, predictors[root])
                grid.apply_h(chain.tables[chain.offsets[link] :], size, located, predictors[step])


@kernel
def condition(chain: Chain, predictors: Floats) -> None:
    """Replace each predictor by itself given those before it."""
    if not chain.is_d_vine:
        condition_on_roots(chain, predictors)
        return
    steps = link = len(predictors)
    # Anchor k is predictor k given all later ones so far. Each step writes its anchors into the other layer.
    anchors = np.empty((2, steps, predictors.shape[1]))
    for step in range(steps):
        old, new, values = anchors[step % 2], anchors[1 - step % 2], predictors[step]
        for row in range(len(values)):
            new[step, row] = values[row]
        for earlier in range(step - 1, -1, -1):
            apply_link(chain, link, values, old[earlier], new[earlier])
            apply_link(chain, link + 1, old[earlier], values, values)
            link += 2


@kernel
def invert(chain: Chain, conditioned: Floats, levels: Floats) -> None:
    for step in range(len(conditioned) - 1, -1, -1):
        if chain.sizes[step]:
            table = chain.tables[chain.offsets[step] :]
            grid.hinv(table, chain.guesses[step], chain.sizes[step], conditioned[step], levels)
