"""Monotone features, on tables where the directions are true."""

from functools import partial

import numpy as np

from benchmarks.later_suites import scores
from benchmarks.reporting import in_turns, print_table
from benchmarks.splits import means, rounded, split, timed_fit
from harness.tables import DATA
from vinequant.regression.insight.scores import LEVELS

# By the position of the column.
DIRECTIONS = {"concrete": {0: 1, 7: 1}, "yacht": {5: 1}, "auto_mpg": {3: -1}, "insurance": {0: 1}}


def one_split(name, seed):
    train, test = split(DATA / f"{name}.csv", seed)
    directions, target = {train.columns[at]: sign for at, sign in DIRECTIONS[name].items()}, train.columns[-1]
    declared = {column: {"monotone": "increasing" if sign > 0 else "decreasing"} for column, sign in directions.items()}
    (model, seconds), (free, usual) = timed_fit(train, target, columns=declared), timed_fit(train, target)
    violations = np.zeros(2)
    for column, sign in directions.items():
        points = np.linspace(0.5 * train[column].min(), 1.5 * train[column].max(), 40)
        rows = test.loc[test.index[:30].repeat(40)].assign(**{column: np.tile(points, 30)})
        for at, own in enumerate((model, free)):
            changes = sign * np.diff(own.quantiles(rows).reshape(30, 40, -1), axis=1)
            violations[at] += np.mean(changes < -1e-9) / len(directions)
    losses = [scores(test[target].to_numpy(), own.quantiles(test, LEVELS))[0] for own in (model, free)]
    rows = test.sample(10_000, replace=True, random_state=0)
    times = in_turns([partial(own.quantiles, rows, LEVELS) for own in (model, free)], rounds=3, budget=0.03)
    return *losses, *violations, seconds / usual, times[0] / times[1]


if __name__ == "__main__":
    print_table(
        [
            "monotone",
            "loss / free model's",
            "steps the wrong way",
            "the free model's",
            "fit time / free",
            "prediction time / free",
        ],
        [
            (name, *rounded(loss / free), f"{wrong:.1%}", f"{freely:.1%}", *rounded(*times))
            for name, (loss, free, wrong, freely, *times) in means(one_split, list(DIRECTIONS)).items()
        ],
    )
