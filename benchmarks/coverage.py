"""With default options: what the intervals cover, and how often noise is selected."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.reporting import on_all_cores, print_table
from benchmarks.simulations import NARROW, WIDE
from benchmarks.suite import SUITE, arrays_of, csv_of, frame_of, split_of
from harness.fitted import Fitted
from harness.tables import dataset
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit

COVERAGES = np.array([0.5, 0.8, 0.9, 0.95])
ENDS = np.concatenate([1 - COVERAGES, 1 + COVERAGES]) / 2
# Splits are added until about this many test rows have been seen, within these bounds.
TEST_ROWS, SPLITS = 3000, (5, 40)
REPLICATIONS, NOISE_REPLICATIONS = 20, 60
LABEL_ROWS, FEW_ROWS, FEW_REPLICATIONS = 100, (20, 30, 50), 120


def covered(quantiles: np.ndarray, y: np.ndarray) -> np.ndarray:
    lower, upper = np.split(quantiles, 2, axis=1)
    return 100 * np.mean((lower <= y[:, None]) & (y[:, None] <= upper), axis=0)


def on_table(name: str, seed: int) -> tuple[np.ndarray, pl.DataFrame]:
    """The coverages, and each test row's labels, its fifth by width, and how much of it the 90% interval covers.

    A value with a probability of its own counts by the share of that which lies between the levels 0.05 and 0.95.
    """
    train, test = split_of(name, seed)
    model, y = Fitted(csv_of(name, train), frame_of(name).columns[-1]), arrays_of(name)[1][test]
    quantiles = model.quantiles(csv_of(name, test), ENDS)
    below, above = np.array(model.distribution(csv_of(name, test)).step(y[:, None]))[..., 0]
    above = np.maximum(above, below + 1e-12)
    inside = (above.clip(0.05, 0.95) - below.clip(0.05, 0.95)) / (above - below)
    order = np.lexsort([np.random.default_rng(seed).random(len(y)), quantiles[:, 6] - quantiles[:, 2]])
    fifths = ((np.argsort(order) + np.random.default_rng(seed).random()) * 5 / len(y)).astype(int)
    labels = frame_of(name)[test].select(pl.col(pl.String))
    return covered(quantiles, y), pl.DataFrame({**labels.to_dict(), "fifth": fifths, "inside": 100 * inside})


def table_row(name: str, splits: int) -> tuple[object, ...]:
    coverages, parts = zip(*on_all_cores(on_table, [(name, seed) for seed in range(splits)]), strict=True)
    rows = pl.concat(parts)
    fifths, *labels = (
        rows.group_by(column)
        .agg(pl.mean("inside"), pl.len())
        .filter(pl.col("len") >= LABEL_ROWS)
        .sort(column)["inside"]
        for column in ["fifth", *rows.columns[:-2]]
    )
    shares = [share for column in labels for share in column]
    by_label = f"{min(shares):.0f} to {max(shares):.0f}" if shares else ""
    return name, splits, *np.mean(coverages, axis=0).round(1), " ".join(f"{share:.0f}" for share in fifths), by_label


def on_few_rows(rows: int, seed: int) -> np.ndarray:
    """The shares of new rows that 90% intervals cover, that lie outside the training range, and that do both."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(rows + 2000, 3))
    effect = (x[:, 0] + 0.5 * x[:, 1], 2 * x[:, 0], np.sin(x[:, 0]) + x[:, 1] ** 2 / 2, np.exp(x[:, 0] / 2))[seed % 4]
    y = effect + 0.5 * generator.normal(size=len(x))
    model = fit(dataset(x[:rows], y[:rows]), Options(seed=seed)).model
    lower, upper = model.quantiles(np.ascontiguousarray(x[rows:, model.features]), np.array([0.05, 0.95])).T
    inside = (lower <= y[rows:]) & (y[rows:] <= upper)
    outside = ((x[rows:] < x[:rows].min(axis=0)) | (x[rows:] > x[:rows].max(axis=0))).any(axis=1)
    return np.array([inside.mean(), outside.mean(), np.mean(inside & outside)])


def on_setting(name: str, rows: int, seed: int) -> np.ndarray:
    """The coverages; setting (g)'s noise columns in the vine, and among all that the model needs; boosted or not."""
    generator, setting = np.random.default_rng(seed), (NARROW | WIDE)[name]
    found, (x, y) = fit(dataset(*setting(generator, rows)), Options()), setting(generator, 4000)
    quantiles = found.model.quantiles(np.ascontiguousarray(x[:, found.model.features]), ENDS)
    in_vine = sum(
        item.role == "input" and item.input > 3 for item in found.fitted.problem.chosen(found.fitted.selection)
    )
    return np.append(
        covered(quantiles, y), [in_vine, np.sum(found.model.features > 3), found.fitted.boosted is not None]
    )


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
    print_table(["table", "splits", *header, "90% by width", "90% by label"], map(table_row, SUITE, counts))

    found = means(on_few_rows, [[(rows, seed) for seed in range(FEW_REPLICATIONS)] for rows in FEW_ROWS])
    shares = ((f"{inside:.2f}", f"{both / outside:.2f}") for inside, outside, both in found)
    print_table(
        ["rows", "90% coverage", "outside their range"], ((n, *s) for n, s in zip(FEW_ROWS, shares, strict=True))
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
