"""Forecasts of many series, from the package."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

import vinequant
from harness import histories
from harness.fitted import quick, submit, warned
from harness.series import codes, covered
from vinequant.regression.numerics.threads import ONE_THREAD
from vinequant.regression.options import Options
from vinequant.regression.training.forecasting.fitting import fit_forecaster
from vinequant.regression.training.progress import Progress
from vinequant.sklearn import VineQuantRegressor

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
MONTHS = pd.date_range("2015-01-01", periods=96, freq="MS")


def sales(count=40, seed=0):
    """Each shop has its own size and its own season. `mean` is the truth, about which y scatters by 4%."""
    generator = np.random.default_rng(seed)
    seasons, sizes = generator.normal(1, 0.15, (count, 12)), generator.lognormal(6, 1, count)
    shop, step = (axis.ravel() for axis in np.indices((count, len(MONTHS))))
    price = generator.uniform(8, 12, len(shop)).round(2)
    mean = sizes[shop] * seasons[shop, step % 12] * (price / 10) ** -1.0
    names = {"shop": [f"s{at:02}" for at in shop], "region": np.array(["north", "south"])[shop % 2]}
    y = mean * generator.lognormal(0, 0.04, len(shop))
    return pd.DataFrame({**names, "month": MONTHS[step], "price": price, "y": y, "mean": mean})


@pytest.fixture(scope="module")
def shops():
    table = sales()
    past, later = table[table.month < "2022"], table[table.month >= "2022"]
    return quick(past.drop(columns="mean"), series=["shop"], horizon=12), past, later.reset_index(drop=True)


def test_each_series_has_its_own_season_and_its_intervals_are_near_the_true_ones(shops):
    model, _, later = shops
    lower, median, upper = model.intervals(later)
    assert np.abs(np.log(median / later["mean"])).mean() < 0.035
    assert 0.86 < covered(model, later) < 0.96
    # The medians' own error, as bounded above, makes a right interval up to 1.5 times as wide as the noise's. The
    # widths come from back-tests that have seen fewer years, which adds up to a fifth.
    assert np.log(upper / lower).mean() < 1.8 * 0.08 * norm.ppf(0.95)


def test_the_summary_states_the_step_and_the_lead_over_the_seasonal_naive_forecast(shops):
    model = shops[0]
    validation, timeline = model.summary.validation, model.summary.timeline
    assert (model.description.step, timeline.series, timeline.horizon, timeline.seasons) == ("month", 40, 12, [12])
    assert validation.pinball < 0.7 * validation.naive_pinball
    assert sum(timeline.members.values()) == pytest.approx(1, abs=0.01)
    assert warned(model) == set()


def test_a_forecast_joins_the_users_rows_and_has_the_distribution_of_every_other_route(shops):
    model, _, later = shops
    found = model.forecast(later[["shop", "month", "price"]].sample(frac=1, random_state=0), [0.1, 0.9])
    joined = later.merge(found.to_pandas(), on=["shop", "month"], validate="1:1")
    assert len(joined) == len(later) == len(found.to_polars())
    assert joined[["q0.1", "q0.9"]].to_numpy() == pytest.approx(model.quantiles(later, [0.1, 0.9]))
    assert model.cdf(later.assign(y=joined["q0.9"]))[:, 0] == pytest.approx(0.9, abs=1e-4)
    assert model.quantiles(later[7:8].drop(columns="region")) == pytest.approx(model.quantiles(later)[7:8])
    assert np.mean(model.samples(later[:50], 400, seed=0) < joined[["q0.1"]][:50].to_numpy()) == pytest.approx(
        0.1, abs=0.015
    )


def test_a_forecast_names_the_features_that_it_lacks_and_is_wider_without_them(shops):
    model, _, later = shops
    blind = model.ask("forecast", None, series=["s03"], steps=5)
    assert [(item.code, item.column) for item in blind["warnings"]] == [("missing_features", "price")]
    assert blind["keys"]["shop"] == ["s03"] * 5
    assert np.mean(np.ptp(blind["quantiles"], axis=1) / np.ptp(model.quantiles(later[36:41]), axis=1)) > 1.3


def test_a_series_that_was_never_seen_gets_a_wide_answer_with_a_warning(shops):
    model, new = shops[0], sales(seed=1)
    new = new[new.month == "2022-01-01"].assign(shop=lambda rows: "new " + rows.shop)
    assert "unseen_series" in codes(model, new)
    assert covered(model, new) > 0.75


def test_an_explanation_names_the_history_and_the_season_and_adds_up(shops):
    model, _, later = shops
    rows = later[:12].assign(price=[8.0, 12.0] * 6)
    names, base, parts = model.explain(rows, [0.5])
    assert {"(history)", "(season)", "(holiday)", "price"} <= set(names)
    assert base + parts.sum(axis=1) == pytest.approx(model.quantiles(rows, [0.5]))
    assert np.array_equal(np.sign(parts[:, names.index("price"), 0]), [1, -1] * 6)
    assert np.corrcoef(parts[:, names.index("(season)"), 0], rows["mean"] * later.price[:12])[0, 1] > 0.9


def test_an_update_moves_on_learns_a_new_series_and_takes_a_correction(shops):
    model, _, later = shops
    spring, july = later[later.month < "2022-07"], later[later.month == "2022-07-01"]
    new = spring[spring.shop == "s00"].assign(shop="new", y=[50_000, 51_000, 49_000, 50_500, 49_500, 50_000])
    child = model.recalibrate(pd.concat([spring, new]))
    found = child.forecast(steps=1).to_pandas().set_index("shop")
    assert set(found.month) == {pd.Timestamp("2022-07-01")}
    assert found["q0.5"]["new"] == pytest.approx(50_000, rel=0.25)
    wrong = model.recalibrate(spring.assign(y=spring.y * np.where(spring.month >= "2022-05-01", 1.2, 1)))
    mended = wrong.recalibrate(spring[spring.month >= "2022-05-01"])
    assert np.mean(wrong.quantiles(july) / mended.quantiles(july)) > 1.005
    assert mended.quantiles(july) == pytest.approx(model.recalibrate(spring).quantiles(july), rel=0.01)


def test_a_forecast_survives_its_artifact_and_the_order_of_its_rows(shops):
    model, past, later = shops
    assert np.array_equal(vinequant.load(model.to_bytes()).quantiles(later), model.quantiles(later))
    shuffled = quick(past.drop(columns="mean").sample(frac=1, random_state=0), series=["shop"], horizon=12)
    assert shuffled.quantiles(later) == pytest.approx(model.quantiles(later), rel=0.05)


def test_changing_later_targets_leaves_earlier_back_test_forecasts_alone():
    def backtests(table):
        own = submit(table, series=["shop"], horizon=6, shocks="keep")
        timeline = own.series_index.timeline(own.description, own.data.x, own.description.features)
        options = replace(Options(), effort="quick")
        found = fit_forecaster(own.data, timeline, options, ONE_THREAD, Progress(lambda *_: None))
        return found.tests, found.table.rows.steps.max()

    table = sales(12).drop(columns="mean")
    is_late = (table.month >= MONTHS[-10]) & table.y.between(*table.y.quantile([0.1, 0.8]))
    (first, last), (second, _) = backtests(table), backtests(table.assign(y=table.y * np.where(is_late, 1.3, 1)))
    is_early = first.origins <= last - 10
    assert 0.5 < is_early.mean() < 1
    for one, other in (
        (first.bases, second.bases),
        (first.scales, second.scales),
        (first.candidates, second.candidates),
    ):
        assert np.array_equal(one[..., is_early], other[..., is_early])
    assert not np.allclose(first.bases[~is_early], second.bases[~is_early])


def test_totals_of_random_walks_with_a_common_part_have_their_true_spread():
    generator = np.random.default_rng(0)
    y = 1000 + (generator.normal(size=(20, 400)) + generator.normal(size=400)).cumsum(axis=1)
    unit, step = (axis.ravel() for axis in np.indices(y.shape))
    model = quick({"id": unit, "t": step, "y": y.ravel()}, series=["id"], time="t", horizon=8)
    window = model.total({"id": [3] * 8, "t": np.arange(400, 408)}, [0.05, 0.95], seed=0).quantiles
    across = model.total({"id": np.arange(20), "t": [400] * 20}, [0.05, 0.95], seed=0).quantiles
    assert np.ptp(window) == pytest.approx(3.29 * (2 * np.sum(np.arange(9) ** 2)) ** 0.5, rel=0.3)
    assert np.ptp(across) == pytest.approx(3.29 * (20 + 20**2) ** 0.5, rel=0.3)


def test_a_moving_feast_is_learnt_and_its_calendar_is_kept(monkeypatch):
    table = histories.daily(np.random.default_rng(0), 1950, "2019-01-01")
    good_fridays = pd.to_datetime(["2019-04-19", "2020-04-10", "2021-04-02", "2022-04-15", "2023-04-07", "2024-03-29"])
    table["y"] += 80 * table.date.isin(good_fridays - pd.Timedelta(days=1)) - 120 * table.date.isin(good_fridays)
    content = quick(table[table.date < "2024-03-15"], holidays="DE-BY", horizon=30).to_bytes()
    monkeypatch.setattr("holidays.country_holidays", None)
    rows = table[table.date.between("2024-03-27", "2024-03-30")]
    assert vinequant.load(content).intervals(rows).median == pytest.approx(rows.y.to_numpy(), abs=30)


def test_only_the_past_of_a_past_feature_is_used():
    generator = np.random.default_rng(0)
    orders = generator.normal(100, 10, 804)
    table = pd.DataFrame({"t": np.arange(801), "orders": orders[3:], "y": orders[:-3] + generator.normal(size=801)})
    model = quick(table[:798], time="t", horizon=5, past_features=["orders"])
    assert "orders" not in model.summary.required_features
    lower, median, upper = model.forecast().quantiles.T
    assert median[:3] == pytest.approx(table.y[798:].to_numpy(), abs=6)
    assert (upper - lower)[4] > 1.5 * (upper - lower)[1]


def test_small_counts_are_forecast_as_counts():
    generator = np.random.default_rng(0)
    part, step = (axis.ravel() for axis in np.indices((60, 70)))
    table = pd.DataFrame({"part": part, "month": MONTHS[step], "y": generator.poisson(0.2 + part % 5 * 0.5)})
    model = quick(table, series=["part"], horizon=6)
    quantiles = model.forecast().quantiles
    assert np.array_equal(quantiles, quantiles.round().clip(0))
    rows = pd.DataFrame({"part": np.arange(60), "month": MONTHS[70]})
    zeros = model.cdf(rows, [0.0]).reshape(-1, 5).mean(axis=0)
    assert zeros == pytest.approx(np.exp(-0.2 - 0.5 * np.arange(5)), abs=0.08)


@pytest.mark.parametrize(
    ("frequency", "step"),
    [
        ("15min", "15 minutes"),
        ("h", "hour"),
        ("B", "working day"),
        ("W-SUN", "week"),
        ("ME", "month end"),
        ("QS", "quarter"),
        ("YE", "year end"),
    ],
)
def test_the_step_is_found_and_a_forecast_goes_on_by_it(frequency, step):
    times = pd.date_range("1980-01-01", periods=47, freq=frequency)
    model = quick(pl.DataFrame({"at": times[:40].to_numpy(), "y": np.random.default_rng(0).normal(size=40)}), horizon=7)
    assert model.description.step == step
    assert model.forecast().to_pandas()["at"].tolist() == times[40:].tolist()


def test_the_estimator_takes_the_fields_of_a_forecast():
    table = sales(6)
    x, is_past = table[["shop", "month", "price"]], table.month < "2022"
    estimator = VineQuantRegressor(series=["shop"], horizon=12, holidays="US", options={"effort": "quick"})
    assert estimator.fit(x[is_past], table.y[is_past]).score(x[~is_past], table.y[~is_past]) > 0.95
    assert estimator.model_.description.holidays == ["US"]


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"holidays": "Atlantis"}, "/holidays", "ATLANTIS"),
        ({"holidays": "DE-XX"}, "/holidays", "XX"),
        ({"series": ["region"]}, "/series", "aggregate"),
        ({"series": ["nowhere"]}, "/series", "'nowhere'"),
        ({"series": ["y"]}, "/series", "target"),
        ({"past_features": ["region"]}, "/past_features", "numbers"),
        ({"horizon": 2.5}, "/horizon", "whole number"),
        ({"step": "fortnightly"}, "/step", "fortnightly"),
        ({"time": False, "series": ["shop"]}, "/series", "is false"),
    ],
)
def test_bad_fields_of_a_forecast_are_refused_with_their_cause(fields, pointer, words):
    with pytest.raises(vinequant.InputError, match=words) as caught:
        quick(io.StringIO(sales(4).to_csv(index=False)), **fields)
    assert caught.value.pointer.startswith(pointer)


@pytest.mark.parametrize("value", [0, 7.3, 1e6])
def test_a_constant_series_quantiles_never_cross(value):
    generator = np.random.default_rng(0)
    table = histories.shops(generator, 2).assign(x=lambda rows: generator.normal(size=len(rows)))
    model = quick(
        table.assign(y=np.where(table.shop == "s1", value, table.y + 9 * table.x)), series=["shop"], horizon=4
    )
    assert np.diff(model.forecast(levels=np.linspace(0.001, 0.999, 999)).quantiles).min() >= 0


@pytest.mark.parametrize("fields", [{}, {"past_features": ["x"]}], ids=["known", "past"])
@pytest.mark.parametrize("rows", [slice(300, 301), slice(None)], ids=["one", "all"])
def test_a_feature_beyond_single_precision_is_fitted_and_updated(fields, rows):
    generator = np.random.default_rng(0)
    table = histories.shops(generator, 4).assign(x=lambda own: generator.uniform(1, 2, len(own)))
    table["y"] += 100 * table.x
    table.iloc[rows, -1] *= 1e39
    past, handed, asked = histories.split(table, 4, 1)
    child = quick(past, series=["shop"], horizon=4, **fields).recalibrate(handed)
    assert np.abs(child.intervals(asked).median / asked.y - 1).mean() < (0.12 if fields else 0.05)


def test_a_young_series_has_the_season_of_those_that_share_its_constant_feature():
    shop, step = (axis.ravel() for axis in np.indices((60, 48)))
    is_north = shop % 3 == 0
    mean = 200 * (1 + np.where(is_north, 0.3, -0.3) * np.sin(step * np.pi / 6))
    y = mean * np.random.default_rng(0).lognormal(0, 0.08, len(shop))
    half = np.where(is_north, "north", "south")
    table = pd.DataFrame({"shop": [f"s{at}" for at in shop], "half": half, "month": MONTHS[step], "y": y})
    model = quick(table[(step < 36) & ((shop < 40) | (step > 30))], series=["shop"], horizon=12)
    asked = (step >= 36) & (shop >= 40)
    # Five values leave a level an error of 3%. The other half's season would be off by 40%.
    assert np.abs(np.log(model.intervals(table[asked]).median / mean[asked])).mean() < 0.07


@pytest.mark.parametrize("seed", range(2))
def test_the_weekly_patterns_of_a_few_series_do_not_reach_those_that_have_none(seed):
    generator, days = np.random.default_rng(seed), 22
    meter, step = (axis.ravel() for axis in np.indices((12, 24 * (days + 2))))
    weekly = (meter < 3) * generator.normal(0, 15, (12, 168))[meter, step % 168]
    mean, hours = 100 + 20 * np.sin(step * np.pi / 12) + weekly, pd.to_timedelta(step, "h")
    table = pd.DataFrame({"meter": [f"m{at}" for at in meter], "hour": pd.Timestamp("2024-01-01") + hours})
    table["y"] = mean + generator.normal(0, 0.5, len(mean))
    model, asked = quick(table[step < 24 * days], series=["meter"], horizon=48), (step >= 24 * days) & (meter >= 3)
    # The mean of an hour's 22 values would be off by 0.085.
    assert np.abs(model.intervals(table[asked]).median - mean[asked]).mean() < 0.15


def test_short_random_walks_widen_with_the_root_of_the_steps_ahead():
    keys = {"shop": np.repeat([f"shop {at}" for at in range(40)], 14), "year": np.tile(np.arange(2000, 2014), 40)}
    widths = []
    for seed in range(4):
        walks = 100 + np.random.default_rng(seed).normal(size=(40, 14)).cumsum(axis=1)
        model = vinequant.fit({**keys, "y": walks.ravel()}, "y", time="year", series=["shop"], horizon=4)
        widths.append(np.diff(model.forecast(levels=[0.05, 0.95]).quantiles).reshape(40, 4).mean(axis=0))
    ratios = np.mean(widths, axis=0) / (2 * norm.ppf(0.95) * np.sqrt([1, 2, 3, 4]))
    assert ratios == pytest.approx(1, abs=0.15)
    assert ratios[0] == pytest.approx(ratios[-1], abs=0.08)
