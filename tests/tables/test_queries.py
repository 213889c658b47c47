"""A query is read in the light of the training table, and by the quick way as by the general one."""

import json
import math
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.fitted import submit
from harness.tables import LIMITS, csv
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.formats import Format
from vinequant.tables.sources import Upload

ROWS = 120
Y = np.random.default_rng(0).normal(size=ROWS).round(3)
WINTER = pd.date_range("2023-01-10", periods=ROWS, freq="7h")
TWO_YEARS = pd.date_range("2022-01-01 12:00", periods=ROWS, freq="6D")


def reader_of(data, open_ended=(), **fields):
    description = submit(data, **fields).description
    columns = [Column.model_validate_json(column.model_dump_json()) for column in description.columns[:-1]]
    return FeatureReader(description.features, columns, description.format.get("missing_values"), -1.0, open_ended)


def trained(cells, **fields):
    return reader_of(csv(x=np.resize(np.array(list(cells), dtype=object), ROWS), y=Y), **fields)


def ask(reader, data, **format):
    data = Upload(data) if isinstance(data, bytes) else data
    return reader.read(reader.table_of(data, Format(**format), LIMITS))


def values(reader, *cells):
    x, notices = ask(reader, [{"x": cell} for cell in cells])
    return x[:, 0].tolist(), {notice.code for notice in notices} - {"extrapolation"}


def at(text):
    return pd.Timestamp(text).timestamp()


@pytest.mark.parametrize(
    ("times", "asked", "local", "codes"),
    [
        (WINTER.tz_localize("+09:00"), "2023-01-20T08:00", "2023-01-20 08:00", {"zone_assumed"}),
        (WINTER.tz_localize("+09:00"), "2023-01-20T08:00Z", "2023-01-20 17:00", set()),
        (WINTER.tz_localize("+09:00"), "2023-01-20T08:00-05:00", "2023-01-20 22:00", set()),
        (WINTER.tz_localize("+09:00"), int(at("2023-01-20 08:00")), "2023-01-20 17:00", set()),
        (WINTER.tz_localize("+01:00"), "2023-04-20T08:00+02:00", "2023-04-20 08:00", set()),
        (WINTER.tz_localize("+01:00"), "2023-01-20T08:00+02:00", "2023-01-20 07:00", set()),
        (WINTER.tz_localize("+01:00"), "2023-03-01T08:00Z", "2023-03-01 09:00", set()),
        (TWO_YEARS.tz_localize("Europe/Berlin"), "2024-07-01T08:00Z", "2024-07-01 10:00", set()),
        (TWO_YEARS.tz_localize("Europe/Berlin"), "2024-01-20T08:00+00:00", "2024-01-20 09:00", set()),
        (WINTER, "2023-01-20T08:00+09:00", "2023-01-20 08:00", {"zone_assumed"}),
        (WINTER, "2023-01-20T08:00Z", "2023-01-20 08:00", set()),
    ],
)
def test_times_are_put_on_the_training_tables_clock(times, asked, local, codes):
    assert values(trained(times), asked) == ([at(local)], codes)


def test_a_named_zone_knows_summer_time_that_training_never_saw():
    times = pl.Series(WINTER.to_numpy()).dt.replace_time_zone("Europe/Berlin")
    reader = reader_of(pl.DataFrame({"x": times, "y": Y}))
    assert values(reader, "2023-07-01T08:00Z") == ([at("2023-07-01 10:00")], set())


def test_the_paper_preset_keeps_utc():
    reader = trained(WINTER.tz_localize("+09:00"), options={"preset": "paper"})
    assert values(reader, "2023-01-20T17:00+09:00", "2023-01-20T08:00") == ([at("2023-01-20 08:00")] * 2, set())


def test_an_open_ended_column_warns_only_of_earlier_times():
    notices = ask(trained(WINTER, open_ended=["x"]), {"x": ["2030-01-01", "2020-01-01"]})[1]
    assert [(notice.code, notice.rows) for notice in notices] == [("extrapolation", [1])]


@pytest.mark.parametrize(
    ("cells", "asked", "expected"),
    [
        (["True", "False"], [1, 0, "yes", "N", True, "1.0"], [1, 0, 1, 0, 1, 1]),
        (["Yes", "No"], [True, False, 1], [1, 0, 1]),
        ([0, 1], ["true", "No", 1], [1, 0, 1]),
        (["EU", "Köln"], ["eu", "KÖLN", "\uff25\uff35"], [0, 1, 0]),
        (["1,5", *"abcdefghijklmnopqrstuvwxyz"], ["1,5", "1,5"], [0, 0]),
        (["00478", "01217"], [1217, "478", "00478"], [1, 0, 0]),
        ([f"{at}.5 kg" for at in range(30)], ["7 kg", "8KG", 9, "10"], [7, 8, 9, 10]),
        ([f"{at} min" for at in range(30)], ["7 minutes", "0.25 h", 9], [7, 15, 9]),
        ([f"{at}:30" for at in range(10, 40)], ["12:05", "1:00:00", "PT2M", 90], [725, 3600, 120, 90]),
        (["2009-10", "2012-13", "2013-14"], ["2011-12"], [at("2011")]),
        (["2020-Q1", "2020-Q2", "2021-Q3"], ["Q4 2020", "2020-05-05"], [at("2020-10"), at("2020-05-05")]),
        (pd.date_range("1948", periods=90, freq="200D").strftime("%d/%m/%y"), ["01/02/55"], [at("1955-02-01")]),
    ],
)
def test_other_spellings_give_the_training_tables_values(cells, asked, expected):
    assert values(trained(cells), *asked) == (expected, set())


def test_another_unit_is_refused():
    with pytest.raises(BadInput, match=r"'7 lb'.*fitted on 'kg'"):
        values(trained([f"{at}.5 kg" for at in range(30)]), "7 lb")


def test_a_new_label_is_not_a_missing_one_and_a_kept_na_is_neither():
    reader = trained(["EU", "NA"], format={"missing_values": [""]})
    x, notices = ask(reader, b"x,z\nNA,1\nLATAM,NA\n,null\n")
    np.testing.assert_array_equal(x[:, 0], [1, -1, math.nan])
    assert [(notice.code, notice.rows) for notice in notices] == [("unseen_category", [1]), ("missing_value", [2])]


@cache
def gappy():
    return reader_of(csv(age=np.where(Y > 1, np.nan, np.arange(ROWS) % 9), size=np.arange(ROWS) % 7, y=Y))


@pytest.mark.parametrize("empty", [",", ""])
@pytest.mark.parametrize("before", [1, 100])
def test_an_empty_row_is_named_or_answered(empty, before):
    content = ("age,size\n" + "1,1\n" * before + f"{empty}\n2,2\n\n").encode()
    x, (notice,) = ask(gappy(), content)
    assert (len(x), notice.code, notice.rows) == (before + 1, "empty_row", [before])
    np.testing.assert_array_equal(ask(gappy(), content, empty_rows="keep")[0][before:], [[math.nan] * 2, [2, 2]])


def test_a_lone_record_may_lack_only_a_field_that_had_gaps():
    x, (notice,) = ask(gappy(), {"size": 3})
    assert (np.isnan(x[0, 0]), notice.code, notice.column) == (True, "missing_value", "age")
    for data in ({"age": 3}, {"agee": 3, "size": 3}, [{"size": 3}, {"size": 4}], b"size\n3\n"):
        with pytest.raises(BadInput, match="No column"):
            ask(gappy(), data)


@pytest.mark.parametrize(
    "ids",
    [["007", "010"], ["1.50", "2.0"], ["NA", "null"], ["5", "NA"], ["12345678901234567890", "1e3"], ["a b", "TRUE"]],
)
@pytest.mark.parametrize("rows", [1, 3000])
def test_kept_cells_are_the_text_that_was_sent(ids, rows):
    sent = ["1"] * (rows - 1) + ids
    for data in (csv(id=sent, age=1, size=2), json.dumps([{"id": id, "age": 1, "size": 2} for id in sent]).encode()):
        assert gappy().kept(gappy().table_of(Upload(data), None, LIMITS, ["id"]), ["id"]) == {"id": sent}


def test_kept_json_numbers_have_their_shortest_spelling():
    for sent, kept in ([7, 2.5, None], ["7", "2.5", None]), ([2**62, 2.5, "x"], [str(2**62), "2.5", "x"]):
        assert gappy().kept(gappy().table_of({"id": sent}, None, LIMITS), ["id"]) == {"id": kept}


@cache
def mixed(times, preset):
    written = {
        "naive": WINTER,
        "zoned": TWO_YEARS.tz_localize("Europe/Berlin"),
        "written": WINTER.strftime("%d/%m/%Y"),
        "epoch": [int(time.timestamp() * 1000) for time in WINTER],
        "months": TWO_YEARS.strftime("%Y-%m"),
    }
    size = np.where(Y > 1, np.nan, np.arange(ROWS) % 9)
    content = csv(size=size, label=np.resize(["a", "B", "1", "true"], ROWS), day=written[times], y=Y)
    return reader_of(content, format={"missing_values": [-9, "void"]}, options={"preset": preset})


READERS = st.builds(
    mixed, st.sampled_from(["naive", "zoned", "written", "epoch", "months"]), st.sampled_from([None, "paper"])
)
DAYS = [
    *("2023-01-20", "2031-07-01T08:30", "2023-01-20 08:30:15", "2023-01-20T08:30:15.123Z", "2022-07-01T08:00+02:00"),
    *("2023-01-20T08:00:00-05:00", "03/02/2023", "Jan 5, 2023", "2023-03", None),
]
CELLS = {
    "size": st.none() | st.integers(-10, 12) | st.floats(-20, 20),
    "label": st.sampled_from(
        ["a", "A", " b", "new", "", "NA", "void", "1.0", "01", 1, 1.0, 2.5, -9, True, False, None]
    ),
    "day": st.sampled_from(DAYS),
}
ODD = st.sampled_from(
    [[], {}, "", "7", "1,5", "9999-12-31", "2023-02-30", "13/13/2023", 1674201600000, 2023, 1e300, True]
)
FORMS = [
    lambda rows: rows,
    lambda rows: rows[0],
    lambda rows: [[row.get(name) for name in CELLS] for row in rows],
    lambda rows: {"columns": list(rows[0]), "data": [[row.get(name) for name in rows[0]] for row in rows]},
    lambda rows: {name: [row.get(name) for row in rows] for name in rows[0]},
]
RECORDS = st.lists(st.fixed_dictionaries(CELLS), min_size=1, max_size=3)


def assert_as_general(reader, data, quick):
    x, notices = ask(reader, data)
    np.testing.assert_array_equal(quick[0], x)
    assert quick[1] == notices


@settings(max_examples=120)
@given(READERS, RECORDS, st.sampled_from(FORMS))
def test_small_queries_take_the_quick_way_and_get_the_same(reader, rows, form):
    quick = reader.read_few(form(rows))
    # Day and month may be in either order unless training showed it.
    if quick is None:
        assert any(row["day"] == "03/02/2023" for row in rows), form(rows)
    else:
        assert_as_general(reader, form(rows), quick)


@settings(max_examples=200)
@given(READERS, RECORDS, st.sampled_from(FORMS), st.sampled_from([*CELLS, "Size", " day", "other"]), st.none() | ODD)
def test_the_quick_way_gives_way_rather_than_differ(reader, rows, form, name, odd):
    rows[0] = {key: value for key, value in rows[0].items() if key != name} if odd is None else rows[0] | {name: odd}
    if (quick := reader.read_few(form(rows))) is not None:
        assert_as_general(reader, form(rows), quick)
