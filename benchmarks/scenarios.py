"""Answers from some of the features, against a default fit on those features alone."""

import sys

import numpy as np
import pandas as pd
from scipy.stats import norm
from scipy.stats import t as student

from benchmarks.later_suites import scores
from benchmarks.reporting import in_turns, print_table, with_averages
from benchmarks.splits import means, split, timed_fit
from benchmarks.suite import MOST_ROWS, SUITE
from vinequant.regression.insight.scores import LEVELS

ROWS, TESTED_ROWS, TAILS = 2000, 200_000, np.array([0.95, 0.99])
COPULAS = ("Gaussian", "Student", "Clayton")
MARGIN_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


def drawn(copula, rows, generator):
    """Three features and a target with normal margins and Kendall's tau 0.5. Clayton's is turned, so peaks coincide."""
    if copula == "Clayton":
        frailties = generator.gamma(1 / 2, size=(rows, 1))
        levels = 1 - (1 + generator.exponential(size=(rows, 4)) / frailties) ** (-1 / 2)
    else:
        share = np.sin(np.pi / 4)
        normals = share**0.5 * generator.normal(size=(rows, 1)) + (1 - share) ** 0.5 * generator.normal(size=(rows, 4))
        levels = (
            norm.cdf(normals)
            if copula == "Gaussian"
            else student.cdf(normals / np.sqrt(generator.chisquare(4, (rows, 1)) / 4), 4)
        )
    return pd.DataFrame(norm.ppf(levels.clip(1e-12, 1 - 1e-12)), columns=["x1", "x2", "x3", "y"])


def stressed(copula, seed):
    """The shares above the TAILS' quantiles, with x1 in its top 1%: by `only`, with blanks, and by a fit on x1."""
    generator = np.random.default_rng(seed)
    train, test = drawn(copula, ROWS, generator), drawn(copula, TESTED_ROWS, generator).query(f"x1 > {norm.ppf(0.99)}")
    model, alone = timed_fit(train, "y")[0], timed_fit(train[["x1", "y"]], "y")[0]
    found = (
        model.quantiles(test, TAILS, only=["x1"]),
        model.quantiles(test.assign(x2=np.nan, x3=np.nan), TAILS),
        alone.quantiles(test, TAILS),
    )
    return np.concatenate([np.mean(test.y.to_numpy()[:, None] > own, axis=0) for own in found])


def of_subset(name, seed):
    """One to three features at random, by the seed."""
    train, test = split(f"{name}.csv", seed, MOST_ROWS)
    target, generator = train.columns[-1], np.random.default_rng(seed)
    model, y = timed_fit(train, target)[0], test[target].to_numpy(float)
    given = generator.permutation(model.features)[: 1 + seed % 3].tolist()
    loss, covered = scores(y, model.quantiles(test[given], LEVELS, only=given))
    best = scores(y, timed_fit(train[[*given, target]], target)[0].quantiles(test, LEVELS))[0]
    own, training = model.quantiles([{}], MARGIN_LEVELS, only=[])[0], train[target].to_numpy(float)[:, None]
    gaps = np.maximum(np.mean(training < own, axis=0) - MARGIN_LEVELS, MARGIN_LEVELS - np.mean(training <= own, axis=0))
    row = test.iloc[0].drop(target).to_dict()
    times = in_turns([lambda: model.quantiles(row, only=given), lambda: model.quantiles(row)], rounds=3, budget=0.01)
    return (
        loss / best,
        covered,
        np.max(gaps / np.sqrt(MARGIN_LEVELS * (1 - MARGIN_LEVELS) / len(training))).clip(0),
        times[0] / times[1],
    )


if __name__ == "__main__":
    header = [f"{level:.0%}: {way}" for way in ("`only`", "blanks", "x1 alone") for level in TAILS]
    rows = [(name, *(f"{share:.1%}" for share in own)) for name, own in means(stressed, COPULAS).items()]
    print_table(["share above the quantile", *header], rows)
    if sys.argv[1:] != ["tails"]:
        header = ["loss / a fit on them", "90% coverage", "no feature: standard errors off", "time / a whole row's"]
        print_table(["given one to three features", *header], with_averages(means(of_subset, sys.argv[1:] or SUITE)))
