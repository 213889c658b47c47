"""The whole selection, from the table to the model, against the naive transcription on pyvinecopulib."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.reporting import in_turns, print_table, ratio_row, seconds
from benchmarks.simulations import WIDE
from benchmarks.suite import arrays_of, split_of
from harness import naive
from harness.tables import dataset
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit
from vinequant.regression.vines.pairs.adaptive import AdaptiveEstimator
from vinequant.regression.vines.pairs.estimator import Batch

TUNED = {"stop": "none", "boost": False, "folds": 0}
# The sizes of the paper's search in setting (g).
WIDE_SEARCH = {**TUNED, "vine": "C", "candidates": 5, "lookahead_top": 0.1, "lookahead_random": 0.1}


def concrete() -> Iterator[tuple[str, ...]]:
    rows = split_of("concrete", 0, held=200)[0]
    x, y = (array[rows] for array in arrays_of("concrete"))
    data = dataset(x, y)
    for kind in "CD":
        fits = [partial(fit, data, options) for options in (Options.paper(vine=kind), Options(**TUNED, vine=kind))]
        paper, adaptive, plain = in_turns([*fits, partial(naive.Regression, x, y, kind)], rounds=3, budget=1)
        yield ratio_row(f"Concrete, {kind}-vine, paper preset / plain", paper, plain)
        yield ratio_row(f"Concrete, {kind}-vine, adaptive / plain", adaptive, plain)


def unshared_work(threads: int) -> Callable[[], object]:
    """Two long calls of the fitting kernel. What a second thread gains here is all that the machine can give."""
    u, rows = np.random.default_rng(0).random((101, 100)), np.arange(10_000) % 100
    batch = Batch(u[100], u, rows, np.zeros_like(rows))
    return partial(Threads(threads).map, AdaptiveEstimator(np.ones(100)).fit, [batch, batch])


def wide() -> Iterator[tuple[str, ...]]:
    data = dataset(*WIDE["(g) 1"](np.random.default_rng(0), 100))
    fits = [partial(fit, data, Options(**WIDE_SEARCH), Threads(count)) for count in (1, 2)]
    one, two, *ceiling = in_turns([*fits, *map(unshared_work, (1, 2))], rounds=9)
    yield ratio_row("setting (g), adaptive / our `tll`", one, seconds(partial(fit, data, Options.paper(**WIDE_SEARCH))))
    yield ratio_row("setting (g), two threads / one", two, one)
    yield ratio_row("work that shares nothing, two threads / one", *ceiling[::-1])


def genes() -> Iterator[tuple[str, ...]]:
    tables = [dataset(*arrays_of(name)) for name in ("riboflavin100", "riboflavin")]
    few, many = (seconds(lambda data=data: fit(data, Options(max_features=10)), 3) for data in tables)
    yield ratio_row("Riboflavin, `max_features` 10: 100 genes / 4,088 genes", few, many)


if __name__ == "__main__":
    print_table(["fit", "first", "second", "ratio"], (row for part in (concrete, wide, genes) for row in part()))
