"""Mistyped times and values are named, and don't move a forecast until later rows bear them out."""

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.fitted import quick, submit, warned

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
DAYS = pd.date_range("2022-01-01", periods=220)


def sales(days, shops=10):
    rows = pd.DataFrame([(f"s{shop}", day) for day in days for shop in range(shops)], columns=["shop", "day"])
    return rows.assign(y=np.random.default_rng(days[0].day_of_year).poisson(40, len(rows)))


@pytest.fixture(scope="module")
def model():
    return quick(sales(DAYS[:200]), series=["shop"], horizon=7, absent="zero")


def rows_of(model, code):
    return [row for item in model.description.warnings if item.code == code for row in item.rows]


@pytest.mark.parametrize(
    "years", [[10], [10, 10], [10, 20], [1, 1, 1, 1, 1], [-10, 10], [10] * 15], ids=lambda years: str(years[:3])
)
def test_rows_with_a_mistyped_year_are_named_and_left_out(model, years):
    batch, wrong = sales(DAYS[200:207]), [3 + 11 * at % 60 for at in range(len(years))]
    for row, count in zip(wrong, years, strict=True):
        batch.loc[row, "day"] += pd.DateOffset(years=count)
    child = model.recalibrate(batch)
    found = child.forecast(steps=1).to_pandas()
    assert rows_of(child, "stray_time") == sorted(wrong)
    assert set(found.day) == {DAYS[207]}
    assert found["q0.5"].between(25, 50).all()


def test_a_whole_batch_far_ahead_waits_for_the_next_one(model):
    later = DAYS + pd.DateOffset(years=2)
    child = model.recalibrate(sales(later[200:207]))
    assert len(rows_of(child, "stray_time")) == 70
    assert np.array_equal(child.forecast().quantiles, model.forecast().quantiles)
    assert child.recalibrate(sales(later[207:208])).forecast().to_pandas().day.min() == later[208]


def test_a_pause_that_is_shorter_than_the_history_is_taken_as_real(model):
    child = model.recalibrate(sales(pd.date_range("2022-09-01", periods=7)))
    assert "stray_time" not in warned(child)
    assert child.forecast().to_pandas().day.min() == pd.Timestamp("2022-09-08")


@pytest.mark.parametrize("count", [2, 3, 12])
def test_several_mistyped_years_in_a_short_training_table_are_named(count):
    table = sales(DAYS[:72], shops=1)
    table.loc[10 : 9 + count, "day"] += pd.DateOffset(years=10)
    own = submit(table, absent="zero")
    assert (rows_of(own, "stray_time"), own.description.rows) == (list(range(10, 10 + count)), 72 + count)


@pytest.mark.parametrize("wrong", [[63], [33], [13, 63], [53, 63 - 20], [60, 61, 62]])
def test_values_typed_100_times_too_large_are_named_and_do_not_move_the_forecast(model, wrong):
    batch = sales(DAYS[200:207])
    child = model.recalibrate(batch.assign(y=batch.y * np.where(batch.index.isin(wrong), 100, 1)))
    right = model.recalibrate(batch).forecast()
    assert rows_of(child, "stray_value") == sorted(wrong)
    assert child.forecast().keys == right.keys
    assert child.forecast().quantiles == pytest.approx(right.quantiles, rel=0.1)
    assert child.summary.track_record[-1].pinball < 3


@pytest.mark.parametrize("wrong", [13, 33, 53])
def test_a_stray_value_is_as_if_it_were_blank(model, wrong):
    batch = sales(DAYS[200:207])
    stray, blank = (model.recalibrate(batch.assign(y=batch.y.mask(batch.index == wrong, y))) for y in (4000, np.nan))
    assert warned(stray) == {"stray_value"}
    assert stray.forecast().quantiles == pytest.approx(blank.forecast().quantiles, abs=1)


def test_a_large_value_counts_once_a_later_one_bears_it_out_or_the_caller_does(model):
    first, second, usual = (sales(DAYS[at : at + 1], 1).assign(y=y) for at, y in ((200, 4000), (201, 4100), (201, 40)))

    def median(child):
        return child.forecast(series="s0", steps=1).quantiles[0, 1]

    held, kept = model.recalibrate(first), model.recalibrate(first, stray_values="keep")
    assert ("stray_value" in warned(held), "stray_value" in warned(kept)) == (True, False)
    assert median(held) == pytest.approx(40, abs=5)
    assert median(held.recalibrate(first, stray_values="keep")) == median(kept)
    borne_out = held.recalibrate(second)
    assert "stray_value" not in warned(borne_out)
    assert median(borne_out) == median(kept.recalibrate(second, stray_values="keep")) > median(model) + 3
    assert median(held.recalibrate(usual)) == pytest.approx(40, abs=5)
    assert median(held.recalibrate(first.assign(y=40))) == median(model.recalibrate(first.assign(y=40)))


def test_a_last_training_value_that_is_far_too_large_is_named():
    table = sales(DAYS[:200], shops=1)
    table.loc[199, "y"] *= 100
    model = quick(table, horizon=7)
    assert "stray_value" in warned(model)
    assert model.forecast().quantiles[:, 2].max() < 60
    assert "stray_value" not in warned(quick(table, horizon=7, shocks="keep"))


def test_a_mistyped_value_among_many_rows_of_a_day_is_left_out():
    table = sales(DAYS[:101]).drop(columns="shop")
    model, batch = quick(table[:1000], horizon=7), table[1000:].reset_index(drop=True)
    child = model.recalibrate(batch.assign(y=batch.y * np.where(batch.index == 4, 100, 1)))
    assert rows_of(child, "stray_value") == [4]
    assert np.array_equal(child.forecast().quantiles, model.recalibrate(batch.drop(4)).forecast().quantiles)


def test_ordinary_batches_of_lumpy_demand_get_no_such_warning():
    table, generator = sales(DAYS, shops=30), np.random.default_rng(0)
    table["y"] = (generator.random(len(table)) < 0.2) * generator.geometric(0.1, len(table))
    model = quick(table[table.day < DAYS[200]], series=["shop"], horizon=7)
    assert "stray_value" not in warned(model) | warned(model.recalibrate(table[table.day >= DAYS[200]]))


def test_several_targets_are_forecast_together_whatever_each_was_handed():
    table = sales(DAYS[:103], shops=3).assign(z=lambda rows: rows.y * 2.5 + np.arange(len(rows)) % 7)
    model = vinequant.fit(table[:300], ["y", "z"], series=["shop"], horizon=3, threads=1, options={"effort": "quick"})
    new = pd.DataFrame({"shop": ["a", "b", "c", "a"], "day": DAYS[[100, 100, 100, 101]], "y": [None, 7, 9, 5]})
    batch = pd.concat([table[300:306], new.assign(z=[10, 20, None, 12])], ignore_index=True)
    batch.loc[3, "z"] = None
    child = model.recalibrate(batch).recalibrate(table[306:307].assign(y=None))
    found = child.forecast(steps=2)
    rows = pd.DataFrame(found.keys)
    firsts = rows.groupby("shop").day.first().map(pd.Timestamp).to_dict()
    assert firsts == {
        shop: DAYS[at] for shop, at in {"s0": 103, "s1": 102, "s2": 102, "a": 102, "b": 101, "c": 101}.items()
    }
    assert found.quantiles == pytest.approx(child.quantiles(rows))
    assert child.forecast(series=["c"], steps=2).quantiles == pytest.approx(found.quantiles[rows.shop == "c"])


def test_a_model_whose_table_was_too_short_says_so_when_asked_for_a_forecast():
    with pytest.raises(vinequant.InputError, match="4 different times") as caught:
        quick(sales(DAYS[:4])).forecast()
    assert "`time`" not in str(caught.value)


@pytest.mark.parametrize(("hours_out", "horizon", "level"), [(4, 168, 100), (30, 168, 30), (30, 720, 30), (4, 24, 30)])
def test_an_outage_of_the_last_few_hours_is_no_new_level_for_the_next_weeks(hours_out, horizon, level):
    hours = pd.date_range("2022-01-01", periods=24 * 90, freq="h")
    y = 100 + 20 * np.sin(hours.hour / 24 * 2 * np.pi) + np.random.default_rng(0).normal(0, 3, len(hours))
    model = quick(pd.DataFrame({"hour": hours, "y": y - 70 * (np.arange(len(y))[::-1] < hours_out)}), horizon=horizon)
    assert model.forecast().quantiles[-24:].mean(axis=0) == pytest.approx(level, abs=15)
    assert ("past_shock" in warned(model)) == (level == 100)


def test_the_sudden_end_of_a_slow_decline_is_a_return_and_no_new_level():
    y = 100 + np.random.default_rng(0).normal(0, 2, 400)
    y[345:395] -= np.minimum(2.0 * np.arange(50), 60)
    model = quick(pd.DataFrame({"day": pd.date_range("2022-01-01", periods=400), "y": y}), horizon=60)
    assert model.forecast().quantiles[-1] == pytest.approx(100, abs=8)
    assert "past_shock" in warned(model)
