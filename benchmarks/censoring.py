"""Censored targets: against survival models, and on tables whose true values are known."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.later_suites import scores
from benchmarks.reporting import geometric_mean, print_table, with_averages
from benchmarks.splits import as_numbers, means, rounded, split, timed_fit
from benchmarks.suite import SUITE
from vinequant.regression.insight.scores import LEVELS

LIFETIMES = ("support", "metabric", "rotterdam", "flchain", "whas500", "telco_churn")
POSITIVE = [name for name in SUITE if name not in ("riboflavin100", "mcycle")]


def peers(x, new, y, times):
    """Survival curves of a random survival forest, Cox's model and a log-normal AFT model."""
    from lifelines import LogNormalAFTFitter
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.linear_model import CoxPHSurvivalAnalysis

    # A forest's time and memory grow with the distinct times, so those are rounded up to the ones that are scored.
    coarse, grid = y.copy(), np.append(times, y["time"].max())
    coarse["time"] = grid[np.searchsorted(grid, y["time"])]
    for model, own in (
        (RandomSurvivalForest(100, min_samples_leaf=15, random_state=0), coarse),
        (CoxPHSurvivalAnalysis(1.0), y),
    ):
        curves = model.fit(x, own).predict_survival_function(new, return_array=True)
        yield np.column_stack([np.ones(len(new)), curves])[:, np.searchsorted(model.unique_times_, times, "right")]
    table = pd.DataFrame(x).rename(columns=str).assign(time=np.maximum(y["time"], times[0] / 10), event=y["event"])
    fitted = LogNormalAFTFitter(penalizer=0.001).fit(table, "time", "event")
    centres = np.log(fitted.predict_median(pd.DataFrame(new).rename(columns=str)).to_numpy())
    yield norm.sf(np.log(times), centres[:, None], np.exp(fitted.params_["sigma_"]["Intercept"]))


def brier(name, seed):
    from sksurv.metrics import integrated_brier_score
    from sksurv.util import Surv

    train, test = split(f"censored/{name}.csv", seed)
    target = train.columns[-1]
    y, everyone, truth = (
        Surv.from_arrays(own.censored == 0, own[target]) for own in (train, pd.concat([train, test]), test)
    )
    times = np.unique(np.linspace(*np.quantile(truth["time"], [0.05, 0.9]), 30))
    model, seconds = timed_fit(train, target, censored="censored")
    ratio = np.nan if seed else seconds / timed_fit(train.drop(columns="censored"), target)[1]
    x, new = as_numbers(*(own.drop(columns=["censored", target]) for own in (train, test)))
    curves = [1 - model.cdf(test, times), *peers(x, new, y, times)]
    return [*(integrated_brier_score(everyone, truth, own, times) for own in curves), ratio]


def censored_at(table, limits):
    """The limits are scaled so that two fifths of the rows are censored."""
    y = table.iloc[:, -1]
    limits = limits * np.quantile(y / limits, 0.6)
    limits = np.floor(limits) if pd.api.types.is_integer_dtype(y) else limits
    return table.assign(**{y.name: np.minimum(y, limits), "open": y > limits})


def against_truth(name, seed):
    """Loss and coverage without censoring, on three fifths of the rows, and under two kinds of limit."""
    train, test = split(f"{name}.csv", seed, 2000)
    target, generator = train.columns[-1], np.random.default_rng(seed)
    others = generator.permutation(train[target].to_numpy(float)) * generator.lognormal(0, 0.05, len(train))
    censored = [censored_at(train, limits) for limits in (generator.exponential(size=len(train)), others)]
    models = [timed_fit(own, target)[0] for own in (train, train[: len(train) * 3 // 5])]
    models += [timed_fit(own, target, censored="open")[0] for own in censored]
    return [score for own in models for score in scores(test[target].to_numpy(), own.quantiles(test, LEVELS))]


if __name__ == "__main__":
    found = means(brier, LIFETIMES)
    ratios = [row[0] / row[1:4].min() for row in found.values()]
    rows = [
        (name, *row[:4].tolist(), f"{ratio:.3f}", *rounded(row[4]))
        for (name, row), ratio in zip(found.items(), ratios, strict=True)
    ]
    header = ["integrated Brier score", "ours", "forest", "Cox", "AFT", "ours / the best", "fit time / uncensored"]
    print_table(header, [*rows, ("geometric mean", "", "", "", "", f"{geometric_mean(ratios):.3f}", "")])
    rows = {name: (*row[2::2] / row[0], *row[5::2]) for name, row in means(against_truth, POSITIVE).items()}
    header = ["three fifths of the rows", "exponential limits", "limits like the targets"]
    print_table(
        ["loss / uncensored fit's", *header, "90% coverage, exponential", "and like the targets"], with_averages(rows)
    )
