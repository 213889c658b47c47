"""LightGBM trees under a robust loss, stopped early on all folds at once."""

import re
import threading
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from service.regression.learners.task import Task, Tuned, Users
from service.regression.model.forest import Forest
from service.regression.model.regressor import Terms
from service.regression.numerics.arrays import Floats, Ints
from service.regression.numerics.threads import Threads

if TYPE_CHECKING:
    import lightgbm

STRIDE = 20
# A stride must lower the out-of-fold loss by this share, or be followed by one that does.
LEAST_GAIN, PATIENCE = 0.0015, 2
WIDE = 30
# Between these numbers of rows, trees get more leaves and rounds. Past them, the time of a fit matters more.
LONG_ROWS, USUAL_LEAVES = (6000, 200_000), 40
_FIELD = re.compile(r"^(split_feature|threshold|left_child|right_child|leaf_value)=(.*)$", re.M)


class Style(NamedTuple):
    """`bend` is where the loss turns from squared to absolute, in median out-of-fold errors."""

    random_splits: bool
    rate: float
    bend: float
    rounds: int
    leaves: int | None = None


GREEDY = Style(random_splits=False, rate=0.1, bend=1.0, rounds=500)
RANDOM = Style(random_splits=True, rate=0.18, bend=4.0, rounds=500)
SHALLOW = Style(random_splits=True, rate=0.1, bend=100.0, rounds=120, leaves=8)


def load_failure() -> str | None:
    """Why LightGBM can't be used, if it can't."""
    try:
        import lightgbm  # noqa: F401
    except (ImportError, OSError) as error:
        return f"LightGBM can't be loaded ({error}). It needs OpenMP: libgomp1 on Linux, libomp on macOS."
    return None


@lru_cache(maxsize=64)
def _silence(thread: threading.Thread) -> None:
    """LightGBM keeps a level of logging for each thread, which only parameters that are read there can set."""
    import lightgbm

    lightgbm.Dataset(np.zeros((2, 1)), params={"verbose": -1}).construct()


class Run:
    """One booster on some rows. The loss of an error r has the slope r / (1 + |r| / bend)."""

    def __init__(self, task: Task, dataset: "lightgbm.Dataset", parameters: dict[str, Any], rows: Ints) -> None:
        import lightgbm

        self._task = task
        self._booster = lightgbm.Booster(parameters, dataset.subset(rows))  # type: ignore[arg-type]
        self._dataset = dataset
        self._weights = (task.weights[rows] / task.weights[rows].mean()).astype(np.float32)
        self.start = float(np.quantile(task.target[rows], 0.5, weights=task.weights[rows], method="inverted_cdf"))
        self._target = (task.target[rows] - self.start).astype(np.float32)

    def watch(self, rows: Ints) -> "Run":
        self._booster.add_valid(self._dataset.subset(rows), "held")  # type: ignore[arg-type]
        return self

    def grow(self, rounds: int, bend: float) -> None:
        def gradients(predictions: Floats, _: object) -> tuple[Floats, Floats]:
            # Reweighted least squares: steadier than the true curvature, which vanishes for large errors.
            errors = predictions.astype(np.float32) - self._target
            curvatures = self._weights / (1 + np.abs(errors) * np.float32(1 / bend))
            return errors * curvatures, curvatures

        _silence(threading.current_thread())
        for _ in range(rounds):
            self._booster.update(fobj=gradients)

    def watched(self) -> Floats:
        found = []

        def keep(predictions: Floats, _: object) -> tuple[str, float, bool]:
            found.append(predictions + self.start)
            return "", 0.0, False

        self._booster.eval_valid(keep)
        return found[0]

    def terms(self, rounds: int) -> Terms:
        forest = forest_of(self._booster.model_to_string(num_iteration=rounds)) if rounds else Forest.empty()
        forest.nodes[:, 0] = np.flatnonzero(self._task.inputs_of(Users.TREES))[forest.nodes[:, 0]]
        return Terms.constant(self.start, self._task.scaled.shape[1])._replace(forest=forest)


def tune_trees(task: Task, style: Style, threads: Threads) -> Tuned:
    import lightgbm

    parameters = _parameters(task, style)
    # Random splits never fall in a feature's last gap. Two rows beyond all others, never trained on, add a spare one.
    beyond = [task.scaled.min(axis=0, keepdims=True) - 1, task.scaled.max(axis=0, keepdims=True) + 1]
    padded, used = np.concatenate([task.scaled, *beyond]), task.inputs_of(Users.TREES)
    padded = padded if used.all() else padded[:, used]
    dataset = lightgbm.Dataset(padded, np.zeros(len(padded)), params=parameters).construct()
    runs = [Run(task, dataset, parameters, rows).watch(held) for rows, held in task.splits.folds]
    truth = task.target[task.splits.held]
    tried = [np.concatenate([run.watched() for run in runs])]
    bends: list[float] = []
    kept = 0
    stride = max(round(STRIDE / task.effort.pace), STRIDE)
    rounds = style.rounds / task.effort.pace * (2 if _grows(task) and not style.leaves else 1)
    while len(bends) * stride < rounds and len(bends) - kept < PATIENCE:
        errors = np.abs(truth - tried[-1])
        bends.append(style.bend * max(float(np.median(errors)), 0.1 * float(errors.mean()), 1e-6))
        threads.map(lambda run: run.grow(stride, bends[-1]), runs)
        tried.append(np.concatenate([run.watched() for run in runs]))
        if task.loss(tried[-1]) < (1 - LEAST_GAIN) * task.loss(tried[kept]):
            kept = len(bends)

    def fit(rows: Ints) -> Terms:
        run = Run(task, dataset, parameters, rows)
        for bend in bends[:kept]:
            run.grow(stride, bend)
        return run.terms(kept * stride)

    # The one booster of a large table takes too much memory to keep.
    if len(runs) == 1:
        return Tuned(tried[kept], tried, fit, lambda fold: fit(task.splits.folds[fold].training))
    return Tuned(tried[kept], tried, fit, lambda fold: runs[fold].terms(kept * stride))


def _grows(task: Task) -> bool:
    rows = len(task.splits.everything)
    return rows > LONG_ROWS[0] and (rows <= LONG_ROWS[1] or task.effort.pace < 1)


def _parameters(task: Task, style: Style) -> dict[str, Any]:
    rows, inputs = len(task.splits.everything), task.inputs_of(Users.TREES).sum()
    leaves = style.leaves or (task.effort.leaves if _grows(task) else USUAL_LEAVES)
    share = 0.25 if inputs > WIDE else 1.0 if style.random_splits else 0.7
    return {
        "objective": "none",
        "metric": "none",
        "learning_rate": style.rate * task.effort.pace,
        "extra_trees": style.random_splits,
        "num_leaves": int(np.clip(rows**0.5, 6, leaves)),
        "max_depth": 9 if leaves <= USUAL_LEAVES else 14,
        "min_data_in_leaf": int(np.clip(rows // 200, 2, 20)),
        "lambda_l2": 0.5,
        "feature_fraction": share,
        "max_bin": int(np.clip(rows // 8, 31, 255)),
        "min_data_in_bin": 1,
        "feature_pre_filter": False,
        "use_missing": False,
        # One thread for each booster gives the same trees however many threads the fit has.
        "num_threads": 1,
        "force_col_wise": True,
        "seed": task.seed % 2**31,
        "verbose": -1,
    }


def forest_of(model_text: str) -> Forest:
    """LightGBM's trees, renumbered so that a split's two children are neighbours: split k's are 2k + 1 and 2k + 2."""
    roots, parts, count = [], [], 0
    for block in model_text.split("\nend of trees")[0].split("\nTree=")[1:]:
        fields = {name: np.array(numbers.split(), dtype=np.float64) for name, numbers in _FIELD.findall(block)}
        if not len(fields["threshold"]):
            continue
        children = np.concatenate([[0], np.column_stack([fields["left_child"], fields["right_child"]]).ravel()])
        is_leaf, children = children < 0, children.astype(np.int64)
        splits, leaves = np.where(is_leaf, 0, children), np.where(is_leaf, ~children, 0)
        parts.append(
            [
                np.where(is_leaf, 0, fields["split_feature"][splits]),
                count + np.where(is_leaf, np.arange(len(children)), 2 * splits + 1),
                np.where(is_leaf, np.inf, fields["threshold"][splits]),
                np.where(is_leaf, fields["leaf_value"][leaves], 0.0),
            ]
        )
        roots.append(count)
        count += len(children)
    if not parts:
        return Forest.empty()
    inputs, lefts, thresholds, values = np.concatenate(parts, axis=1)
    # Rounding a threshold down keeps every single-precision input on the side that it had.
    rounded = thresholds.astype(np.float32)
    rounded = np.where(rounded > thresholds, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    nodes = np.column_stack([inputs, lefts]).astype(np.uint32)
    return Forest(np.array(roots, dtype=np.int64), nodes, rounded, values.astype(np.float32))
