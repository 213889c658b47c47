"""Totals over series and steps, against known dependence."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, norm

import vinequant
from harness.histories import REGION_WIDTHS, regions
from harness.tables import ROOT, csv, linear
from vinequant.regression.insight.scores import discoveries
from vinequant.regression.insight.sums import sum_quantiles
from vinequant.regression.model.dependence import Dependence, ErrorCopula, Groupings

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
ENDS = [0.05, 0.95]


def width(found):
    return np.diff(found.quantiles).mean()


@pytest.fixture(scope="module")
def shops():
    table = regions(0).assign(size=lambda own: own.shop.str[1:].astype(int) % 3, price=1.0)
    table["price"] += np.random.default_rng(0).normal(0, 0.1, len(table))
    return table, vinequant.fit(table, "sold", series=["shop"], horizon=4)


def test_totals_by_a_constant_feature_have_their_true_widths(shops):
    found = [width(shops[1].forecast(levels=ENDS, by=by)) for by in (["region"], [])]
    np.testing.assert_allclose(found, REGION_WIDTHS, rtol=0.2)


def test_the_errors_show_regions_that_no_column_names():
    table = regions(1)
    model = vinequant.fit(table.drop(columns="region"), "sold", series=["shop"], horizon=1)
    rows = table.drop_duplicates("shop").assign(time=table.time.max() + pd.Timedelta(weeks=1))
    found = [width(model.total(rows, ENDS, by, seed=0)) for by in ("region", None)]
    np.testing.assert_allclose(found, REGION_WIDTHS, rtol=0.25)


def test_series_that_share_nothing_get_no_clusters():
    table = regions(0, count=60, shops=1).drop(columns="region")
    model = vinequant.fit(table, "sold", series=["shop"], horizon=1)
    assert not len(model._artifact.forecaster.groupings.sources)
    assert 0.9 < width(model.forecast(levels=ENDS, by=[])) / (2 * norm.ppf(0.95) * (60 * 125) ** 0.5) < 1.5


def test_means_add_up_at_every_level_and_over_the_steps(shops):
    table, model = shops
    each = model.forecast(mean_column=True).to_pandas().merge(table[["shop", "region", "size"]].drop_duplicates())
    for by in ([], ["region"], ["size", "region"], ["shop"]):
        found = model.forecast(by=by).to_pandas()
        assert list(found.columns) == [*by, "time", "q0.05", "q0.5", "q0.95", "mean"]
        sums = each.groupby([*by, "time"])["mean"].sum()
        np.testing.assert_allclose(found.groupby([*by, "time"])["mean"].sum(), sums, rtol=1e-12)
    np.testing.assert_allclose(model.forecast(by=[], cumulative=True).mean, each.groupby("time")["mean"].sum().cumsum())
    rows = each.assign(price=np.nan)
    np.testing.assert_allclose(model.mean(rows).mean, each["mean"])
    np.testing.assert_allclose(model.total(rows, by="time").mean, model.forecast(by=[]).mean)


def test_a_lead_times_demand_is_the_total_of_its_rows(shops):
    model = shops[1]
    rows = model.forecast(series=["s3"]).to_pandas()[["shop", "time"]].assign(price=1.1)
    summed = model.forecast(rows, series=["s3"], cumulative=True).quantiles
    np.testing.assert_allclose(summed[0], model.quantiles(rows[:1])[0], rtol=0.005)
    np.testing.assert_allclose(summed[-1], model.total(rows, seed=0).quantiles[0], rtol=0.005)
    assert summed[-1, 2] - summed[-1, 0] == pytest.approx(2 * norm.ppf(0.95) * (4 * 125) ** 0.5, rel=0.2)


def test_a_total_takes_several_columns_and_a_weight(shops):
    table, model = shops
    rows = table.drop_duplicates("shop").assign(time=table.time.max() + pd.Timedelta(weeks=1), worth=2.5)
    keys, plain = found = model.total(rows, by=["region", "size"], seed=0)
    weighted = model.total(rows, by=["region", "size"], weights="worth", seed=0)
    assert keys[:2] == [["R0", "0"], ["R0", "1"]]
    np.testing.assert_allclose([*weighted.quantiles.T, weighted.mean], 2.5 * np.array([*plain.T, found.mean]))
    assert model.total(rows, weights="worth", statistic="mean").mean[0] == pytest.approx(200, abs=3)
    with pytest.raises(vinequant.InputError, match="number of 0 or more"):
        model.total(rows.assign(worth=np.nan), weights="worth")


def test_a_new_series_joins_its_region(shops):
    table, model = shops
    new = table[table.shop.isin(["s0", "s1"])].groupby("shop").tail(40).assign(shop=lambda own: "new " + own.shop)
    child, picks = model.recalibrate(new), ["new s0", "new s1"]
    alone = width(child.forecast(levels=ENDS, series=picks))
    assert width(child.forecast(levels=ENDS, series=picks, by=[])) > 1.8 * alone


def test_series_that_ended_earlier_are_totalled_at_the_same_times_with_a_warning(shops):
    table, model = shops
    last = table[table.time == table.time.max()]
    answer = model.recalibrate(last[1:].assign(time=last.time + pd.Timedelta(weeks=1))).ask("forecast", None, by=[])
    assert answer["keys"] == {"time": ["2023-05-01", "2023-05-08", "2023-05-15", "2023-05-22"]}
    assert "'s0'" in next(item.message for item in answer["warnings"] if item.code == "ended_earlier")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"by": ["town"]}, "neither a column"),
        ({"by": ["price"]}, "varies within a series"),
        ({"by": ["time"]}, "is the time"),
    ],
)
def test_a_column_that_cannot_be_a_key_says_why(shops, fields, cause):
    with pytest.raises(vinequant.InputError, match=cause):
        shops[1].forecast(**fields)


def test_totals_over_http(server, shops):
    model = server.http.post("/models/import", files={"artifact": shops[1].to_bytes()}).json()
    url = f"/models/{model['id']}"
    answer = server.http.post(f"{url}/forecast", json={"by": ["region"], "steps": 1}).json()
    assert answer["keys"]["region"] == ["R0", "R1", "R2", "R3"]
    assert answer["mean"] == pytest.approx([2000] * 4, rel=0.03)
    form = {"by": (None, "[]"), "cumulative": (None, "true")}
    text = server.http.post(f"{url}/forecast", files=form, headers={"Accept": "text/csv"}).text
    assert pd.read_csv(io.StringIO(text))["mean"].tolist() == pytest.approx([8000, 16_000, 24_000, 32_000], rel=0.03)
    rows = shops[0][:200].to_csv().encode()
    found = server.http.post(
        f"{url}/total", files={"data": rows}, data={"by": '["region", "shop"]', "weights": "price"}
    )
    assert found.json()["keys"] == [["R0", "s0"], ["R0", "s1"]]
    assert server.http.post(f"{url}/forecast", json={"by": ["price"]}).status_code == 422
    assert server.http.post(f"{url}/forecast", json={"by": [], "steps": 200_000}).status_code == 413


def test_a_stored_forecaster_gives_totals_too():
    model = vinequant.load(ROOT / "tests/fixtures/v3/series.vinequant")
    with warnings.catch_warnings(action="ignore"):
        total, each = model.forecast(by=[]), model.forecast(by=model.description.series)
    assert total.mean.sum() == pytest.approx(each.mean.sum())
    assert 0 < np.ptp(total.quantiles[0]) < np.ptp(each.quantiles[:: len(total.mean)], axis=1).sum()


@settings(max_examples=20)
@given(seed=st.integers(0, 1000), is_cumulative=st.booleans())
def test_the_cores_sums_have_the_variance_that_the_correlations_give(seed, is_cumulative):
    generator, count, steps, rates = np.random.default_rng(seed), 12, 3, np.array([0.0, 0.7])
    shared, first, second, own = generator.dirichlet(np.ones(9))[:8].reshape(4, 2)
    codes, keys, sizes = generator.integers(3, size=(2, count)), np.arange(count) % 2, generator.uniform(1, 3, count)
    copula = ErrorCopula(
        dependence=Dependence(shared, own),
        rates=rates,
        times=np.zeros(count),
        groups=np.arange(count),
        groupings=Groupings(np.arange(2), np.array([first, second]), codes),
    )
    x, levels = sizes.repeat(steps)[:, None], norm.cdf([-1, 1])
    found = sum_quantiles(
        lambda rows, own: rows * norm.ppf(own), x, copula, keys, levels, is_cumulative=is_cumulative, is_discrete=False
    )
    series, times = np.divmod(np.arange(count * steps), steps)
    fades = np.exp(-np.abs(times[:, None] - times)[..., None] * rates)
    parts = zip([shared, first, second, own], [0 * series, *codes[:, series], series], strict=True)
    correlations = sum(fades @ variances * (groups[:, None] == groups) for variances, groups in parts)
    np.fill_diagonal(correlations, 1)
    for key, step in np.ndindex(2, steps):
        terms = sizes[series] * (keys[series] == key) * (times <= step if is_cumulative else times == step)
        assert np.ptp(found[key * steps + step]) / 2 == pytest.approx((terms @ correlations @ terms) ** 0.5, rel=0.04)


def test_anomalies_are_the_rows_far_out_on_either_side(shops):
    rows = regions(5)[lambda own: own.time == own.time.min()].assign(time="2023-04-24", price=1.0)
    rows.iloc[[3, 17], rows.columns.get_loc("sold")] = [400, 20]
    found = shops[1].evaluate(rows, false_discovery=0.01)["anomalies"]
    assert [own["row"] for own in found] == [3, 17]
    assert all(own["p_value"] < 1e-4 for own in found)


def test_p_values_are_in_the_csv_and_even(server, model):
    headers = {"Accept": "text/csv"}
    text = server.http.post(
        f"/models/{model['id']}/evaluate", files={"data": csv(**linear(2000, 1))}, headers=headers
    ).text
    values = pd.read_csv(io.StringIO(text)).p_value
    np.testing.assert_allclose(values.quantile([0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.06)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_discoveries_are_scipys(p_values):
    assert np.array_equal(discoveries(np.array(p_values), 0.1234), false_discovery_control(p_values) <= 0.1234)


@pytest.mark.parametrize("seed", range(3))
def test_lumpy_demand_passes_its_99_percent_quantile_about_once_in_a_hundred(seed):
    generator, weeks = np.random.default_rng(seed), np.datetime64("2022-01-03") + 7 * np.arange(120)
    shape, sizes = (20, 20_000), generator.uniform(10, 40, (20, 1))
    draws = (generator.random(shape) < 0.15) * np.ceil(sizes * generator.gamma(2, 0.5, shape))
    table = {
        "part": np.repeat([f"p{at:02}" for at in range(20)], 120),
        "week": np.tile(weeks, 20),
        "y": draws[:, :120].ravel(),
    }
    found = vinequant.fit(table, "y", series=["part"], horizon=8).forecast(levels=0.99, steps=1).quantiles
    assert 0.004 < np.mean(draws[:, 120:] > found) < 0.025
    assert found.mean() == pytest.approx(np.quantile(draws, 0.99, axis=1).mean(), rel=0.35)


@pytest.fixture(scope="module", params=["counts", "revenue"])
def slow_parts(request):
    """Parts of which many are hardly ever sold: a model, and draws of each part's next month."""
    generator, shape = np.random.default_rng(1), (150, 4000)
    chances, sizes = generator.beta(0.6, 2, (150, 1)), generator.lognormal(1, 0.6, (150, 1))
    draws = (generator.random(shape) < chances) * (1.0 + generator.poisson(sizes * generator.gamma(2, 0.5, shape)))
    draws *= generator.lognormal(3, 0.3, shape) if request.param == "revenue" else 1
    table = {
        "part": np.repeat([f"p{at:03}" for at in range(150)], 42),
        "month": np.tile(pd.date_range("2020-01-01", periods=42, freq="MS"), 150),
        "y": draws[:, :42].ravel(),
    }
    return vinequant.fit(table, "y", series=["part"], horizon=6), draws[:, 42:]


def test_parts_that_never_sell_give_the_others_no_absurd_tail(slow_parts):
    model, draws = slow_parts
    parts, total = model.forecast(levels=0.999, steps=1), model.forecast(levels=ENDS, steps=1, by=[])
    assert parts.quantiles.mean() < 3 * np.quantile(draws, 0.999, axis=1).mean()
    assert parts.mean.sum() == pytest.approx(draws.mean(axis=1).sum(), rel=0.3)
    lower, upper = total.quantiles[0]
    assert np.mean((lower <= draws.sum(axis=0)) & (draws.sum(axis=0) <= upper)) > 0.8
    assert upper < 2.5 * np.quantile(draws.sum(axis=0), 0.95)


def test_one_sale_of_a_new_part_does_not_swamp_the_total(slow_parts):
    model, draws = slow_parts
    updated = model.recalibrate({"part": ["new"], "month": ["2023-06-01"], "y": [np.quantile(draws, 0.999)]})
    assert updated.forecast(series="new", steps=1).mean[0] < 0.5 * draws.mean(axis=1).sum()


def test_a_far_quantile_has_its_level_as_its_cdf(slow_parts):
    model, levels = slow_parts[0], [0.99, 0.999, 0.99999]
    for part in ("p000", "p001", "p002"):
        row = {"part": part, "month": "2023-07-01"}
        (quantiles,) = model.quantiles(row, levels)
        (below,), (at,) = model.cdf(row, quantiles * (1 - 1e-3)), model.cdf(row, quantiles * (1 + 1e-3))
        assert np.all(below <= np.add(levels, 1e-7))
        assert np.all(at >= np.subtract(levels, 1e-7))


def test_a_feature_may_be_blank_until_after_the_first_back_test():
    generator, weeks = np.random.default_rng(0), pd.date_range("2022-01-03", periods=100, freq="7D")
    offers = np.where(np.arange(400) % 100 < 85, np.nan, generator.uniform(0, 1, 400))
    table = {"shop": np.repeat(list("abcd"), 100), "week": np.tile(weeks, 4), "offer": offers}
    model = vinequant.fit({**table, "y": generator.normal(50, 2, 400)}, "y", series=["shop"], horizon=8)
    assert model.forecast(levels=0.5).quantiles == pytest.approx(50, abs=3)
