"""The whole selection, from the table to the model, against the naive transcription on pyvinecopulib."""

from collections.abc import Iterator

import numpy as np

from benchmarks.reporting import print_table, ratio_row, seconds
from benchmarks.simulations import WIDE
from benchmarks.suite import arrays_of, split_of
from service.regression.fitting import fit
from service.regression.options import Options
from service.regression.threads import ONE_THREAD, Threads
from tests.support import naive
from tests.support.tables import dataset

TUNED = {"stop": "none", "boost": False, "folds": 0}
# The sizes of the paper's search in setting (g).
WIDE_SEARCH = {**TUNED, "vine": "C", "candidates": 5, "lookahead_top": 0.1, "lookahead_random": 0.1}


def concrete() -> Iterator[tuple[str, ...]]:
    rows = split_of("concrete", 0, held=200)[0]
    x, y = (array[rows] for array in arrays_of("concrete"))
    data = dataset(x, y)
    fit(data, Options(**TUNED))
    for kind in "CD":
        plain = seconds(lambda kind=kind: naive.Regression(x, y, kind))
        for name, options in (("paper preset", Options.paper(vine=kind)), ("adaptive", Options(**TUNED, vine=kind))):
            yield ratio_row(f"Concrete, {kind}-vine, {name} / plain", seconds(lambda o=options: fit(data, o), 2), plain)


def wide() -> Iterator[tuple[str, ...]]:
    data, two = dataset(*WIDE["(g) 1"](np.random.default_rng(0), 100)), Threads(2)
    ours = [seconds(lambda t=threads: fit(data, Options(**WIDE_SEARCH), t), 8) for threads in (ONE_THREAD, two)]
    yield ratio_row(
        "setting (g), adaptive / our `tll`", ours[0], seconds(lambda: fit(data, Options.paper(**WIDE_SEARCH)))
    )
    yield ratio_row("setting (g), two threads / one", ours[1], ours[0])


def genes() -> Iterator[tuple[str, ...]]:
    tables = [dataset(*arrays_of(name)) for name in ("riboflavin100", "riboflavin")]
    few, many = (seconds(lambda data=data: fit(data, Options(max_features=10)), 3) for data in tables)
    yield ratio_row("Riboflavin, `max_features` 10: 100 genes / 4,088 genes", few, many)


if __name__ == "__main__":
    print_table(["fit", "first", "second", "ratio"], (row for part in (concrete, wide, genes) for row in part()))
