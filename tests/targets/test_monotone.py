"""Features that may move the quantiles one way only."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vinequant
from harness.fitted import quick, warned
from harness.tables import DATA
from vinequant.regression.insight.scores import LEVELS, pinball

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
SIZES = ["S", "M", "L"]
COLUMNS = {"price": {"monotone": "decreasing"}, "size": {"levels": SIZES, "monotone": "increasing"}}


def sales(rows, seed=0):
    """Demand wavers as the price rises, and its spread grows, so a free model's quantiles go both ways."""
    generator = np.random.default_rng(seed)
    price, other, size = generator.uniform(1, 5, rows), generator.normal(size=rows), generator.integers(3, size=rows)
    y = 30 - 2 * price + 2 * np.sin(4 * price) + 3 * other + size + generator.normal(0, 0.2 + price / 2)
    day = pd.date_range("2024-01-01", periods=rows)
    return pd.DataFrame({"price": price, "size": np.array(SIZES)[size], "other": other, "day": day, "y": y})


@cache
def fitted(kind):
    table = sales(400).assign(**{"counts": {"y": lambda own: own.y.round()}}.get(kind, {}))
    if kind == "networks":
        return vinequant.fit(table, "y", columns=COLUMNS, time=False)
    if kind == "exposure":
        return quick(
            table.assign(y=table.y * (table.other > -1), open=1 + table.index % 3), columns=COLUMNS, exposure="open"
        )
    model = quick(table, columns=COLUMNS, time=kind == "forecast" and "day")
    return model.recalibrate(sales(100, 1).assign(y=lambda own: 1.5 * own.y)) if kind == "child" else model


@settings(max_examples=90)
@given(
    kind=st.sampled_from(["plain", "counts", "child", "forecast", "networks", "exposure"]),
    prices=st.lists(st.floats(-10, 10), min_size=2, max_size=6),
    other=st.none() | st.floats(-8, 8),
    levels=st.lists(st.floats(0.001, 0.999), min_size=1, max_size=4),
)
def test_no_quantile_moves_against_a_direction(kind, prices, other, levels):
    rows = [
        {"price": price, "size": size, "other": other, "day": "2025-02-10", "open": 2}
        for price in sorted(prices)
        for size in SIZES
    ]
    quantiles = fitted(kind).quantiles(rows, sorted(levels)).reshape(len(prices), len(SIZES), -1)
    for axis, direction in enumerate((-1, 1, 1)):
        assert np.all(direction * np.diff(quantiles, axis=axis) >= -1e-9)


def test_the_free_model_would_break_the_direction():
    rows = sales(1).loc[[0] * 50].assign(price=np.linspace(1, 5, 50))
    assert np.diff(quick(sales(400), time=False).quantiles(rows), axis=0).max() > 0.1


@pytest.mark.parametrize("kind", ["plain", "counts"])
def test_all_routes_describe_one_distribution(kind):
    model, rows = fitted(kind), sales(3, seed=2)
    rows["y"] = model.quantiles(rows, 0.7)[:, 0]
    above, below = model.cdf(rows), model.cdf(rows.assign(y=rows.y - 0.5))
    assert np.all((below < 0.7) & (above > 0.7 - 1e-6))
    assert model.density(rows) == pytest.approx((above - below) * (1 if kind == "counts" else 2), rel=0.35)
    assert warned(model) == set()


def test_data_that_go_the_other_way_get_a_warning():
    assert "against_direction" in warned(quick(sales(300), time=False, columns={"price": {"monotone": "increasing"}}))


@pytest.mark.parametrize(("name", "words"), [("size", "holds labels"), ("y", "no ordinary feature")])
def test_a_direction_needs_an_ordered_feature(name, words):
    with pytest.raises(vinequant.InputError, match=f"'{name}' .*{words}"):
        quick(sales(60), columns={name: {"monotone": "increasing"}})


def fees(rows, seed):
    generator = np.random.default_rng(seed)
    kg = generator.exponential(8, rows)
    return pd.DataFrame(
        {"kg": kg, "y": np.select([kg > 30, kg > 10], [60, 20], 10) * generator.lognormal(0, 0.03, rows)}
    )


def test_a_step_that_few_rows_reach_keeps_its_height_and_its_own_width():
    model = vinequant.fit(fees(1500, 0), "y", columns={"kg": {"monotone": "increasing"}})
    expected = np.outer([10, 20, 60], np.exp(0.03 * np.array([-1.645, 0, 1.645])))
    assert model.quantiles({"kg": [5, 20, 40]}) == pytest.approx(expected, rel=0.03)


def parcels(rows, seed):
    """Weights and distances have long tails, and most of the cost lies there."""
    generator = np.random.default_rng(seed)
    kg, km = generator.lognormal(1, 1.2, rows), generator.lognormal(4, 0.8, rows)
    return pd.DataFrame({"kg": kg, "km": km, "y": kg**0.7 * (1 + km / 500) * generator.lognormal(0, 0.05, rows)})


def test_an_effect_goes_on_rising_among_the_largest_hundredth_of_a_skewed_feature():
    errors = []
    for seed in range(6):
        table = parcels(1000, seed)
        model = quick(table, columns={name: {"monotone": "increasing"} for name in ("kg", "km")})
        kg = np.geomspace(*table.kg.quantile([0.99, 1]), 20)
        medians = model.quantiles(pd.DataFrame({"kg": kg, "km": 50.0}), 0.5)[:, 0]
        errors.append(np.abs(np.log(medians / (1.1 * kg**0.7))).mean())
    assert np.mean(errors) < 0.05


def losses(train, test):
    """With every feature increasing, and with none."""
    directions = {name: {"monotone": "increasing"} for name in train.columns[:-1]}
    models = [vinequant.fit(train, train.columns[-1], columns=columns) for columns in (directions, {})]
    return [pinball(test.iloc[:, -1].to_numpy(), model.quantiles(test, LEVELS), LEVELS).sum() for model in models]


def test_a_step_in_a_sparse_tail_loses_little_to_the_free_model_which_widens_there():
    constrained, free = np.sum([losses(fees(400, seed), fees(10_000, 9)) for seed in range(4)], axis=0)
    assert constrained < 1.15 * free


@pytest.mark.slow
def test_skewed_features_lose_little_to_the_free_model():
    if not (path := DATA.parent / "cases" / "monotone_skewed.csv").exists():
        pytest.skip(f"{path.name} is not here")
    table = pd.read_csv(path)
    folds = np.random.default_rng(0).permutation(len(table)) % 5
    constrained, free = np.sum([losses(table[folds != at], table[folds == at]) for at in range(5)], axis=0)
    assert constrained < 1.15 * free


def test_many_monotone_features_lose_little_and_the_validation_is_of_the_constrained_model():
    generator, names = np.random.default_rng(0), list("abcdef")
    table = pd.DataFrame(generator.normal(size=(5000, 6)), columns=names)
    table["y"] = np.exp(table.sum(axis=1) / 3 + generator.normal(0, 0.1, 5000))
    model = quick(table[:1000], columns={name: {"monotone": "increasing"} for name in names})
    scores, free = model.evaluate(table[1000:]), quick(table[:1000]).evaluate(table[1000:])
    assert scores["crps"] < 1.15 * free["crps"]
    assert scores["coverage"] == pytest.approx(model.summary.validation.coverage["0.9"], abs=0.025)
