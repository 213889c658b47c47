"""Days off, other feasts, feasts that move between months, and calendars that fall short."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from hypothesis import given
from hypothesis import strategies as st

from harness.fitted import quick, submit, warned
from harness.series import codes
from vinequant.regression.numerics.medians import running_median

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
FEDERAL = holidays.country_holidays("US", years=range(2022, 2026), categories=["government"])
MAJOR = ("New Year", "Memorial", "Independence Day", "Labor", "Thanksgiving", "Christmas Day")


def office(first, last, closed, seed=0):
    days = pd.date_range(first, last)
    mean = np.where(days.isin(pd.to_datetime(closed)), 30, 100)
    return pd.DataFrame({"day": days, "y": mean + np.random.default_rng(seed).normal(0, 3, len(days))})


@pytest.mark.parametrize(
    ("first", "last", "truths"),
    [
        ("2023-04-01", "2024-01-31", {"2024-02-02": 100, "2024-02-14": 100}),
        ("2023-07-01", "2024-04-30", {"2024-05-12": 100, "2024-05-27": 30}),
    ],
)
def test_a_first_day_off_is_like_the_others_and_a_first_feast_is_not(first, last, truths):
    model = quick(office(first, last, list(FEDERAL)), holidays="US", horizon=30)
    assert model.intervals({"day": list(truths)}).median == pytest.approx(list(truths.values()), abs=15)


def test_a_business_that_closes_on_some_days_off_is_learnt_day_by_day():
    closed = [day for day in FEDERAL if FEDERAL[day].startswith(MAJOR)]
    model = quick(office("2022-01-01", "2024-09-30", closed), holidays="US", horizon=60)
    assert model.intervals({"day": ["2024-10-14", "2024-11-28"]}).median == pytest.approx([100, 30], abs=10)


def test_a_day_on_which_only_the_government_closes_is_a_day_off():
    closed = list(holidays.country_holidays("CA", years=range(2023, 2025), categories=["public", "government"]))
    model = quick(office("2023-07-01", "2024-04-30", closed), holidays="CA", horizon=30)
    assert model.intervals({"day": ["2024-05-20", "2024-05-21"]}).median == pytest.approx([30, 100], abs=15)


def easter_sales(step, shops, window, seed):
    days, generator = pd.date_range("2013-01-01", "2025-12-31"), np.random.default_rng(seed)
    before = np.array([(easter(day.year) - day.date()).days for day in days])
    lift = pd.Series((before >= 0) & (before < window), days).resample(step).sum() / window
    mean = (1 + 0.5 * lift + 0.6 * (lift.index.month == 12)).rename_axis("date").reset_index(name="mean")
    table = pd.concat([mean.assign(shop=f"s{at}", mean=mean["mean"] * 500 * (at + 1)) for at in range(shops)])
    return table.assign(y=table["mean"] * generator.lognormal(0, 0.03, len(table)))


@pytest.mark.parametrize(
    ("step", "shops", "window", "year"),
    [("MS", 5, 7, 2024), ("MS", 1, 1, 2024), ("MS", 5, 12, 2025), ("QS", 4, 7, 2024)],
)
def test_easter_moves_between_months(step, shops, window, year):
    table = easter_sales(step, shops, window, seed=year)
    model = quick(table[table.date.dt.year < year].drop(columns="mean"), series=["shop"], holidays="DE", horizon=6)
    later = table[(table.date.dt.year == year) & (table.date.dt.month <= 5)]
    assert model.intervals(later).median == pytest.approx(later["mean"].to_numpy(), rel=0.1)


def test_months_that_no_feast_moves_get_no_effect():
    table = easter_sales("MS", 5, 7, seed=0)
    table["y"] /= table["mean"] / table.groupby(["shop", table.date.dt.month])["mean"].transform("mean")
    model = quick(table.drop(columns="mean"), series=["shop"], holidays="DE", horizon=6)
    assert not model._artifact.forecaster.observed.calendar.events.any()


@pytest.mark.parametrize(("place", "lacks"), [("GB", True), ("GB-ENG", False), ("US", False), ("DE", False)])
def test_a_country_that_lacks_the_days_of_most_of_its_regions_is_named(place, lacks):
    found = submit(office("2024-01-01", "2024-06-30", []), holidays=place).description.warnings
    assert [("Easter Monday" in item.message, "GB-ENG" in item.message) for item in found] == [(True, True)] * lacks


@pytest.mark.parametrize("place", ["LK", "IN", "MU"])
def test_a_calendar_that_ends_within_the_horizon_is_named(place):
    year = submit(office("2025-01-01", "2025-06-30", []), holidays=place).description.holidays_until
    counts = [len(holidays_in(place, own)) for own in (year - 1, year, year + 4)]
    assert counts[2] < min(counts[:2])
    table = office(f"{year}-06-01", f"{year}-12-10", [])
    short, long = (quick(table, holidays=place, horizon=days) for days in (7, 30))
    assert ("holidays_end" in warned(short), "holidays_end" in warned(long)) == (False, True)
    assert "holidays_end" in codes(short, {"day": f"{year + 1}-01-01"})
    assert "holidays_end" not in codes(short, {"day": f"{year}-12-31"})


def holidays_in(place, year):
    with warnings.catch_warnings(action="ignore"):
        return holidays.country_holidays(place, years=year)


@given(
    st.lists(st.floats(-100, 100), min_size=1, max_size=40), st.integers(0, 30), st.sampled_from(["reflect", "edge"])
)
def test_a_running_median_is_right_however_short_its_input(values, half, ends):
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, half, ends), 2 * half + 1)
    assert np.array_equal(running_median(np.array(values), 2 * half + 1, ends), np.median(windows, axis=1))
