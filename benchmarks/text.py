"""Columns of text, against quantile LightGBM after an out-of-fold ridge regression on tf-idf."""

import numpy as np
from scipy import sparse

from benchmarks.later_suites import scores
from benchmarks.reporting import geometric_mean, print_table
from benchmarks.splits import as_numbers, means, rounded, split, timed_fit
from vinequant.regression.insight.scores import LEVELS

TEXTS = {
    "wine_reviews.csv.gz": ["review"],
    "fashion_prices.csv.gz": ["name", "description"],
    "food_energy.csv": ["description", "serving"],
    "job_salaries.csv": ["job_title", "division"],
}
MOST_ROWS, PLAIN_TABLES = 3000, ("concrete", "airfoil", "insurance")


def ridge_scores(train, test, y):
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import cross_val_predict

    kinds = [
        TfidfVectorizer(min_df=2, sublinear_tf=True, **own).fit(train)
        for own in ({}, {"analyzer": "char_wb", "ngram_range": (3, 4)})
    ]
    x, new = (sparse.hstack([kind.transform(texts) for kind in kinds], "csr") for texts in (train, test))
    return cross_val_predict(Ridge(1.5), x, y, cv=5), Ridge(1.5).fit(x, y).predict(new)


def peer(train, test, texts):
    from lightgbm import LGBMRegressor

    y = train.iloc[:, -1].to_numpy(float)
    x, new = as_numbers(train.iloc[:, :-1], test.iloc[:, :-1])
    for name in texts:
        own, asked = ridge_scores(train[name].fillna(""), test[name].fillna(""), y)
        x, new = np.column_stack([x, own]), np.column_stack([new, asked])
    trees = LGBMRegressor(
        objective="quantile", n_estimators=150, learning_rate=0.06, num_leaves=15, n_jobs=1, verbose=-1
    )
    return np.sort(np.column_stack([trees.set_params(alpha=level).fit(x, y).predict(new) for level in LEVELS]))


def one_split(name, seed):
    train, test = split(f"text/{name}", seed, MOST_ROWS)
    y, model = test.iloc[:, -1].to_numpy(float), timed_fit(train, train.columns[-1])[0]
    return *scores(y, model.quantiles(test, LEVELS)), scores(y, peer(train, test, TEXTS[name]))[0]


def with_random_words(name, seed):
    generator, (train, test) = np.random.default_rng(seed), split(f"{name}.csv", seed)
    words, target = ["".join(own) for own in generator.choice(list("abcdefghiklmnoprstu"), (300, 6))], train.columns[-1]
    noisy = [
        own.assign(words=[" ".join(generator.choice(words, 10)) for _ in range(len(own))]) for own in (train, test)
    ]
    return [
        scores(test[target].to_numpy(), timed_fit(own, target)[0].quantiles(new, LEVELS))[0]
        for own, new in (noisy, (train, test))
    ]


if __name__ == "__main__":
    rows = {
        name.split(".")[0]: (loss / theirs, covered)
        for name, (loss, covered, theirs) in means(one_split, list(TEXTS)).items()
    }
    rows["geometric mean"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
    print_table(["text", "loss / peer's", "90% coverage"], [(name, *rounded(*row)) for name, row in rows.items()])
    found = means(with_random_words, PLAIN_TABLES)
    print_table(
        ["with random words", "loss / without"],
        [(name, f"{noisy / plain:.3f}") for name, (noisy, plain) in found.items()],
    )
