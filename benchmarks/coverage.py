"""With default options: what the intervals cover, and how often noise is selected."""

from collections.abc import Iterator

import numpy as np

from benchmarks.reporting import on_all_cores, print_table
from benchmarks.simulations import NARROW, WIDE
from benchmarks.suite import SUITE, arrays_of, csv_of, frame_of, split_of
from harness.fitted import Fitted
from harness.tables import dataset
from service.regression.options import Options
from service.regression.training.fitting import fit

COVERAGES = np.array([0.5, 0.8, 0.9, 0.95])
ENDS = np.concatenate([1 - COVERAGES, 1 + COVERAGES]) / 2
# Splits are added until about this many test rows have been seen, within these bounds.
TEST_ROWS, SPLITS = 3000, (5, 40)
REPLICATIONS, NOISE_REPLICATIONS = 20, 60


def covered(quantiles: np.ndarray, y: np.ndarray) -> np.ndarray:
    lower, upper = np.split(quantiles, 2, axis=1)
    return 100 * np.mean((lower <= y[:, None]) & (y[:, None] <= upper), axis=0)


def on_table(name: str, seed: int) -> np.ndarray:
    train, test = split_of(name, seed)
    model = Fitted(csv_of(name, train), frame_of(name).columns[-1])
    return covered(model.quantiles(csv_of(name, test), ENDS), arrays_of(name)[1][test])


def on_setting(name: str, rows: int, seed: int) -> np.ndarray:
    """The coverages; setting (g)'s noise columns in the vine, and among all that the model needs; boosted or not."""
    generator, setting = np.random.default_rng(seed), (NARROW | WIDE)[name]
    found, (x, y) = fit(dataset(*setting(generator, rows)), Options()), setting(generator, 4000)
    quantiles = found.model.quantiles(np.ascontiguousarray(x[:, found.model.features]), ENDS)
    in_vine = sum((step.name.feature or 0) > 3 for step in found.steps)
    return np.append(covered(quantiles, y), [in_vine, np.sum(found.model.features > 3), found.boosted])


def on_noise(rows: int, columns: int, seed: int) -> bool:
    generator = np.random.default_rng(seed)
    data = dataset(generator.normal(size=(rows, columns)), generator.normal(size=rows))
    return len(fit(data, Options()).model.features) > 0


def means(function: object, groups: list[list[tuple]]) -> Iterator[np.ndarray]:
    results = on_all_cores(function, [job for group in groups for job in group])
    return (np.mean([next(results) for _ in group], axis=0) for group in groups)


if __name__ == "__main__":
    header = [f"{coverage:.0%}" for coverage in COVERAGES]
    counts = [int(np.clip(TEST_ROWS / len(split_of(name, 0)[1]), *SPLITS)) for name in SUITE]
    found = means(
        on_table, [[(name, seed) for seed in range(count)] for name, count in zip(SUITE, counts, strict=True)]
    )
    print_table(
        ["table", "splits", *header], ((*key, *row.round(1)) for *key, row in zip(SUITE, counts, found, strict=True))
    )

    cases = [(name, rows) for name in NARROW for rows in (300, 1000)] + [(name, 100) for name in WIDE]
    counts = [REPLICATIONS // 2 if rows == 1000 else REPLICATIONS * (1 + (rows == 100)) for _, rows in cases]
    found = list(
        means(on_setting, [[(*case, seed) for seed in range(n)] for case, n in zip(cases, counts, strict=True)])
    )
    print_table(
        ["setting", "rows", "runs", *header],
        ((*case, n, *row[:4].round(1)) for case, n, row in zip(cases, counts, found, strict=True)),
    )
    noisy = ((name, *row[4:].round(2)) for (name, _), row in zip(cases, found, strict=True) if name.startswith("(g)"))
    print_table(["setting", "noise columns in the vine", "noise columns needed", "share boosted"], noisy)

    shapes = [(100, 110), (300, 8)]
    shares = means(on_noise, [[(*shape, seed) for seed in range(NOISE_REPLICATIONS)] for shape in shapes])
    rows = ((*shape, NOISE_REPLICATIONS, f"{share:.0%}") for shape, share in zip(shapes, shares, strict=True))
    print_table(["pure noise: rows", "columns", "runs", "models with any predictor"], rows)
