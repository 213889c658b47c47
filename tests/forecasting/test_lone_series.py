"""What a forecaster may learn from one short series, and what it must not take for a shock."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import logistic, norm

from harness.fitted import quick, warned
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.numerics.curves import Curve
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
