"""Targets with an exposure: deviance against glum and LightGBM, and the log score of counts."""

import numpy as np
from scipy.stats import poisson
from sklearn.metrics import mean_tweedie_deviance

from benchmarks.later_suites import LEVELS, scores
from benchmarks.reporting import print_table
from benchmarks.splits import as_numbers, means, rounded, split, timed_fit

POWERS = {"fremtpl2.csv.gz": 1.0, "data_car.csv.gz": 1.5, "melanoma_deaths.csv": 1.0}


def peers(x, new, rates, exposures, power):
    """Rates from glum with a cross-validated ridge, and from LightGBM stopped early on a fifth of the rows."""
    import lightgbm
    from glum import GeneralizedLinearRegressorCV, TweedieDistribution

    linear = GeneralizedLinearRegressorCV(
        family=TweedieDistribution(power), link="log", alphas=np.geomspace(1e-4, 100, 7), cv=3
    )
    yield linear.fit(x, rates, sample_weight=exposures).predict(new)
    size, held = {"num_leaves": 8, "min_child_samples": min(len(x) // 40, 200)}, len(x) // 5
    trees = lightgbm.LGBMRegressor(
        objective="tweedie",
        tweedie_variance_power=power,
        n_estimators=2000,
        learning_rate=0.05,
        n_jobs=1,
        verbose=-1,
        **size,
    ).set_params(objective="poisson" if power == 1 else "tweedie")
    watched = {"eval_set": [(x[:held], rates[:held])], "eval_sample_weight": [exposures[:held]]}
    stop = lightgbm.early_stopping(50, verbose=False)
    yield trees.fit(x[held:], rates[held:], sample_weight=exposures[held:], callbacks=[stop], **watched).predict(new)


def one_split(name, seed):
    train, test = split(f"exposure/{name}", seed)
    target, power, exposures = train.columns[-1], POWERS[name], train.exposure.to_numpy()
    model, seconds = timed_fit(train, target, exposure="exposure")
    x, new = as_numbers(*(own.drop(columns=["exposure", target]) for own in (train, test)), most_labels=100)
    theirs = [rates * test.exposure for rates in peers(x, new, train[target].to_numpy() / exposures, exposures, power)]
    deviances = [mean_tweedie_deviance(test[target], own, power=power) for own in (model.mean(test).mean, *theirs)]
    logs = [-np.log(model.density(test)).mean(), min(-poisson.logpmf(test[target], own).mean() for own in theirs)]
    plain, usual = (None, np.nan) if seed and len(train) > 100_000 else timed_fit(train, target)
    losses = [
        scores(test[target].to_numpy(), own.quantiles(test, LEVELS))[0] if plain else np.nan for own in (model, plain)
    ]
    return *deviances, *logs, *losses, seconds / usual


if __name__ == "__main__":
    header = [
        "deviance",
        "ours",
        "glum",
        "LightGBM",
        "ours / the better",
        "log score / their Poisson's",
        "pinball / as a feature",
        "fit time / as a feature",
    ]
    print_table(
        header,
        [
            (
                name.split(".")[0],
                *row[:3].tolist(),
                f"{row[0] / row[1:3].min():.3f}",
                f"{row[3] / row[4]:.3f}" if POWERS[name] == 1 else "",
                *rounded(row[5] / row[6], row[7]),
            )
            for name, row in means(one_split, list(POWERS)).items()
        ],
    )
