"""The quantiles of sums over many series and over their next steps, by the core's joint draws."""

from collections.abc import Callable
from functools import cache

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.numerics.normal import ndtr
from vinequant.regression.numerics.supervision import checkpoint

# Few rows get many draws. No forecast takes more than the last number in all, unless its rows would get the fewest.
FEWEST_DRAWS, MOST_DRAWS, ALL_DRAWS = 1000, 20_000, 200_000_000
# A row's quantiles are interpolated between even normal scores out to this one. Many rows take the fewer points.
REACH, POINTS = 4.8, (49, 193)
POOL = 1 << 18
# The rows whose quantiles are found at a time, and the draws of sums that are kept at a time.
BLOCK_ROWS, KEPT_DRAWS = 4096, 8_000_000


@cache
def _pool() -> Singles:
    draws = np.random.default_rng(0).standard_normal(POOL)
    return np.asarray((draws - draws.mean()) / draws.std(), np.float32)


def draws_for(rows: int, steps: int) -> int:
    return int(np.clip(min(ALL_DRAWS // rows, KEPT_DRAWS // steps), FEWEST_DRAWS, MOST_DRAWS))


def sum_quantiles(
    quantiles_of: Callable[[Floats, Floats], Floats],
    x: Floats,
    copula: ErrorCopula,
    keys: Ints,
    levels: Floats,
    *,
    is_cumulative: bool,
    is_discrete: bool,
) -> Floats:
    """A row for each key and step. `x` has the same steps of each series in turn, and the `copula` a row of each.

    The same rows always get the same draws.
    """
    steps, order = len(x) // len(keys), np.argsort(keys, kind="stable")
    count, found = draws_for(len(x), steps), np.empty((keys.max() + 1, steps, len(levels)))
    marks, parts = ndtr(np.linspace(-REACH, REACH, POINTS[count > 2 * FEWEST_DRAWS])), copula.parts()
    of_series, kept, block = (
        x.reshape(len(keys), steps, -1),
        max(KEPT_DRAWS // (steps * count), 1),
        -(-BLOCK_ROWS // steps),
    )
    for first in range(0, len(found), kept):
        sums = np.zeros((len(found[first : first + kept]), steps, count))
        members = order[slice(*np.searchsorted(keys[order], [first, first + kept]))]
        for some in np.array_split(members, -(-len(members) // block)):
            checkpoint()
            table = quantiles_of(of_series[some].reshape(-1, x.shape[1]), marks)
            own = parts._replace(groups=parts.groups[some])
            core.add_draws(_pool(), *own, table, REACH, is_discrete, keys[some] - first, sums.reshape(-1, count))
        checkpoint()
        (np.cumsum(sums, axis=1, out=sums) if is_cumulative else sums).sort(axis=2)
        found[first : first + kept] = sums[:, :, np.ceil(levels * count - 1e-9).astype(np.int64).clip(1) - 1]
    return found.reshape(-1, len(levels))
