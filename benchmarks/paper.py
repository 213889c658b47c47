"""The paper's tables, reproduced with its four models, and the default options beside them.

The paper scores a tail quantile at the opposite level, and exchanges an interval's bounds. "Its way" does the same.
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.paper_figures import MODELS, PUBLISHED
from benchmarks.reporting import on_all_cores, print_table
from benchmarks.simulations import NARROW, WIDE
from benchmarks.suite import arrays_of, split_of
from harness.tables import dataset
from vinequant.regression.insight.scores import interval_score, pinball
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit

LEVELS = np.array([0.025, 0.05, 0.5, 0.95, 0.975])
SEARCHES = {
    **{name: {"candidates": 5, "lookahead_top": 0.1, "lookahead_random": 0.1} for name in WIDE},
    "riboflavin100": {"candidates": 10, "lookahead_top": 0.15, "lookahead_random": 0.1},
}
# A simulation is tested on more rows than in the paper, which leaves the mean as it is and lowers the noise.
TEST_ROWS = 4000


def replications(name: str, rows: int, model: str) -> int:
    """A wide D-vine without stopping takes minutes, so those get one run."""
    if model == "defaults":
        return 40 if name == "riboflavin100" else 10 if rows > 300 else 20
    return 1 if name in SEARCHES else 10 if rows != 1000 else 5


def replicate(name: str, rows: int, model: str, seed: int) -> list[float]:
    if name in NARROW | WIDE:
        generator, setting = np.random.default_rng(seed), (NARROW | WIDE)[name]
        training, (x, y) = setting(generator, rows), setting(generator, TEST_ROWS)
    else:
        x, y = arrays_of(name)
        training, (x, y) = ((x[part], y[part]) for part in split_of(name, seed, held=len(y) - rows))
    paper = {"vine": model[0], "lookahead": 1 if "one" in model else 2, **SEARCHES.get(name, {})}
    fitted = fit(dataset(*training), Options() if model == "defaults" else Options.paper(**paper)).model
    quantiles = fitted.quantiles(np.ascontiguousarray(x[:, fitted.features]), LEVELS)
    lower, inner, upper = quantiles[:, 0], quantiles[:, 1:4], quantiles[:, 4]
    its_way = [interval_score(y, upper, lower, 0.95), *pinball(y, inner, 1 - LEVELS[1:4]).T]
    properly = [interval_score(y, lower, upper, 0.95), *pinball(y, inner, LEVELS[1:4]).T, (lower <= y) & (y <= upper)]
    return [float(np.mean(score)) for score in [*its_way, *properly]]


def figures(values: object) -> str:
    return " / ".join(f"{value:.0f}" if value >= 1000 else f"{value:.3g}" for value in values)


def runs(cases: list[tuple[str, int, str]]) -> Iterator[tuple[tuple[str, int, str], np.ndarray]]:
    results = on_all_cores(replicate, [(*case, seed) for case in cases for seed in range(replications(*case))])
    return ((case, np.array([next(results) for _ in range(replications(*case))])) for case in cases)


def median_loss(scores: np.ndarray) -> str:
    error = f" ± {scores[:, 2].std(ddof=1) / len(scores) ** 0.5:.2g}" if len(scores) > 1 else ""
    return f"{scores[:, 2].mean():.3g}{error}"


if __name__ == "__main__":
    tables = [key for key in PUBLISHED if not sys.argv[1:] or any(part in key[0] for part in sys.argv[1:])]
    print_table(
        ["setting", "rows", "runs", "paper's best CL 0.5", "defaults' CL 0.5"],
        (
            (name, rows, len(scores), min(row[2] for row in PUBLISHED[name, rows]), median_loss(scores))
            for (name, rows, _), scores in runs([(*key, "defaults") for key in tables])
        ),
    )
    print_table(
        ["setting", "rows", "model", "runs", "paper", "ours, its way", "ours, properly", "CL 0.5", "coverage"],
        (
            (
                *(name, rows, model, len(scores), figures(PUBLISHED[name, rows][MODELS.index(model)])),
                *(figures(scores.mean(axis=0)[part]) for part in (slice(4), slice(4, 8))),
                *(median_loss(scores), f"{scores[:, 8].mean():.0%}"),
            )
            for (name, rows, model), scores in runs([(*key, model) for key in tables for model in MODELS])
        ),
    )
