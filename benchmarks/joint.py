"""Several targets, standardised: energy score against three peers, the variogram score, and joint boxes."""

import numpy as np

from benchmarks.reporting import geometric_mean, print_table
from benchmarks.splits import as_numbers, means, split, timed_fit
from vinequant.regression.insight.scores import energy_score, variogram_score

TARGETS = {"air": 6, "households": 6, "water_quality": 14, "enb": 2, "jura": 3}
MOST_ROWS, DRAWS = 1250, 200


def peers(x, new, y, generator):
    """Draws from a multi-output forest's leaves, from LightGBM with resampled residuals, and from NGBoost."""
    from lightgbm import LGBMRegressor
    from ngboost import NGBRegressor
    from ngboost.distns import MultivariateNormal
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(DRAWS, min_samples_leaf=5, max_features=0.5, random_state=0).fit(x, y)
    leaves, asked, rows = forest.apply(x), forest.apply(new), np.empty((len(new), DRAWS), int)
    for tree in range(DRAWS):
        order = np.argsort(leaves[:, tree])
        first, last = (np.searchsorted(leaves[order, tree], asked[:, tree], side) for side in ("left", "right"))
        rows[:, tree] = order[generator.integers(first, last)]
    yield y[rows]

    def centres(some, others):
        trees = LGBMRegressor(n_estimators=100, learning_rate=0.05, num_leaves=15, n_jobs=1, verbose=-1)
        return np.column_stack([trees.fit(x[some], own).predict(others) for own in y[some].T])

    folds = np.arange(len(x)) % 3
    errors = np.vstack([y[folds == at] - centres(folds != at, x[folds == at]) for at in range(3)])
    yield centres(folds >= 0, new)[:, None] + errors[generator.integers(len(x), size=(len(new), DRAWS))]
    # It grows a tree for each entry of the covariance, which is too many for 14 targets.
    if y.shape[1] <= 6:
        model = NGBRegressor(
            MultivariateNormal(y.shape[1]), n_estimators=200, learning_rate=0.05, verbose=False, random_state=0
        )
        found = model.fit(x[folds > 0], y[folds > 0], x[folds == 0], y[folds == 0], early_stopping_rounds=10)
        law = found.pred_dist(new, max_iter=found.best_val_loss_itr + 1)
        yield law.loc[:, None] + generator.normal(size=(len(new), DRAWS, y.shape[1])) @ np.linalg.cholesky(law.cov).mT


def one_split(name, seed):
    train, test = split(f"targets/{name}.csv", seed, MOST_ROWS)
    targets, generator = list(train.columns[-TARGETS[name] :]), np.random.default_rng(seed)
    model, seconds = timed_fit(train, targets)
    features, middle, size = (
        train.columns.drop(targets),
        train[targets].mean().to_numpy(),
        train[targets].std().to_numpy(),
    )
    alone = np.nan if seed else sum(timed_fit(train[[*features, own]], own)[1] for own in targets)
    y, draws = (test[targets].to_numpy() - middle) / size, (model.samples(test, DRAWS, seed=0) - middle) / size
    theirs = peers(*as_numbers(train[features], test[features]), (train[targets].to_numpy() - middle) / size, generator)
    energies = [energy_score(y, own).mean() for own in (draws, *theirs)]
    variograms = [variogram_score(y, own).mean() for own in (draws, generator.permuted(draws, axis=1))]
    last = {"target": targets[-1]}
    given = [np.mean(model.evaluate(test[:100], **last, **more)["pinball"]) for more in ({"given": targets[:1]}, {})]
    return *[*energies, np.inf][:4], *variograms, model.evaluate(test)["joint_coverage"], *given, seconds / alone


if __name__ == "__main__":
    found = means(one_split, list(TARGETS))
    rows = {
        name: (row[0] / row[1:4].min(), row[4] / row[5], row[6], row[7] / row[8], row[9]) for name, row in found.items()
    }
    rows["geometric mean"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
    header = ["energy / best peer's", "variogram / independent", "90% box covers", "loss given the first / without"]
    print_table(
        ["several targets", *header, "fit time / separate"],
        [(name, *(f"{value:.3f}" for value in row)) for name, row in rows.items()],
    )
