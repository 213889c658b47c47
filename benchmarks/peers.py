"""The methods that vinequant is measured against. Each fits, and returns a function from rows to quantiles."""

from collections.abc import Callable
from functools import partial

import numpy as np
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from pyvinecopulib.sklearn import VineRegressor
from quantile_forest import RandomForestQuantileRegressor
from sklearn.model_selection import KFold, train_test_split

Predictor = Callable[[np.ndarray], np.ndarray]
Peer = Callable[[np.ndarray, np.ndarray, np.ndarray, int], Predictor]


def quantile_forest(x: np.ndarray, y: np.ndarray, levels: np.ndarray, threads: int, leaf: int = 1) -> Predictor:
    forest = RandomForestQuantileRegressor(
        200, min_samples_leaf=leaf, max_samples_leaf=None if leaf > 1 else 1, n_jobs=threads, random_state=0
    ).fit(x, y)
    return lambda rows: forest.predict(rows, quantiles=list(levels))


def lightgbm(rows: int, threads: int, **objective: object) -> LGBMRegressor:
    # LightGBM's default of 20 rows a leaf leaves it almost no split on a small table.
    leaf = int(np.clip(rows // 50, 5, 20))
    return LGBMRegressor(
        n_estimators=400, learning_rate=0.05, min_child_samples=leaf, n_jobs=threads, verbose=-1, **objective
    )


def lightgbm_levels(x: np.ndarray, y: np.ndarray, levels: np.ndarray, threads: int) -> Predictor:
    models = [lightgbm(len(y), threads, objective="quantile", alpha=level).fit(x, y) for level in levels]
    return lambda rows: np.sort(np.column_stack([model.booster_.predict(rows) for model in models]))


def lightgbm_conformal(
    x: np.ndarray, y: np.ndarray, levels: np.ndarray, threads: int, folds: list | None = None
) -> Predictor:
    model = lightgbm(len(y), threads)
    folds = folds or list(KFold(5, shuffle=True, random_state=0).split(x))
    residuals = np.concatenate(
        [y[held] - model.fit(x[rows], y[rows]).booster_.predict(x[held]) for rows, held in folds]
    )
    offsets = np.quantile(residuals, levels, method="weibull")
    model.fit(x, y)
    return lambda rows: model.booster_.predict(rows)[:, None] + offsets


def catboost(x: np.ndarray, y: np.ndarray, levels: np.ndarray, threads: int) -> Predictor:
    """It stops early, on a part that is held out."""
    x, held, y, outcomes = train_test_split(x, y, test_size=0.15, random_state=0)
    model = CatBoostRegressor(
        loss_function="MultiQuantile:alpha=" + ",".join(map(str, levels)),
        iterations=1000,
        learning_rate=0.08,
        early_stopping_rounds=50,
        thread_count=threads,
        verbose=False,
        allow_writing_files=False,
    ).fit(x, y, eval_set=(held, outcomes))
    return lambda rows: np.sort(model.predict(rows, thread_count=threads))


def vine_regressor(x: np.ndarray, y: np.ndarray, levels: np.ndarray, threads: int) -> Predictor:
    model = VineRegressor(mean=False, quantiles=levels, random_state=0, n_jobs=threads).fit(x, y)

    def predict(rows: np.ndarray) -> np.ndarray:
        try:
            return model.predict(rows)
        except ValueError:  # Its weights underflow on a wide table.
            return np.full((len(rows), len(levels)), np.nan)

    return predict


PEERS: dict[str, Peer] = {
    "forest 1": quantile_forest,
    "forest 5": partial(quantile_forest, leaf=5),
    "LightGBM": lightgbm_levels,
    "CatBoost": catboost,
    "conformal": lightgbm_conformal,
}
