"""Later rows and new groups: loss against the best of five peers, and 90% coverage. `rows` skips groups."""

import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

from benchmarks.later_suites import GROUPS, TIME, TRENDS, fit, peer_arrays, scores, split_by_group, split_by_time
from benchmarks.peers import PEERS, lightgbm_conformal
from benchmarks.reporting import geometric_mean, on_all_cores, print_table
from vinequant.regression.insight.scores import LEVELS

DRAWS = 5


def best_peer(train: pd.DataFrame, test: pd.DataFrame, folds: list, column: str | None = None) -> list[float]:
    """Each peer's loss."""
    (x, new), y = peer_arrays(train, test, column), train.iloc[:, -1].to_numpy(float)
    peers = {**PEERS, "conformal": partial(lightgbm_conformal, folds=folds)}.values()
    return [scores(test.iloc[:, -1].to_numpy(float), peer(x, y, LEVELS, 1)(new))[0] for peer in peers]


def time_peers(name: str) -> float:
    train, test = split_by_time(name)
    if name in TRENDS:
        return exponential_smoothing(train, test, TIME[name], season=12 if name == "co2" else 1)
    return min(best_peer(train, test, list(TimeSeriesSplit(3).split(train)), TIME[name]))


def exponential_smoothing(train: pd.DataFrame, test: pd.DataFrame, column: str, season: int) -> float:
    """statsforecast's AutoETS, for each unit on its own."""
    from statsforecast.models import AutoETS

    widths = [round(100 * (1 - 2 * level)) for level in LEVELS[LEVELS < 0.5]]
    names = [*(f"lo-{width}" for width in widths), "mean", *(f"hi-{width}" for width in widths[::-1])]
    unit, outcomes, quantiles = (lambda frame: frame.get("state", np.zeros(len(frame)))), [], []
    for key, later in test.groupby(unit(test)):
        series = train[unit(train) == key].sort_values(column).iloc[:, -1].to_numpy(float)
        found = AutoETS(season_length=season).fit(series).predict(len(later), level=widths)
        quantiles.append(np.column_stack([found[name] for name in names]))
        outcomes.append(later.sort_values(column).iloc[:, -1].to_numpy(float))
    return scores(np.concatenate(outcomes), np.concatenate(quantiles))[0]


def group_peers(name: str, seed: int) -> list[float]:
    train, test = split_by_group(name, seed)
    folds = list(GroupKFold(5).split(train, groups=train[GROUPS[name]]))
    return best_peer(train.drop(columns=GROUPS[name]), test.drop(columns=GROUPS[name]), folds)


def ours(name: str, seed: int = 0) -> tuple[float, float, float, float]:
    """Loss, coverage, the reported loss, and the fit's time over that of a fit without the field."""
    train, test = split_by_time(name) if name in TIME else split_by_group(name, seed)
    fields = {"time": TIME[name]} if name in TIME else {"groups": [GROUPS[name]]}
    start, model = time.process_time(), fit(train, **fields)
    middle, ratio = time.process_time(), np.nan
    if seed == 0:
        fit(train, time=False)
        ratio = (middle - start) / (time.process_time() - middle)
    found = scores(test.iloc[:, -1].to_numpy(float), model.quantiles(test, LEVELS))
    return *found, model.summary.validation.pinball, ratio


def report(title: str, found: dict[str, np.ndarray], peers: dict[str, float]) -> None:
    header = [title, "loss", "/ peer's", "90% coverage", "real / reported loss", "fit time ratio"]
    rows = [
        (name, loss, loss / peers[name], covered, loss / told, ratio)
        for name, (loss, covered, told, ratio) in found.items()
    ]
    columns = list(zip(*rows, strict=True))
    lead = geometric_mean([row[2] for row in rows if row[0] not in TRENDS])
    rows.append(("mean", "", lead, np.mean(columns[3]), geometric_mean(columns[4]), geometric_mean(columns[5])))
    print_table(header, [(*row[:2], *(f"{value:.2f}" for value in row[2:])) for row in rows])


if __name__ == "__main__":
    jobs = [(name,) for name in TIME]
    report(
        "later rows",
        dict(zip(TIME, on_all_cores(ours, jobs), strict=True)),
        dict(zip(TIME, on_all_cores(time_peers, jobs), strict=True)),
    )
    if sys.argv[1:] == ["rows"]:
        sys.exit()
    jobs = [(name, seed) for name in GROUPS for seed in range(DRAWS)]
    own, others = (np.reshape(list(on_all_cores(work, jobs)), (len(GROUPS), DRAWS, -1)) for work in (ours, group_peers))
    report(
        "new groups",
        dict(zip(GROUPS, np.nanmean(own, axis=1), strict=True)),
        dict(zip(GROUPS, others.mean(axis=1).min(axis=1), strict=True)),
    )
