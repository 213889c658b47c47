"""The default options against AutoGluon's default preset in quantile mode, on the suite and on the long suite."""

import tempfile
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.later_suites import fit, frame_of, scores
from benchmarks.reporting import on_all_cores, print_table, with_averages
from benchmarks.suite import LONG_SUITE, SUITE, long_split_of, split_of
from vinequant.regression.insight.scores import LEVELS

# The default has no limit, and one limit for the whole fit would leave no time for the last models.
# A fit has one core, so that tables can run side by side.
MODEL_SECONDS = 60
FEW_ROWS, SPLITS_OF_FEW = 500, 3


def tables(name: str, is_long: bool, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    train, test = long_split_of(name, seed) if is_long else split_of(name, seed)
    return frame_of(name).iloc[train], frame_of(name).iloc[test]


def with_hour(table: pd.DataFrame) -> pd.DataFrame:
    """AutoGluon takes the year, month, day and weekday from a time by itself, but not the hour."""
    return pd.concat([pd.to_datetime(table.time).dt.hour.rename("hour"), table], axis=1) if "time" in table else table


def their_loss(name: str, is_long: bool, seed: int) -> float:
    from autogluon.tabular import TabularPredictor

    warnings.simplefilter("ignore")
    train, test = map(with_hour, tables(name, is_long, seed))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        predictor = TabularPredictor(
            train.columns[-1], problem_type="quantile", quantile_levels=LEVELS.tolist(), path=folder, verbosity=0
        ).fit(train, num_cpus=1, ag_args_fit={"max_time_limit": MODEL_SECONDS})
        print(name, predictor.leaderboard()[["model", "score_val", "fit_time_marginal"]].round(4).values.tolist())
        # Its forests take megabytes for each row that they predict.
        parts = [predictor.predict(test.iloc[start : start + 250, :-1]) for start in range(0, len(test), 250)]
    return scores(test.iloc[:, -1].to_numpy(float), np.sort(np.concatenate(parts)))[0]


def our_loss(name: str, is_long: bool, seed: int) -> float:
    train, test = tables(name, is_long, seed)
    return scores(test.iloc[:, -1].to_numpy(float), fit(train).quantiles(test.iloc[:, :-1], LEVELS))[0]


def jobs_of(name: str, is_long: bool) -> list[tuple[str, bool, int]]:
    return [(name, is_long, seed) for seed in range(SPLITS_OF_FEW if len(frame_of(name)) < FEW_ROWS else 1)]


def report(names: tuple[str, ...], is_long: bool) -> None:
    groups, means = [jobs_of(name, is_long) for name in names], []
    for loss in (our_loss, their_loss):
        found = on_all_cores(loss, [job for group in groups for job in group])
        means.append([np.mean([next(found) for _ in group]) for group in groups])
    rows = with_averages({name: [ratio] for name, ratio in zip(names, np.divide(*means), strict=True)})
    header = ["the long suite" if is_long else "the suite", "ours / AutoGluon's", "its loss"]
    print_table(header, [(*row, loss) for row, loss in zip(rows, [*means[1], "", ""], strict=True)])


if __name__ == "__main__":
    report(SUITE, is_long=False)
    report(LONG_SUITE, is_long=True)
