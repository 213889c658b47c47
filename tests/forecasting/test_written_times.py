"""A forecast's times are the right ones, written as the table would have written them."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vinequant
from harness.fitted import quick, submit
from harness.tables import read
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.series import time_parts
from vinequant.tables.series.schedule import Schedule

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
CLOCKS, DAYS = ["s", "min", "15min", "30min", "h", "6h"], ["D", "W-MON", "W-SUN", "MS", "ME", "QS", "YS", "YE"]
MONTHS = ["MS", "QS", "YS"]


def text(pattern):
    return lambda times: {"date": times.strftime(pattern)}


def number(pattern):
    return lambda times: {"date": times.strftime(pattern).astype(int)}


def quarters(pattern):
    return lambda times: {"date": times.to_period("Q").strftime(pattern)}


# Each with the steps that it can write, and the order of its day and month if that needs to be said.
LAYOUTS = {
    "iso": (text("%Y-%m-%dT%H:%M:%S"), CLOCKS + DAYS, None),
    "iso with milliseconds": (text("%Y-%m-%d %H:%M:%S.000Z"), CLOCKS + DAYS, None),
    "iso without marks": (text("%Y%m%dT%H%M%S"), CLOCKS, None),
    "fixed offset": (text("%Y-%m-%d %H:%M:%S+0530"), CLOCKS + DAYS, None),
    "days": (text("%Y-%m-%d"), DAYS, None),
    "short year": (text("%d/%m/%y"), DAYS, "dmy"),
    "short year first": (text("%y-%m-%d"), DAYS, "ymd"),
    "points": (text("%d.%m.%Y %H:%M:%S"), CLOCKS + DAYS, None),
    "twelve hours": (text("%m/%d/%Y %I:%M:%S %p"), CLOCKS + DAYS, "mdy"),
    "names": (text("%a, %d %b %Y"), DAYS, None),
    "sas": (lambda times: {"date": times.strftime("%d%b%Y").str.upper()}, DAYS, None),
    "japanese": (text("%Y年%m月%d日"), DAYS, None),
    "digits": (number("%Y%m%d"), DAYS, None),
    "unix": (lambda times: {"timestamp": times.as_unit("s").asi8}, CLOCKS + DAYS[:3], None),
    "unix in nanoseconds": (lambda times: {"timestamp": times.as_unit("ns").asi8}, CLOCKS, None),
    "excel": (lambda times: {"date": (times - pd.Timestamp("1899-12-30")).days}, DAYS, None),
    "weeks": (text("%G-W%V"), ["W-MON"], None),
    "week days": (text("%G-W%V-%u"), ["D"], None),
    "months": (text("%Y-%m"), MONTHS, None),
    "month as a number": (number("%Y%m"), MONTHS, None),
    "month's name": (text("%b-%y"), ["MS"], None),
    "fiscal": (text("FY%y-P%m"), MONTHS, None),
    "quarters": (quarters("Q%q %Y"), ["QS", "YS"], None),
    "year and month": (lambda times: {"year": times.year, "month": times.strftime("%B")}, MONTHS, None),
    "year and week": (lambda times: {"year": times.strftime("%G"), "week": times.strftime("W%V")}, ["W-MON"], None),
    "year, month and day": (lambda times: {"year": times.year, "month": times.month, "day": times.day}, DAYS, None),
}


def table_of(columns, shops=6):
    rows = pd.concat([pd.DataFrame(columns).assign(shop=f"s{at}") for at in range(shops)], ignore_index=True)
    return rows.assign(y=np.random.default_rng(0).normal(10, 1, len(rows)))


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(data=st.data())
def test_later_times_are_written_as_the_table_would_and_read_back(layout, data):
    write, steps, order = LAYOUTS[layout]
    # A table that ends with its year, month or day has the most parts that never changed.
    end = data.draw(st.dates(pd.Timestamp("2012-01-01").date(), pd.Timestamp("2030-12-31").date()))
    end = pd.Timestamp(end).to_period(data.draw(st.sampled_from("YMD"))).end_time.floor("s")
    step, count = data.draw(st.sampled_from(steps)), data.draw(st.integers(6, 20))
    first = pd.date_range(end=end.floor(step) if step in CLOCKS else end.normalize(), periods=count, freq=step)[0]
    times = pd.date_range(first, periods=count + 14, freq=step)
    past, later = write(times[:count]), {name: list(cells) for name, cells in write(times[count:]).items()}
    columns = {"date": {"type": "datetime"}} if "date" in past else None
    own = submit(table_of(past), series=["shop"], time=list(past), columns=columns, format={"date_order": order})
    grid, last, time = own.series_index.grid, own.series_index.times.max(), own.description.time_column
    schedule = Schedule(grid, last, time, own.description.time_names, None)
    wanted = schedule.after(grid.steps_of(np.array([last])), 14)
    assert np.array_equal(wanted.wall, times[count:].as_unit("s").asi8)

    written = schedule.written(wanted)
    table = read(written)
    table = time_parts.with_time(table, list(past), time.period) if len(past) > 1 else table
    assert np.array_equal(FeatureReader([], [time], None).read(table)[0][:, 0], wanted.wall)
    # A table of May alone can't show how it would write June.
    assert written == later or set(times[:count].month) == {5}


def with_layouts(model, layouts):
    """The model as release 1.2.0 would have stored it."""
    with zipfile.ZipFile(io.BytesIO(model.to_bytes())) as old, zipfile.ZipFile(stored := io.BytesIO(), "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        description = manifest["metadata"]["description"]
        for column in (*description["columns"], *description["other_columns"]):
            column.update({"layouts": layouts} if column["type"] == "datetime" else {})
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return vinequant.load(stored.getvalue())


@pytest.mark.parametrize(
    ("layout", "step", "count", "frozen"),
    [
        ("days", "D", 31, ["{year}-12-{day2}"]),
        ("short year", "D", 60, ["{day2}/{part2}/24"]),
        ("iso", "30min", 48, ["{year}-12-31T{hour2}:{minute2}:00"]),
        ("month's name", "MS", 12, ["{mon}-24"]),
        ("fiscal", "MS", 12, ["FY24-P{part2}"]),
        ("year, month and day", "D", 31, ["#{year}", "#12", "#{day2}"]),
    ],
)
def test_a_stored_layout_with_frozen_parts_writes_the_right_times(layout, step, count, frozen):
    write = LAYOUTS[layout][0]
    later = pd.date_range("2025-01-01", periods=3, freq=step)
    past = write(pd.date_range(end=later[0], periods=count + 1, freq=step)[:-1])
    model = quick(table_of(past), series=["shop"], horizon=2)
    for own in (model, with_layouts(model, frozen)):
        keys = own.forecast(steps=3, series="s0").keys
        assert {name: keys[name] for name in past} == {name: list(cells) for name, cells in write(later).items()}


def test_times_that_the_layout_cannot_say_come_in_iso_8601():
    table = table_of(text("%d/%m/%y")(pd.date_range(end="2028-12-30", periods=40)))
    model = quick(table, series=["shop"], horizon=2)
    assert model.forecast(steps=1, series="s0").keys["date"] == ["31/12/28"]
    far = model.forecast(steps=41 * 366, series="s0", levels=[0.5]).keys["date"]
    assert (far[0], far[-1][:4]) == ("2028-12-31", "2070")


def hourly(zone, last, step="h", count=400):
    times = pd.date_range(end=pd.Timestamp(last).tz_convert(zone), periods=count, freq=step)
    y = 50 + 20 * (times.hour == 8) + np.random.default_rng(0).normal(size=count)
    return pd.DataFrame({"at": times, "y": y})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "last", "step"),
    [
        ("Europe/Berlin", "2024-03-30T20:00Z", "h"),
        ("Europe/Berlin", "2024-10-26T20:00Z", "h"),
        ("Europe/Berlin", "2024-10-27T00:00Z", "h"),
        ("Europe/Berlin", "2024-10-27T01:00Z", "h"),
        ("Europe/Berlin", "2024-10-27T00:30Z", "15min"),
        ("Europe/Berlin", "2024-10-27T01:15Z", "15min"),
        ("Europe/Berlin", "2024-03-30T11:00Z", "3h"),
        ("America/New_York", "2024-11-02T22:00Z", "6h"),
        ("Australia/Lord_Howe", "2024-04-06T12:00Z", "30min"),
    ],
)
def test_steps_are_real_ones_through_a_change_of_clocks(zone, last, step):
    table = hourly(zone, last, step)
    wanted = pd.date_range(table["at"].iloc[-1], periods=25, freq=step)[1:]
    for model in (quick(table, horizon=24), quick(table[:-3], horizon=24).recalibrate(table[-3:])):
        found = model.forecast()
        assert found.to_pandas()["at"].tolist() == wanted.tolist()
        assert found.keys["at"] == [time.isoformat() for time in wanted]
        assert model.quantiles({"at": found.keys["at"]}) == pytest.approx(found.quantiles)
        assert step != "h" or wanted[found.quantiles[:, 1].argmax()].hour == 8


@pytest.mark.parametrize(
    ("zone", "first", "last", "pattern"),
    [
        ("Europe/Berlin", "2023-10-20", "2024-03-30", None),
        ("Europe/Berlin", "2024-03-25", "2024-10-26", "%Y-%m-%d %H:%M %Z"),
        ("America/New_York", "2024-03-01", "2024-11-02", "%Y-%m-%d %H:%M:%S%z"),
        ("Australia/Sydney", "2024-04-01", "2024-10-05", None),
    ],
)
def test_offsets_in_text_change_with_the_clocks(zone, first, last, pattern):
    times = pd.date_range(first, pd.Timestamp(last) + pd.Timedelta(days=2), freq="h", tz=zone)
    cells = list(times.strftime(pattern) if pattern else map(pd.Timestamp.isoformat, times))
    own = submit({"at": cells[:-40], "y": np.random.default_rng(0).normal(size=len(cells) - 40)})
    grid, last = own.series_index.grid, own.series_index.times.max()
    schedule = Schedule(grid, last, own.description.time_column, ["at"], list(range(24)))
    assert schedule.written(schedule.after(grid.steps_of(np.array([last])), 40)) == {"at": cells[-40:]}


def test_a_table_that_saw_no_change_learns_it_from_an_update_or_from_the_forecasts_rows():
    table = hourly("Europe/Berlin", "2024-04-01T00:00Z").assign(heat=np.random.default_rng(1).normal(size=400))
    table = table.assign(at=table["at"].map(pd.Timestamp.isoformat))
    model, cells = quick(table[:-40], horizon=40), table["at"].tolist()
    assert pd.to_datetime(model.forecast().keys["at"], utc=True).equals(pd.to_datetime(cells[-40:], utc=True))
    assert model.forecast(table[-40:]).keys["at"] == cells[-40:]
    assert model.recalibrate(table[-40:-10]).forecast(steps=10).keys["at"] == cells[-10:]


def test_each_turn_of_the_repeated_hour_takes_its_own_features():
    table = hourly("Europe/Berlin", "2024-10-27T04:00Z").assign(heat=np.random.default_rng(1).normal(size=400))
    table["y"] += 10 * table.heat
    model, later = quick(table[:-8], horizon=8), table[-8:]
    answer = model.ask("forecast", later[::-1])
    assert answer["warnings"] == []
    assert answer["quantiles"][:, 1] == pytest.approx(later.y.to_numpy(), abs=5)


def test_the_hour_that_never_was_gets_no_zero():
    table = hourly("Europe/Berlin", "2024-04-01T00:00Z")
    own = submit(table, absent="zero")
    assert (own.description.rows, own.description.warnings) == (len(table), [])


def test_a_day_whose_midnight_is_skipped_begins_an_hour_later():
    times = pd.date_range("2024-01-01", "2024-03-12").tz_localize("America/Havana", nonexistent="shift_forward")
    model = quick({"at": times[:-4], "y": np.random.default_rng(0).normal(size=len(times) - 4)}, horizon=4)
    assert model.forecast().to_pandas()["at"].tolist() == times[-4:].tolist()


def test_midnight_has_its_time_among_the_other_hours():
    table = pl.from_pandas(hourly("UTC", "2024-06-01T22:00Z")).with_columns(pl.col("at").dt.replace_time_zone(None))
    model = quick(table, horizon=30)
    assert model.forecast(steps=2).keys["at"] == ["2024-06-01T23:00:00", "2024-06-02T00:00:00"]
    assert {len(time) for test in model.summary.timeline.backtests for time in test.times} == {19}


EXPORTS = {
    "text": lambda times: list(times.strftime("%Y-%m-%dT%H:%M:%SZ")),
    "pandas' text": lambda times: list(map(str, times)),
    "no zone": lambda times: list(times.strftime("%Y-%m-%d %H:%M")),
    "unix": lambda times: times.as_unit("s").asi8.tolist(),
    "typed": list,
}


@pytest.mark.parametrize(
    ("zone", "export"),
    [*(("Europe/London", name) for name in EXPORTS), ("Europe/Berlin", "text"), ("America/Chicago", "text")],
)
def test_local_midnights_that_were_exported_in_utc_keep_their_weekdays(zone, export):
    days = pd.date_range("2023-06-01", "2024-04-08", tz=zone)
    days = days[days < "2024-03-18"] if zone == "America/Chicago" else days
    y = 100 + 50 * (days.day_of_week == 5) + np.random.default_rng(0).normal(size=len(days))
    cells = EXPORTS[export](days.tz_convert("UTC"))
    model = quick(pd.DataFrame({"timestamp": cells[:-14], "y": y[:-14]}), horizon=14)
    found = model.forecast()
    assert found.to_pandas()["timestamp"].tolist() == cells[-14:]
    assert found.quantiles[:, 1] == pytest.approx(y[-14:], abs=5)
    for rows in (cells[-14:], found.keys["timestamp"], list(days[-14:].strftime("%Y-%m-%d"))):
        assert model.quantiles({"timestamp": rows}) == pytest.approx(found.quantiles)
        few = model._predictor.read_few([{"timestamp": rows[-1]}])
        assert export == "typed" or np.array_equal(few[0], model._predictor.read(read([{"timestamp": rows[-1]}]))[0])


def test_a_table_of_one_winter_takes_a_summers_midnight_for_its_own_day():
    days = pd.date_range("2023-11-01", "2024-04-08", tz="Europe/London")
    y = 100 + 50 * (days.day_of_week == 5) + np.random.default_rng(0).normal(size=len(days))
    table = pd.DataFrame({"at": days.tz_convert("UTC"), "y": y})
    assert quick(table[:-14], horizon=14).intervals(table[-14:]).median == pytest.approx(y[-14:], abs=5)
