"""What a forecaster may learn from one short series, and what it must not take for a shock."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import logistic, norm

import vinequant
from harness.fitted import quick, warned
from vinequant.regression.forecasting.history import History, Observations
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.numerics.curves import IDENTITY, Curve
from vinequant.regression.training.forecasting.calendar_effects import taylor_law
from vinequant.regression.training.forecasting.margin import predictive_margin

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
LOGITS = np.linspace(-8, 8, 161)


def monthly(y):
    return pd.DataFrame({"month": pd.date_range("2000-01-01", periods=len(y), freq="MS"), "y": y})


def test_a_few_horizons_that_missed_to_one_side_widen_the_margin_and_many_move_it():
    tested = Curve(LOGITS, 1.5 + 0.5 * LOGITS)
    few, many = predictive_margin(tested, 20, 36, 12), predictive_margin(tested, 5000, 100_000, 12)
    lower, median, upper = few(logistic.ppf([0.05, 0.5, 0.95]))
    assert abs(median) < 0.1
    assert upper - lower > 1.8 * np.ptp(tested(logistic.ppf([0.05, 0.95])))
    assert many(LOGITS) == pytest.approx(tested.y, abs=0.02)


def test_short_random_walks_are_forecast_nearly_as_well_as_by_their_true_law():
    ours, best, ahead = 0.0, 0.0, np.sqrt(np.arange(1, 13))[:, None]
    for seed in range(12):
        generator = np.random.default_rng(seed)
        y = 100 + generator.normal(size=60).cumsum()
        quantiles = quick(monthly(y), time="month", horizon=12).forecast(levels=LEVELS).quantiles
        for later in y[-1] + generator.normal(size=(200, 12)).cumsum(axis=1):
            ours += pinball(later, quantiles, LEVELS).sum()
            best += pinball(later, y[-1] + ahead * norm.ppf(LEVELS), LEVELS).sum()
    assert ours < 1.07 * best


def test_a_peak_that_outgrows_its_season_does_not_lift_the_next_year():
    y = np.tile([*np.full(11, 100.0), 300.0], 5) + np.random.default_rng(0).normal(0, 3, 60)
    y[-1] = 600.0
    medians = quick(monthly(y), time="month", horizon=6).forecast(levels=[0.5]).quantiles
    assert medians == pytest.approx(100, abs=25)


def test_a_heat_wave_is_no_shock_if_the_heat_is_a_feature():
    generator, days = np.random.default_rng(0), np.arange(420)
    heat = 12 + generator.normal(0, 4, 420)
    for first, length in ((40, 2), (150, 5), (260, 2), (340, 1), (415, 5)):
        heat[first : first + length] += 24
    y = 200 - 2 * heat + 9 * (heat - 20).clip(0) + generator.normal(0, 3, 420)
    table = pd.DataFrame({"day": pd.Timestamp("2023-01-01") + pd.to_timedelta(days, "D"), "heat": heat, "y": y})
    model = quick(table[:410], time="day", horizon=10)
    assert "past_shock" not in warned(model)
    assert model.quantiles(table[415:], [0.5])[:, 0] == pytest.approx(y[415:], rel=0.12)


@pytest.mark.parametrize(("prices", "noise"), [([10, 12.5, 11, 14], 0.0), ([14] * 4, 0.1)])
def test_a_price_that_moves_to_a_new_level_is_followed_by_its_second_month_there(prices, noise):
    y = np.repeat([*prices, 20], [20, 25, 15, 20, 2]) + np.random.default_rng(0).normal(0, noise, 82)
    model = quick(monthly(y)[:80], time="month", horizon=3).recalibrate(monthly(y)[80:])
    assert model.forecast(levels=[0.5], steps=1).quantiles == pytest.approx(20, abs=1.5)


def with_features(days, seed=0):
    a, b, noise = np.random.default_rng(seed).normal(size=(3, len(days)))
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    return pd.DataFrame({"day": dates, "a": a, "b": b, "y": 20 + 2 * a + a * b + noise})


def test_a_history_whose_last_rows_are_far_apart_keeps_what_its_features_say():
    table, later = with_features(np.r_[:1400, 1420:2000:20]), with_features(np.arange(2000, 2200), 1)
    lower, median, upper = vinequant.fit(table, "y", time="day").quantiles(later, [0.05, 0.5, 0.95]).T
    assert np.abs(median - (20 + 2 * later.a + later.a * later.b)).mean() < 0.35
    assert np.mean(upper - lower) == pytest.approx(2 * norm.ppf(0.95), rel=0.2)


@pytest.mark.parametrize("sound", [0, 5])
@pytest.mark.parametrize("end", ["stuck", "far apart", "far apart but for one"])
def test_the_size_of_series_is_not_taken_from_an_end_that_shows_no_deviation(end, sound):
    steps = {
        "stuck": np.r_[:600],
        "far apart": np.r_[:400, 415:600:15],
        "far apart but for one": np.r_[:400, 415:600:15, 596],
    }
    steps = np.concatenate([steps[end], np.tile(np.arange(600), sound)])
    series = np.append(0, np.cumsum(np.diff(steps) < 0))
    values = np.random.default_rng(1).normal(1.1, 0.1, len(steps))
    if end == "stuck":
        values[400:600] = 1.1
    rows = Observations(series, steps, values, np.ones(len(steps)), 0 * values, np.empty((len(steps), 0), np.float32))
    intercept, power, offset, *_ = taylor_law(History.of(rows, sound + 1, 600), IDENTITY, np.array([1, 1]))
    assert np.exp(intercept) * (1.1 + offset) ** power == pytest.approx(0.08, rel=0.5)


def test_a_series_that_all_but_stands_still_at_its_end_is_forecast_to_stay():
    generator = np.random.default_rng(0)
    table = pd.DataFrame(x := generator.normal(size=(3000, 6)), columns=list("abcdef"))
    y = 20 + x[:, 0] * x[:, 1] + np.sin(2 * x[:, 2] + x[:, 3]) + x[:, 4] * x[:, 5] + generator.normal(0, 0.2, 3000)
    y[-150:] = generator.normal(20, 1e-7, 150)
    model = vinequant.fit(table.assign(day=pd.date_range("2010", periods=3000), y=y), "y", time="day", horizon=7)
    assert model.forecast(steps=2, levels=[0.5]).quantiles == pytest.approx(20, abs=0.2)
