"""Explanations with 12 features: their error against enumeration, and their time against shap's at that error."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import shap

import vinequant
from benchmarks.reporting import duration, in_turns, print_table
from harness.fitted import Fitted
from vinequant.regression.insight.shapley import Enumeration, shapley_values

FEATURES, ROWS, BACKGROUND = 12, 5, 64
LEVELS = np.array([0.05, 0.5, 0.95])
MOST_ORDERS = 1024


def tables() -> Iterator[tuple[str, np.ndarray, np.ndarray, bool]]:
    generator = np.random.default_rng(0)
    x, noise = generator.normal(size=(FEATURES, 2000)), generator.normal(size=2000)
    triples = x[0] * x[1] * x[2] + 2 * np.sin(x[3:6].sum(axis=0)) + np.maximum(x[6], x[7]) * x[8]
    yield "a sum, plain vine", x.T, x.sum(axis=0) + noise * np.exp(0.4 * x[0]), False
    yield "triples, boosted", x.T, triples + (x[9:].sum(axis=0) + noise * np.exp(0.4 * x[9])) / 2, True


def by_shap(function, rows: np.ndarray, background: np.ndarray, orders: int) -> np.ndarray:
    """Each order is walked in both directions."""
    explainer = shap.PermutationExplainer(function, shap.maskers.Independent(background, len(background)), seed=0)
    return explainer(rows, max_evals=orders * (2 * FEATURES + 1), silent=True).values


def comparison(name: str, x: np.ndarray, y: np.ndarray, boost: bool) -> tuple[object, ...]:
    fitted = Fitted(x, y, {"boost": boost, "vine": "C", "stop": "auto" if boost else "none"})
    rows, background = x[:ROWS], x[-BACKGROUND:]

    def function(some: np.ndarray) -> np.ndarray:
        return fitted.model.quantiles(some[:, fitted.model.features], LEVELS)

    exact = shapley_values(function, rows, background, Enumeration(features=FEATURES, backgrounds=BACKGROUND))[1]

    def error(values: np.ndarray) -> float:
        return np.abs(values - exact).mean() / np.abs(exact).mean()

    ours = partial(fitted.public.explain, rows, LEVELS, background)
    own, orders = error(ours().contributions), 1
    # shap gets the last count of orders at which it is still the less accurate.
    while orders < MOST_ORDERS and error(by_shap(function, rows, background, 2 * orders)) > own:
        orders *= 2
    theirs = partial(by_shap, function, rows, background, orders)
    own_time, their_time = in_turns([ours, theirs], rounds=3)
    times = duration(own_time / ROWS), duration(their_time / ROWS)
    return name, f"{own:.2%}", f"{error(theirs()):.2%}", *times, f"{own_time / their_time:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", vinequant.VinequantWarning)
    header = ["model", "our error", "shap's error", "our time a row", "shap's", "ours / shap's"]
    print_table(header, (comparison(*table) for table in tables()))
