"""Columns of text: against CatBoost's own, and quantile LightGBM after skrub's encoder or a ridge regression."""

import numpy as np
from catboost import CatBoostRegressor
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_predict, train_test_split
from skrub import StringEncoder

from benchmarks.later_suites import scores
from benchmarks.peers import lightgbm_levels
from benchmarks.reporting import on_all_cores, print_table, with_averages
from benchmarks.splits import as_numbers, means, split, timed, timed_fit
from benchmarks.suite import SUITE
from vinequant.regression.insight.scores import LEVELS

TEXTS = {
    "wine_reviews.csv.gz": ["review"],
    "fashion_prices.csv.gz": ["name", "description"],
    "food_energy.csv": ["description", "serving"],
    "job_salaries.csv": ["job_title", "division"],
}


def ridge_scores(train, test, y):
    kinds = [
        TfidfVectorizer(min_df=2, sublinear_tf=True, **own).fit(train)
        for own in ({}, {"analyzer": "char_wb", "ngram_range": (3, 4)})
    ]
    x, new = (sparse.hstack([kind.transform(texts) for kind in kinds], "csr") for texts in (train, test))
    return cross_val_predict(Ridge(1.5), x, y, cv=5), Ridge(1.5).fit(x, y).predict(new)


def skrub_components(train, test, y):
    encoder = StringEncoder(random_state=0)
    return encoder.fit_transform(train).to_numpy(), encoder.transform(test).to_numpy()


def lightgbm_after(encode, train, test, y, texts):
    plain = as_numbers(train, test)
    encoded = [encode(train[name].fillna(""), test[name].fillna(""), y) for name in texts]
    x, new = (np.column_stack(parts) for parts in zip(plain, *encoded, strict=True))
    return lightgbm_levels(x, y, LEVELS, 1)(new)


def catboost_with_text(train, test, y, texts):
    """Its mean and deviation, with the quantiles of the scaled errors on the part that stops it. And its seconds.

    MultiQuantile would take over half an hour a fit on these texts.
    """
    strings = train.select_dtypes(exclude="number").columns
    train, test = (own.fillna(dict.fromkeys(strings, "")) for own in (train, test))
    centre, unit = y.mean(), y.std()
    x, held, y, outcomes = train_test_split(train, (y - centre) / unit, test_size=0.15, random_state=0)
    model = CatBoostRegressor(
        loss_function="RMSEWithUncertainty",
        learning_rate=0.15,
        early_stopping_rounds=30,
        cat_features=strings.difference(texts).tolist(),
        text_features=texts,
        thread_count=1,
        verbose=False,
        allow_writing_files=False,
    )
    seconds = timed(lambda: model.fit(x, y, eval_set=(held, outcomes)))[1]
    known, asked = model.predict(held), model.predict(test)
    errors = np.quantile((outcomes - known[:, 0]) / known[:, 1] ** 0.5, LEVELS)
    return centre + unit * (asked[:, :1] + asked[:, 1:] ** 0.5 * errors), seconds


def peers(name, seed):
    """Their three losses, and CatBoost's seconds. It takes minutes and trails far, and so has only the first split."""
    train, test = split(f"text/{name}", seed)
    task = train.iloc[:, :-1], test.iloc[:, :-1], train.iloc[:, -1].to_numpy(float), TEXTS[name]
    quantiles, seconds = (np.full((len(test), len(LEVELS)), np.nan), np.nan) if seed else catboost_with_text(*task)
    found = quantiles, lightgbm_after(skrub_components, *task), lightgbm_after(ridge_scores, *task)
    return *(scores(test.iloc[:, -1].to_numpy(float), own)[0] for own in found), seconds


def ours(name, seed):
    """The loss, the coverage as it is and with ties broken at random, and for the first split the loss and seconds."""
    train, test = split(f"text/{name}", seed)
    model, seconds = timed_fit(train, train.columns[-1])
    y = test.iloc[:, -1].to_numpy(float)
    below, above = (model.cdf(test.assign(**{test.columns[-1]: own}))[:, 0] for own in (y - 1e-6, y))
    levels = below + np.random.default_rng(seed).random(len(y)) * (above - below)
    loss, covered = scores(y, model.quantiles(test, LEVELS))
    return loss, covered, np.mean(np.abs(levels - 0.5) <= 0.45), *((np.nan, np.nan) if seed else (loss, seconds))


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


def report(own, theirs):
    rows = {}
    for name, (loss, *covered, first, seconds) in own.items():
        ratios = [first, loss, loss] / theirs[name][:3]
        rows[name.split(".")[0]] = *ratios, ratios.max(), *covered, seconds / theirs[name][3]
    losses, coverage = ["loss / CatBoost's", "/ skrub's", "/ the ridge's", "/ the best"], "90% coverage"
    print_table(["text", *losses, coverage, "with ties broken", "fit time / CatBoost's"], with_averages(rows))


if __name__ == "__main__":
    report(means(ours, list(TEXTS)), means(peers, list(TEXTS)))
    losses = on_all_cores(with_random_words, [(name, 0) for name in SUITE])
    ratios = {name: [noisy / plain] for name, (noisy, plain) in zip(SUITE, losses, strict=True)}
    print_table(["with random words", "loss / without"], with_averages(ratios, 3))
