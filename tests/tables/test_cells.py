"""Each kind of cell gives the values of its clean twin, and ordinary cells are not taken for any of them."""

import io
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from harness.fitted import submit
from harness.tables import csv, split
from vinequant.tables.errors import BadInput

ROWS = 90
GENERATOR = np.random.default_rng(0)
Y = GENERATOR.normal(size=ROWS).round(3)
MASS = GENERATOR.uniform(40, 120, ROWS).round(1)
WHOLE = GENERATOR.integers(10, 400, ROWS)
SECONDS = GENERATOR.integers(3600, 200_000, ROWS)
DAYS = pd.date_range("2021-03-01", periods=ROWS, freq="5D")
WIDE = str.maketrans("0123456789.", "".join(chr(ord(narrow) + 0xFEE0) for narrow in "0123456789."))


def column(cells, name="x", y=None, as_json=False, **fields):
    """The column's description, its values, and the codes of the warnings."""
    columns = {name: np.array(list(cells), dtype=object), "y": np.resize(Y, len(cells)) if y is None else y}
    table = submit(split(**columns) if as_json else csv(**columns), options={"order": [name]}, **fields)
    return table.description.columns[0], table.data.x[:, 0], {notice.code for notice in table.description.warnings}


def repeated(*cells):
    return list(np.resize(np.array(cells, dtype=object), ROWS))


def seconds(days):
    return (pd.DatetimeIndex(days) - pd.Timestamp(0)).total_seconds().to_numpy()


@pytest.mark.parametrize(
    ("layout", "unit"),
    [
        *((f"{{}} {unit}", unit) for unit in ("kg", "°C", "m²", "km/h", "mg/dL", "widgets", "min", "EUR", "fl oz")),
        *((f"{{}}{unit}", unit) for unit in ("kg", "m", "V", "円", "€")),
        *((f"{unit} {{}}", unit) for unit in ("kg", "USD", "CHF", "R$")),
        ("${}", "$"),
    ],
)
def test_numbers_with_one_unit_are_numbers(layout, unit):
    described, values, _ = column([layout.format(mass) for mass in MASS])
    assert described.unit == unit
    np.testing.assert_array_equal(values, MASS)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([f"{mass} kg".replace(".", ",") for mass in MASS], MASS),
        ([f"{mass * 100:,.1f} km" for mass in MASS], (MASS * 100).round(1)),
        ([f"-{mass} °C" for mass in MASS], -MASS),
        ([str(mass).translate(WIDE) for mass in MASS], MASS),
        (repeated("1 year", "2 years", "5 Years", "0"), repeated(1, 2, 5, 0)),
    ],
)
def test_a_unit_leaves_the_number_its_usual_spellings(cells, expected):
    np.testing.assert_array_equal(column(cells)[1], expected)


@pytest.mark.parametrize(
    ("usual", "odd"), [("{} kg", "{} lb"), ("${}", "€{}"), ("{} MW", "{} mW"), ("{}K", "{}"), ("{} m", "{} s")]
)
@pytest.mark.parametrize("every", [2, 45])
def test_mixed_units_are_refused(usual, odd, every):
    with pytest.raises(BadInput, match="units are mixed"):
        column([(odd if at % every == 1 else usual).format(mass) for at, mass in enumerate(MASS)])


DURATIONS = {
    "clock": lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}",
    "python": lambda s: str(timedelta(seconds=s)),
    "pandas": lambda s: str(pd.Timedelta(seconds=s)),
    "iso": lambda s: pd.Timedelta(seconds=s).isoformat(),
    "letters": lambda s: f"{s // 3600}h {s // 60 % 60}m {s % 60}s",
    "words": lambda s: f"{s // 3600} hours, {s // 60 % 60} minutes and {s % 60} seconds",
    "dotnet": lambda s: f"{s // 86400}.{s // 3600 % 24:02}:{s // 60 % 60:02}:{s % 60:02}",
    "primes": lambda s: f"{s // 60}'{s % 60:02}\"",
    "minutes": lambda s: f"{s // 60}:{s % 60:02}.0",
}


@pytest.mark.parametrize("way", DURATIONS)
def test_durations_are_seconds_as_a_feature_and_as_the_target(way):
    cells = [DURATIONS[way](length) for length in SECONDS.tolist()]
    np.testing.assert_array_equal(column(cells)[1], SECONDS)
    table = submit(csv(x=MASS, y=cells))
    np.testing.assert_array_equal(table.data.y, SECONDS)
    assert table.description.columns[-1].unit == "s"
    assert "target_in_seconds" in {notice.code for notice in table.description.warnings}


def test_a_clock_of_two_parts_is_guessed_aloud_and_can_be_declared():
    cells = [f"{length // 60}:{length % 60:02}" for length in WHOLE]
    _, values, codes = column(cells)
    assert (values.tolist(), codes) == (WHOLE.tolist(), {"duration_guessed"})
    _, values, codes = column(cells, columns={"x": {"duration": "h:mm"}})
    assert (values.tolist(), codes) == ((60 * WHOLE).tolist(), set())


@pytest.mark.parametrize(("name", "layout"), [("x", "{:02}:{:02}"), ("start", "{}:{:02}"), ("x", "{:02}:{:02}:00")])
def test_times_of_day_stay_times(name, layout):
    described = column([layout.format(6 + length % 12, length % 60) for length in WHOLE], name)[0]
    assert (described.type, described.written_as) == ("datetime", "time_of_day")


def test_a_workbooks_durations_go_past_24_hours_in_either_format():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for at, layout in enumerate(["h:mm:ss", "[h]:mm:ss"]):
            sheet.write_column(1, at, SECONDS / 86400, book.add_format({"num_format": layout}))
    table = submit(buffer.getvalue())
    np.testing.assert_allclose([table.data.x[:, 0], table.data.y], [SECONDS, SECONDS], atol=1e-3)


def test_parquet_durations_keep_their_precision():
    buffer = io.BytesIO()
    pl.DataFrame({"x": MASS, "y": pl.Series(SECONDS).cast(pl.Duration("ns"))}).write_parquet(buffer)
    np.testing.assert_array_equal(submit(buffer.getvalue()).data.y, SECONDS / 1e9)


@pytest.mark.parametrize(
    "codes",
    [
        ["01217", "00478", "90210"],
        ["007", "07", "7"],
        ["12345678901234567", "12345678901234568"],
        ["01234", "K1A 0B1", "99501"],
    ],
)
def test_codes_are_labels_and_lose_no_digit(codes):
    assert column(repeated(*codes))[0].levels == sorted(codes)


def test_codes_are_found_when_the_first_leading_zero_comes_late():
    assert column(["90210", "60601"] * 200 + ["02134"] * 5)[0].levels == ["02134", "60601", "90210"]


def test_declared_labels_and_long_json_numbers_keep_their_digits():
    assert column(repeated("1.1", "1.10"), columns={"x": {"type": "categorical"}})[0].levels == ["1.1", "1.10"]
    rows = ",".join(f'{{"x": {10**22 + at % 2}, "y": {y}}}' for at, y in enumerate(Y))
    assert submit(f"[{rows}]".encode()).description.columns[0].levels == [str(10**22), str(10**22 + 1)]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *(("x", (seconds(DAYS) * scale).astype(np.int64)) for scale in (1, 1e3, 1e6, 1e9)),
        ("x", DAYS.strftime("%Y%m%d")),
        ("date", (seconds(DAYS) / 86400 + 25569).astype(int)),
    ],
)
@pytest.mark.parametrize("as_json", [False, True])
def test_dates_as_numbers_are_dates_with_a_warning(name, cells, as_json):
    described, values, codes = column([int(cell) for cell in cells], name, as_json=as_json)
    assert (described.type, codes) == ("datetime", {"dates_guessed"})
    np.testing.assert_array_equal(values, seconds(DAYS))


@pytest.mark.parametrize(
    ("name", "days", "layout"),
    [
        ("x", DAYS, "%y-%m-%d"),
        *(("x", DAYS, layout) for layout in ("%d.%m.%y", "%d%b%Y", "%Y%m%dT%H%M%S", "%a %b %d %H:%M:%S %Y")),
        ("x", DAYS, "%Y年%m月%d日"),
        ("x", DAYS, "%Y-%m-%d 00:00 CET"),
        ("x", pd.date_range("1948-01-01", periods=ROWS, freq="200D"), "%d/%m/%y"),
        ("born", pd.date_range("1931-01-01", periods=ROWS, freq="100D"), "%d-%b-%y"),
        ("x", pd.date_range("2020-01-01", periods=ROWS, freq="150D"), "%m/%d/%y"),
        *(("x", pd.date_range("2015-01-01", periods=ROWS, freq="MS"), f) for f in ("%Y-%m", "%YM%m", "%b-%y", "%B %Y")),
        *(("x", pd.date_range("2019-12-02", periods=ROWS, freq="7D"), f) for f in ("%G-W%V", "%GW%V", "W%V %G")),
    ],
)
def test_written_dates_and_periods_are_their_first_moment(name, days, layout):
    np.testing.assert_array_equal(column(days.strftime(layout), name)[1], seconds(days))


@pytest.mark.parametrize("layout", ["{0}-Q{1}", "{0}Q{1}", "Q{1} {0}", "Q{1}/{0}", "{1}Q{0}"])
def test_quarters_are_dates(layout):
    days = pd.date_range("2001-01-01", periods=ROWS, freq="QS")
    np.testing.assert_array_equal(column([layout.format(day.year, day.quarter) for day in days])[1], seconds(days))


@pytest.mark.parametrize("first", [1995, 2004])
def test_seasons_are_years_even_where_they_could_be_months(first):
    years = repeated(*range(first, 2012))
    described, values, _ = column([f"{year}-{(year + 1) % 100:02}" for year in years])
    assert described.written_as == "season"
    np.testing.assert_array_equal(values, seconds([date(year, 1, 1) for year in years]))


@pytest.mark.parametrize("never", ["9999-12-31", "0001-01-01", "0000-00-00", "1900-01-01", "2999-12-31", "never"])
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_a_placeholder_for_never_is_missing(never, share):
    is_never = np.arange(ROWS) < share * ROWS
    _, values, codes = column(np.where(is_never, never, DAYS.strftime("%Y-%m-%d")))
    assert codes == {"placeholder_date"}
    np.testing.assert_array_equal(values, np.where(is_never, np.nan, seconds(DAYS)))


def test_midnight_with_points_is_no_placeholder():
    assert column(repeated("00.00.00", "06.00.00", "18.30.00"))[1].tolist() == repeated(0, 21600, 66600)


def test_the_first_day_of_1970_is_a_date_among_its_neighbours():
    days = [datetime(1970, 1, 1) + timedelta(days=30 * at) for at in range(ROWS)]
    assert column(days)[0].missing == 0


@pytest.mark.parametrize("unit", ["", " mg/L"])
@pytest.mark.parametrize("share", [0.02, 0.3, 0.7])
def test_censored_values_are_named_and_never_make_labels(unit, share):
    with pytest.raises(BadInput, match=f"'<{MASS[0]}{unit}'.*missing_values"):
        column([f"{'<' * (at < share * ROWS)}{mass}{unit}" for at, mass in enumerate(MASS)])


@pytest.mark.parametrize("values", [MASS, DAYS.strftime("%Y-%m-%d"), [f"{mass} kg" for mass in MASS]])
def test_unreadable_cells_never_make_labels_in_silence(values):
    with pytest.raises(BadInput, match="'pending'"):
        column(["pending" if at % 3 else value for at, value in enumerate(values)])
    assert "mixed_column" in column([f"see {at}/x" if at % 2 else value for at, value in enumerate(values)])[2]


@pytest.mark.parametrize(
    "labels",
    [
        [f"s{at}" for at in range(30)],
        [f"Room {at}" for at in range(30)],
        [f"{at}{letter}" for at in range(1, 11) for letter in "ABC"],
        ["1st", "2nd", "3rd", "4th"],
        ["3G", "4G", "5G"],
        ["Q1", "Q2", "Q3", "Q4"],
        ["<18", "18-25", "26-40", ">40"],
        ["0-9 km", "10-19 km", "20+ km"],
        ["1 Main St", "2 Oak Ave", "7 High St"],
        ["2WD", "4WD", "AWD"],
        ["P1", "P2", "P3"],
        ["2D", "3D"],
        ["5'11\"", "6'1\"", "5'4\""],
        [f"{at} Main St" for at in range(30)],
        ["T2", "L4", "V6", "V8"],
        ["open", "present", "never"],
    ],
    ids=lambda labels: labels[0],
)
def test_labels_with_digits_stay_labels(labels):
    described, _, codes = column(repeated(*labels))
    assert (described.levels, codes) == (sorted(labels), set())


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("month", repeated(*(f"{month:02}" for month in range(1, 13)))),
        ("x", repeated(*(f"{hour:02}" for hour in range(24)))),
        ("revenue", GENERATOR.integers(10**9, 2 * 10**9, ROWS)),
        ("budget", GENERATOR.integers(1000, 2000, ROWS) * 10**6),
        ("gdp", GENERATOR.integers(10**12, 2 * 10**12, ROWS)),
        ("population", GENERATOR.integers(19_000_000, 21_000_000, ROWS)),
        ("time", WHOLE),
        ("year", repeated(*range(1990, 2020))),
    ],
)
def test_ordinary_numbers_stay_numbers(name, cells):
    described, values, codes = column(cells, name)
    assert (described.type != "datetime", values.tolist(), codes) == (True, list(map(float, cells)), set())


def test_case_and_width_make_no_other_label_unless_declared_or_shown():
    cells = repeated("EU", "EU", "eu", "\uff25\uff35", "Asia", "Asia", "ASIA")
    described, _, codes = column(cells)
    assert (described.levels, codes) == (["Asia", "EU"], {"labels_merged"})
    assert column(cells, y=Y + 5 * (np.array(cells) == "ASIA"))[0].levels == ["ASIA", "Asia", "EU"]
    assert column(repeated("AA", "Aa", "aa"))[0].levels == ["AA", "Aa", "aa"]
    declared = {"x": {"type": "categorical", "levels": ["m", "M"]}}
    assert column(repeated("m", "M"), columns=declared)[1].tolist() == repeated(0, 1)


def test_na_can_be_kept_as_a_label_while_it_is_missing_among_numbers():
    content = csv(region=repeated("EU", "NA", "APAC", ""), z=repeated(1.5, "NA", 3, 4, "null"), y=Y)
    assert "na_as_missing" in {notice.code for notice in submit(content).description.warnings}
    region, z, _ = submit(content, format={"missing_values": [""]}).description.columns
    assert (region.levels, region.missing, z.missing) == (["APAC", "EU", "NA"], 22, 36)
    assert submit(content, format={"missing_values": [-1]}).description.columns[0].levels == ["APAC", "EU"]


def test_a_list_in_a_cell_is_named_only_if_its_column_is_used():
    rows = [
        {"x": mass, "tags": [1] if at == 4 else 1, "y": y}
        for at, (mass, y) in enumerate(zip(MASS.tolist(), Y.tolist(), strict=True))
    ]
    with pytest.raises(BadInput, match="'tags' has a list or an object in row 4"):
        submit(rows)
    assert submit(rows, features=["x"]).description.rows == ROWS
