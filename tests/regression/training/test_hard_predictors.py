"""Predictors and weights that break tools of this kind."""

import numpy as np
import pandas as pd
import pytest

from harness.fitted import Fitted, submit
from harness.tables import QUICK, csv, linear, split
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.tables.errors import BadInput


def covered(model, table, y):
    lower, _, upper = model.quantiles(table).T
    return (lower <= y) & (y <= upper)


def test_useless_columns_are_left_out_with_a_warning_and_a_counter_stays():
    table = linear(50)
    useless = {"": np.arange(50), "same": 7, "empty": np.nan, "id": [f"r{at}" for at in range(50)]}
    description = submit(csv(**useless, day=np.arange(1, 51), **table, copy=-np.exp(table["a"]))).description
    assert description.features == ["day", "a", "b", "c"]
    assert {(notice.code, notice.column) for notice in description.warnings} == {
        ("index_column", "column_1"),
        ("constant_column", "same"),
        ("empty_column", "empty"),
        ("id_column", "id"),
        ("duplicate_column", "copy"),
    }


def test_a_full_set_of_one_hot_columns_fits():
    generator = np.random.default_rng(0)
    groups = generator.integers(4, size=300)
    hot = {f"is_{group}": (groups == group).astype(int) for group in range(4)}
    model = Fitted(csv(**hot, y=3.0 * groups + generator.normal(size=300)))
    np.testing.assert_allclose(model.quantiles(np.eye(4).tolist())[:, 1], [0, 3, 6, 9], atol=0.6)


def test_more_columns_than_rows_fit():
    x = np.random.default_rng(0).normal(size=(60, 30))
    model = Fitted(csv(**{f"x{at}": column for at, column in enumerate(x[1:])}, y=x[5] + 0.2 * x[0]))
    assert model.summary.importance[0].feature == "x4"


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}])
def test_a_copy_of_the_target_is_called_leakage(options):
    table = linear(100)
    model = Fitted(csv(**table, twin=table["y"]), options=options)
    assert ("leakage", "twin") in model.warnings
    np.testing.assert_allclose(model.quantiles(csv(a=[0], b=[0], c=[0], twin=[1.0])), 1, atol=0.7)


def test_where_nothing_matters_the_model_is_the_targets_own_quantiles():
    table = {**linear(400), "y": np.random.default_rng(5).normal(size=400)}
    model = Fitted(csv(**table))
    assert ("no_predictors", None) in model.warnings
    assert model.summary.required_features == []
    np.testing.assert_allclose(
        model.quantiles([{}, {"a": 3}]), [np.quantile(table["y"], [0.05, 0.5, 0.95])] * 2, atol=0.1
    )


@pytest.mark.parametrize(
    "effect", [lambda x, noise: x**2 + noise, lambda x, noise: np.exp(x / 2) * noise], ids=["u", "spread"]
)
def test_an_effect_without_correlation_is_found_among_a_hundred_noise_columns(effect):
    *x, noise = np.random.default_rng(0).normal(size=(102, 400))
    model = Fitted(csv(**{f"x{at}": column for at, column in enumerate(x)}, y=effect(x[57], noise)), options=QUICK)
    assert "x57" in model.summary.order
    assert len(model.summary.order) <= 2


def test_rows_without_a_target_are_dropped_and_counted():
    table = linear(50)
    table["y"][[3, 8]] = np.nan
    description = submit(split(**table)).description
    assert description.rows == 48
    assert [(notice.code, notice.rows, notice.message[:6]) for notice in description.warnings] == [
        ("missing_target", [3, 8], "2 rows")
    ]


@pytest.mark.parametrize("options", [{"boost": False}, {"boost": True}, {"order": ["a", "b"]}, {"preset": "paper"}])
@pytest.mark.parametrize("in_training", [True, False])
def test_intervals_allow_for_a_missing_key_predictor(options, in_training):
    table, fresh = linear(1500), linear(1500, seed=1)
    table["a"][: 300 * in_training] = np.nan
    model = Fitted(csv(**table), options=options)
    assert model.description.rows == 1500
    assert 0.85 <= covered(model, csv(**{**fresh, "a": np.nan}), fresh["y"]).mean() <= 0.95
    assert 0.85 <= covered(model, csv(**fresh), fresh["y"]).mean() <= 0.95


@pytest.mark.parametrize("boost", [False, True])
def test_intervals_allow_for_a_missing_key_category(boost):
    def draw(seed):
        table = linear(1500, seed)
        codes = np.digitize(table["a"], [-1, -0.3, 0.3, 1])
        return {**table, "a": np.array(list("vwxyz"), object)[codes], "y": table["y"] - 2 * table["a"] + 1.5 * codes}

    table, fresh = draw(0), draw(1)
    table["a"][:300] = None
    model = Fitted(csv(**table), options={"boost": boost})
    assert 0.85 <= covered(model, csv(**{**fresh, "a": np.nan}), fresh["y"]).mean() <= 0.95
    assert covered(model, csv(**fresh), fresh["y"]).mean() >= 0.85


@pytest.fixture(scope="module")
def by_group():
    generator = np.random.default_rng(0)
    groups = generator.integers(1, 4, size=300)
    table = csv(group=groups, y=np.array([0, 0, 10, 5])[groups] + generator.normal(size=300))
    return Fitted(table, options=QUICK, columns={"group": {"type": "categorical"}})


def test_a_label_is_the_same_however_it_is_sent(by_group):
    answers = by_group.quantiles([{"group": label} for label in (2, 2.0, "2", " 2.0 ")])
    np.testing.assert_array_equal(answers, by_group.quantiles(b"group\n2\n2\n2\n2\n"))
    assert answers[0, 1] == pytest.approx(10, abs=0.5)


def test_an_unseen_label_counts_as_missing(by_group):
    rows = [{"group": 2}, {"group": 4}, {"group": None}]
    _, unseen, missing = by_group.quantiles(rows)
    np.testing.assert_array_equal(unseen, missing)
    assert unseen[0] < 0.5 < 9.5 < unseen[2]
    assert [(notice.code, notice.rows) for notice in by_group.rows(rows)[1]] == [
        ("unseen_category", [1]),
        ("missing_value", [2]),
    ]


@pytest.mark.parametrize("matters", [True, False])
def test_hundreds_of_labels_are_encoded_without_leaking_the_target(matters):
    generator = np.random.default_rng(0)
    labels, means = generator.integers(300, size=4500), 2 * matters * generator.normal(size=300)
    y, names = means[labels] + generator.normal(size=4500), np.char.add("L", labels.astype(str))
    model = Fitted(csv(label=names[:1500], y=y[:1500]), options={"boost": False})
    assert bool(model.summary.order) == matters
    assert covered(model, csv(label=names[1500:]), y[1500:]).mean() == pytest.approx(0.9, abs=0.035)


@pytest.mark.parametrize("labels", [12, 30])
def test_idle_labels_do_not_flatter_the_validation(labels):
    generator, shares = np.random.default_rng(1), 1 / np.arange(2, 2 + labels)
    names = np.char.add("L", generator.choice(labels, (4, 3600), p=shares / shares.sum()).astype(str))
    table = pd.DataFrame(dict(zip("abcd", names, strict=True))).assign(x=generator.normal(size=3600))
    table["y"] = table.x / 2 + generator.normal(size=3600)
    model = Fitted(csv(**table[:600]), options={"effort": "quick"})
    real = pinball(table.y[600:].to_numpy(), model.quantiles(csv(**table[600:]), LEVELS), LEVELS).mean()
    assert model.summary.validation.pinball == pytest.approx(real, rel=0.07)


def test_ordinal_levels_and_the_day_of_the_week_are_used():
    generator = np.random.default_rng(0)
    days, sizes = pd.date_range("2023-01-01", periods=500), generator.integers(3, size=500)
    y = 4.0 * (days.day_of_week >= 5) + 2 * sizes + 0.3 * generator.normal(size=500)
    levels = ["small", "medium", "large"]
    model = Fitted(
        csv(day=days, size=np.array(levels)[sizes], y=y), columns={"size": {"type": "ordinal", "levels": levels}}
    )
    rows = [{"day": "2023-06-07", "size": "small"}, {"day": "10 June 2023", "size": "large"}]
    np.testing.assert_allclose(model.quantiles(rows)[:, 1], [0, 8], atol=0.5)


@pytest.mark.parametrize("boost", [False, True])
def test_a_row_gets_the_same_answer_alone_in_a_batch_and_in_any_column_order(boost):
    model, rows = Fitted(csv(**linear()), options={"boost": boost, "folds": 0}), linear(600, seed=1)
    rows["a"][::7], rows["b"][::11], rows["b"][5] = np.nan, np.nan, 1e200
    batch = model.quantiles(split(**rows))
    assert np.isfinite(batch).all()
    assert ("extrapolation", True) in [(notice.code, 5 in notice.rows) for notice in model.rows(split(**rows))[1]]
    for at in (0, 1, 5, 7, 77, 599):
        np.testing.assert_array_equal(
            model.quantiles(split(**{name: rows[name][[at]] for name in "cba"}))[0], batch[at]
        )


def test_weights_of_one_and_of_zero_change_nothing():
    table, extra, query = linear(100), linear(20, seed=2), csv(**linear(20, seed=1))
    padded = {name: np.append(table[name], 50 * extra[name]) for name in table}
    expected = Fitted(csv(**table), options={"boost": True}).quantiles(query)
    for weighted in (csv(**table, w=1), csv(**padded, w=np.repeat([1, 0], [100, 20]))):
        np.testing.assert_array_equal(Fitted(weighted, options={"boost": True}, weights="w").quantiles(query), expected)


@pytest.mark.parametrize("options", [{"boost": False}, {"boost": True}, {"preset": "paper"}])
def test_weights_reach_margins_pairs_trees_and_scores(options):
    x, noise = np.random.default_rng(0).normal(size=(2, 800))
    heavy = np.arange(800) % 2 == 0
    table = csv(x=x, y=np.where(heavy, 3 + x, -3 - x) + 0.3 * noise, w=np.where(heavy, 1000, 1))
    model = Fitted(table, options=options, weights="w")
    np.testing.assert_allclose(model.quantiles(csv(x=[-1, 1])), [[1.5, 2, 2.5], [3.5, 4, 4.5]], atol=0.25)
    assert model.summary.validation is None or model.summary.validation.pinball < 0.1


@pytest.mark.parametrize("weight", [-1, np.nan])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(BadInput, match="weight") as caught:
        submit(csv(**linear(30), w=np.append(np.ones(29), weight)), weights="w")
    assert (caught.value.column, caught.value.row) == ("w", 29)
