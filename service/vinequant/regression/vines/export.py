"""A vine as a `pyvinecopulib.Vinecop`."""

from typing import TYPE_CHECKING

import numpy as np

from vinequant.regression.vines.pairs.copulas import GridPair, Pair
from vinequant.regression.vines.vine import Vine

if TYPE_CHECKING:
    from pyvinecopulib import Vinecop


def to_vinecop(vine: Vine) -> "Vinecop":
    """Variable 1 is the response, and variable k + 1 the predictor of step k."""
    import pyvinecopulib as pv

    steps = len(vine.pairs)
    if not steps:
        return pv.Vinecop.from_dimension(1)

    def pair(tree: int, edge: int) -> Pair:
        if edge == 0:
            return vine.pairs[tree].flipped()
        return vine.links[tree + edge][tree] if vine.kind == "D" else vine.links[steps - edge][tree].flipped()

    # pyvinecopulib lists a C-vine's roots from the last to the first.
    predictors = list(range(2, steps + 2))
    structure = pv.DVineStructure([1, *predictors]) if vine.kind == "D" else pv.CVineStructure([1, *predictors[::-1]])
    trees = [[pair(tree, edge).to_bicop() for edge in range(steps - tree)] for tree in range(steps)]
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=trees)


def rounded(vine: Vine) -> Vine:
    """For one that is only shown and exported. With three digits to a grid's value, it compresses to a quarter."""

    def own(pair: Pair) -> Pair:
        if not isinstance(pair, GridPair):
            return pair
        fractions, exponents = np.frexp(pair.values)
        return GridPair(np.ldexp((fractions * 2048).round() / 2048, exponents))

    return Vine(vine.kind, tuple(tuple(map(own, links)) for links in vine.links), tuple(map(own, vine.pairs)))
