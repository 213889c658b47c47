"""Later rows and new groups: loss against the best of the peers, and 90% coverage. `rows` skips groups."""

import sys
import time
from functools import partial

import numpy as np
from sklearn.model_selection import GroupKFold

from benchmarks.lags import forecasts_of
from benchmarks.later_suites import GROUPS, TIME, fit, peer_arrays, scores, split_by_group, split_by_time
from benchmarks.peers import PEERS, lightgbm_conformal
from benchmarks.reporting import on_all_cores, print_table, with_averages
from vinequant.regression.insight.scores import LEVELS

DRAWS = 5


def time_peers(name: str) -> tuple[float, float]:
    """The best peer's loss, and the naive forecast's."""
    train, test = split_by_time(name)
    y = test.iloc[:, -1].to_numpy(float)
    losses = {peer: scores(y, quantiles)[0] for peer, quantiles in forecasts_of(name, train, test).items()}
    print(f"{name}: {min(losses, key=losses.get)}, {min(losses.values()):.4g}", flush=True)
    return min(losses.values()), losses["naive"]


def group_peers(name: str, seed: int) -> list[float]:
    train, test = split_by_group(name, seed)
    folds = list(GroupKFold(5).split(train, groups=train[GROUPS[name]]))
    x, new = peer_arrays(train.drop(columns=GROUPS[name]), test.drop(columns=GROUPS[name]))
    y, outcomes = (own.iloc[:, -1].to_numpy(float) for own in (train, test))
    peers = {**PEERS, "conformal": partial(lightgbm_conformal, folds=folds)}.values()
    return [scores(outcomes, peer(x, y, LEVELS, 1)(new))[0] for peer in peers]


def ours(name: str, seed: int = 0) -> tuple[float, float, float, float]:
    """Loss, coverage, the loss over the reported one, and for later rows the fit's time over one without `time`."""
    train, test = split_by_time(name) if name in TIME else split_by_group(name, seed)
    fields = {"time": TIME[name]} if name in TIME else {"groups": [GROUPS[name]]}
    start, model = time.process_time(), fit(train, **fields)
    middle, ratio = time.process_time(), np.nan
    if name in TIME:
        fit(train, time=False)
        ratio = (middle - start) / (time.process_time() - middle)
    loss, covered = scores(test.iloc[:, -1].to_numpy(float), model.quantiles(test, LEVELS))
    return loss, covered, loss / model.summary.validation.pinball, ratio


if __name__ == "__main__":
    jobs, rest = [(name,) for name in TIME], ["90% coverage", "real / reported loss", "fit time ratio"]
    found = zip(TIME, list(on_all_cores(ours, jobs)), list(on_all_cores(time_peers, jobs)), strict=True)
    rows = {name: (*np.divide(own[0], theirs), *own[1:]) for name, own, theirs in found}
    print_table(["later rows", "loss / best peer's", "/ naive", *rest], with_averages(rows))
    if sys.argv[1:] == ["rows"]:
        sys.exit()
    jobs = [(name, seed) for name in GROUPS for seed in range(DRAWS)]
    own, others = (np.reshape(list(on_all_cores(work, jobs)), (len(GROUPS), DRAWS, -1)) for work in (ours, group_peers))
    found = zip(GROUPS, own[..., :3].mean(axis=1), others.mean(axis=1).min(axis=1), strict=True)
    rows = {name: (own[0] / best, *own[1:]) for name, own, best in found}
    print_table(["new groups", "loss / best peer's", *rest[:2]], with_averages(rows))
