"""The forecaster against the model without time and a plain level."""

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.fitted import quick
from harness.series import daily

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def signups(rows, start="2021-01-04", seed=0, factor=1.0):
    """The date says nothing. The median is 300 on the basic plan, and 600 on the other."""
    generator = np.random.default_rng(seed)
    days = pd.Timestamp(start) + pd.to_timedelta(np.sort(generator.integers(int(1.4 * rows), size=rows)), "D")
    plans = generator.choice(["basic", "plus"], rows)
    y = factor * np.where(plans == "plus", 600, 300) * np.exp(generator.normal(0, 0.8, rows))
    return pd.DataFrame({"day": days, "plan": plans, "y": y})


LATER = pd.DataFrame({"day": pd.date_range("2025-01-01", periods=180), "plan": "basic"})


@pytest.fixture(scope="module")
def noise():
    return vinequant.load(vinequant.fit(signups(1000), "y").to_bytes())


def test_a_date_that_means_nothing_is_not_turned_into_a_forecast(noise):
    timeline = noise.summary.timeline
    assert noise.intervals(LATER).median == pytest.approx(300, rel=0.2)
    assert timeline.winner == "model without time"
    assert sum(item.weight for item in timeline.contest) == pytest.approx(1)


def test_every_route_describes_the_combination(noise):
    rows = LATER[:5].assign(y=noise.quantiles(LATER[:5], 0.8)[:, 0])
    assert noise.cdf(rows) == pytest.approx(0.8, abs=1e-6)
    steep = (noise.cdf(rows.assign(y=rows.y + 0.01)) - noise.cdf(rows)) / 0.01
    assert noise.density(rows) == pytest.approx(steep, rel=0.05)
    forecast = noise.forecast(steps=3).to_pandas()
    rows = forecast[["day"]].assign(plan="basic")
    assert noise.forecast(rows, steps=3).quantiles == pytest.approx(noise.quantiles(rows))


def test_updates_follow_a_change_of_level_whatever_won(noise):
    child = noise.recalibrate(signups(60, "2024-11-05", 1, factor=6.0))
    assert child.intervals(LATER[40:45]).median == pytest.approx(1800, rel=0.4)


def test_a_trend_leaves_the_forecaster_alone():
    timeline = quick(daily(400, trend=0.1), time="day").summary.timeline
    assert timeline.winner == "forecaster"
    assert {item.name: item.weight for item in timeline.contest[-2:]} == {"model without time": 0, "plain level": 0}
