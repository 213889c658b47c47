"""Quantiles in process and on one thread: at three levels for models of Concrete, and at 13 for the suite's."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.peers import catboost, quantile_forest
from benchmarks.reporting import duration, geometric_mean, in_turns, print_table, ratio_row
from benchmarks.suite import SUITE, arrays_of, csv_of, frame_of, split_of
from harness import naive
from harness.fitted import Fitted
from harness.tables import dataset
from vinequant.regression.insight.scores import LEVELS as MANY_LEVELS
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit

LEVELS = np.array([0.05, 0.5, 0.95])


def comparisons() -> Iterator[tuple[str, ...]]:
    everything, train = arrays_of("concrete")[0], split_of("concrete", 0, held=200)[0]
    x, y = (array[train] for array in arrays_of("concrete"))
    vine = fit(dataset(x, y), Options(vine="C", stop="none", boost=False, folds=0)).model
    boosted = fit(dataset(x, y), Options(boost=True)).model
    plain, forest = naive.Regression(x, y, "C"), quantile_forest(x, y, LEVELS, threads=1)
    for name, count in (("10,000 rows", 10_000), ("one row", 1)):
        rows = everything[np.random.default_rng(0).integers(len(everything), size=count)]
        works = [partial(model.quantiles, rows, LEVELS) for model in (vine, boosted, plain)]
        of_vine, of_boosted, of_plain, of_forest = in_turns([*works, partial(forest, rows)], rounds=15)
        yield ratio_row(f"{name}, vine of 8 / plain", of_vine, of_plain)
        yield ratio_row(f"{name}, vine of 8 / quantile-forest", of_vine, of_forest)
        yield ratio_row(f"{name}, boosted / quantile-forest", of_boosted, of_forest)


def against_catboost(name: str) -> tuple[float, float]:
    train, test = split_of(name, 0)
    (x, y), model = arrays_of(name), Fitted(csv_of(name, train), frame_of(name).columns[-1])
    some, peer = np.arange(10_000) % len(test), catboost(x[train], y[train], MANY_LEVELS, threads=1)
    own = model.rows(csv_of(name, test))[0][some]
    ours, theirs = in_turns([partial(model.model.quantiles, own, MANY_LEVELS), partial(peer, x[test][some])])
    return ours, theirs


if __name__ == "__main__":
    print_table(["prediction", "ours", "peer", "ratio"], comparisons())
    times = {name: against_catboost(name) for name in SUITE}
    times["geometric mean"] = tuple(map(geometric_mean, zip(*times.values(), strict=True)))
    rows = ((name, duration(ours), duration(theirs), f"{ours / theirs:.2f}") for name, (ours, theirs) in times.items())
    print_table(["10,000 rows at 13 levels", "ours", "CatBoost", "time ratio"], rows)
