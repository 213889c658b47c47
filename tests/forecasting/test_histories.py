"""Histories with launches, shocks, doubtful ends and absent rows, and time as people write it."""

import io

import numpy as np
import pandas as pd
import pytest

from harness.fitted import quick, warned
from harness.histories import (
    CASES,
    daily,
    days_without_sales,
    monthly,
    outcome_of,
    partial_last_month,
    past_shock,
    shops,
)
from vinequant.regression.numerics.core import median_steps

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.fixture
def generator():
    return np.random.default_rng(0)


@pytest.mark.slow
@pytest.mark.parametrize("maker", CASES, ids=lambda maker: maker.__name__)
def test_a_history_with_a_fault_is_forecast_rightly(maker, generator):
    fields, is_right = CASES[maker]
    assert is_right(outcome_of(*maker(generator), **fields, options={"effort": "quick"}))


@pytest.mark.parametrize("maker", [daily, monthly, shops])
def test_a_clean_history_gets_no_warning(maker, generator):
    assert warned(quick(maker(generator), horizon=6)) == set()


def test_a_field_overrules_the_guess_of_an_unfinished_period(generator):
    table = partial_last_month(generator)[0]
    guessed, overruled = quick(table, horizon=3), quick(table, horizon=3, last_period="complete")
    assert ("unfinished_period" in warned(guessed), "unfinished_period" in warned(overruled)) == (True, False)
    assert overruled.forecast().quantiles[0, 1] < guessed.forecast().quantiles[0, 1]


def test_a_field_keeps_a_shock(generator):
    assert "past_shock" not in warned(quick(past_shock(generator)[0], horizon=12, shocks="keep"))


def test_a_stray_time_in_training_is_named_and_does_not_move_the_forecast(generator):
    table = daily(generator)
    table.loc[100, "date"] += pd.DateOffset(years=30)
    model = quick(table, horizon=3)
    assert [item.rows for item in model.description.warnings if item.code == "stray_time"] == [[100]]
    assert model.forecast().to_pandas().date[0] == table.date.iloc[-1] + pd.Timedelta(days=1)
    assert quick(table, horizon=3, stray_times="keep").forecast().to_pandas().date[0].year == 2053


def test_spikes_that_recur_stay_in_the_tails(generator):
    table = daily(generator, 700)
    table["y"] += 200 * (generator.random(700) < 0.04)
    model = quick(table, horizon=7)
    median, highest = model.forecast(levels=[0.5, 0.99]).quantiles.T
    assert "past_shock" not in warned(model)
    assert np.all(highest - median > 120)


def test_a_log_of_sales_is_suspected_and_can_be_summed_by_day(generator):
    sold = days_without_sales(generator)[0]
    assert any("`absent`" in item.message for item in quick(sold, horizon=7).description.warnings)
    log = sold.loc[sold.index.repeat(sold.y)].assign(y=2.5)
    log["date"] += pd.to_timedelta(generator.uniform(8, 20, len(log)), "h").round("s")
    model = quick(log, series=["product"], step="day", aggregate="sum", absent="zero", horizon=7)
    assert {"rows_aggregated", "zeros_added"} <= warned(model)
    rows = model.forecast().to_pandas()
    assert model.mean(rows).mean.mean() == pytest.approx(1.25, rel=0.2)
    day = rows.date.min() + pd.Timedelta(hours=9)
    child = model.recalibrate({"product": ["p0", "p0"], "date": [day, day], "y": [2.5, 2.5]}, last_period="complete")
    assert set(child.forecast(steps=1).to_pandas().date) == {rows.date.min() + pd.Timedelta(days=1)}


@pytest.mark.parametrize(
    "written",
    [
        lambda dates: {"Year": dates.year, "Month": dates.strftime("%b")},
        lambda dates: {"period": dates.strftime("%Y%m").astype(int)},
        lambda dates: {"date": dates.strftime("FY%y P%m")},
        lambda dates: {"date": (dates + pd.offsets.MonthEnd(0)).strftime("%d.%m.%Y")},
        lambda dates: {"date": dates.strftime("%Y-%m")},
    ],
    ids=["two columns", "one number", "fiscal", "last days", "months"],
)
def test_a_forecast_writes_its_times_as_the_table_did(written, generator):
    table = monthly(generator)
    table = pd.DataFrame({**written(pd.DatetimeIndex(table.date)), "y": table.y})
    found = quick(table[:72].to_csv(index=False).encode(), horizon=12).forecast().to_pandas()
    joined = table.merge(found)
    assert joined.y.tolist() == table.y[72:].tolist()
    assert np.abs(joined.y - joined["q0.5"]).mean() < 8


@pytest.mark.parametrize("as_periods", [False, True])
def test_an_index_of_dates_or_periods_is_the_time(as_periods, generator):
    table = monthly(generator).set_index("date")
    table = table.to_period("M") if as_periods else table
    model = quick(table[:72], horizon=12)
    assert np.abs(model.intervals(table[72:]).median - table.y[72:]).mean() < 8
    assert model.forecast().quantiles == pytest.approx(model.quantiles(table[72:]))


def test_a_wide_workbook_is_read_as_its_long_form(generator):
    long = shops(generator, 6, 40)
    long.pivot(index="shop", columns="date", values="y").reset_index().to_excel(book := io.BytesIO(), index=False)
    model = quick(book.getvalue(), horizon=4)
    assert "wide_table" in warned(model)
    assert model.forecast().quantiles == pytest.approx(quick(long, horizon=4).forecast().quantiles, rel=0.02)


def test_a_fiscal_year_may_have_thirteen_periods(generator):
    periods = [f"FY{year}-P{at:02}" for year in range(2018, 2025) for at in range(1, 14)]
    y = 100 + np.tile(generator.normal(0, 20, 13), 7) + generator.normal(size=91)
    found = quick({"period": periods[:78], "y": y[:78]}, horizon=13).forecast()
    assert found.keys["period"] == periods[78:]
    assert np.abs(found.quantiles[:, 1] - y[78:]).mean() < 4


@pytest.mark.parametrize("width", [1, 3, 8])
def test_the_steps_between_medians_are_those_of_pandas(width, generator):
    values = pd.Series(generator.normal(size=40).round(1))
    before, after = (own.rolling(width, min(width, 3)).median() for own in (values.shift(), values[::-1]))
    np.testing.assert_allclose(median_steps(values.to_numpy().copy(), width), after[::-1] - before, atol=1e-12)
