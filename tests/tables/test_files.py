"""A file as people save it gives the same table as the clean one."""

import gzip
import io
import json
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.fitted import Fitted, submit
from harness.tables import QUICK, read
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.times import read_times
from vinequant.tables.errors import BadInput

GENERATOR = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "Größe": (GENERATOR.random(80) * 9000).round(2),
        "town": GENERATOR.choice(["Köln", "São Paulo", "Rome, Italy"], 80),
        "day": pd.date_range("2021-03-01", periods=80, freq="3D"),
        "gaps": np.where(np.arange(80) % 9 == 4, np.nan, GENERATOR.integers(0, 50, 80)),
        "y": GENERATOR.normal(size=80).round(4),
    }
)


def text(frame=CLEAN, **how):
    return frame.to_csv(index=False, **how)


def workbook(**how):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        writer.book.add_worksheet("empty")
        CLEAN.to_excel(writer, sheet_name="data", index=False, **how)
        if how:
            writer.sheets["data"].write(0, 0, "Survey of 2021")
    return buffer.getvalue()


def parquet():
    buffer = io.BytesIO()
    pl.read_csv(text().encode(), try_parse_dates=True).cast({"town": pl.Categorical, "y": pl.Float32}).write_parquet(
        buffer
    )
    return buffer.getvalue()


def lines(change):
    return "\n".join(change(text().splitlines())).encode()


GROUPED = CLEAN.assign(Größe=CLEAN["Größe"].map("{:,.2f}".format))
GERMAN = GROUPED.assign(Größe=GROUPED["Größe"].str.translate(str.maketrans(",.", ".,")))
SAVED = {
    "byte-order mark": lambda: text().encode("utf-8-sig"),
    "utf-16": lambda: text(sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda: text().encode("utf-16-be"),
    "cp1252": lambda: text().encode("cp1252"),
    "crlf": lambda: text(lineterminator="\r\n").encode(),
    "cr": lambda: text(lineterminator="\r").encode(),
    "pipes": lambda: text(sep="|").encode(),
    "spaces": lambda: text(sep=" ", na_rep="NA").encode(),
    "decimal commas": lambda: text(sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda: text(decimal=",").encode(),
    "thousands": lambda: text(GROUPED).encode(),
    "german thousands": lambda: text(GERMAN, sep=";", decimal=",", date_format="%d.%m.%Y").encode(),
    "currency": lambda: text(GROUPED.assign(Größe="$" + GROUPED["Größe"])).encode(),
    "all quoted": lambda: text(quoting=1).encode(),
    "padded": lambda: text(sep=";").replace(";", " ; ").encode(),
    "declared delimiter": lambda: b"sep=;\n" + text(sep=";").encode(),
    "empty rows": lambda: lines(lambda rows: ["", *rows[:9], "", ",,,,", *rows[9:], ",,,,", "", ""]),
    "late empty row": lambda: lines(lambda rows: [*rows[:70], "", *rows[70:]]),
    "empty columns": lambda: lines(lambda rows: [f"{row},," for row in rows]),
    "title": lambda: lines(lambda rows: ["Survey, first wave", "", *rows]),
    "padded title": lambda: lines(lambda rows: ["Survey,,,,", "Made on,2021-12-01,,,", ",,,,", *rows]),
    "comments": lambda: lines(lambda rows: ["# one, two, three", *rows]),
    "totals": lambda: lines(lambda rows: [*rows, f"{CLEAN['Größe'].sum()},Total,,,"]),
    **{
        f"missing as {word}": lambda word=word: text(na_rep=word).encode()
        for word in ("NA", "n/a", "?", "-", "#N/A", "None")
    },
    **{
        f"dates as {form}": lambda form=form: text(date_format=form).encode()
        for form in ("%d/%m/%Y", "%m/%d/%y", "%b %d, %Y", "%d-%b-%y", "%Y/%m/%d %H:%M", "%Y-%m-%dT00:00:00+02:00")
    },
    "gzip": lambda: gzip.compress(text().encode()),
    "json lines": lambda: CLEAN.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json split": lambda: CLEAN.to_json(orient="split", date_format="iso").encode(),
    "xlsx": workbook,
    "xlsx with a title": lambda: workbook(startrow=3, startcol=1),
    "parquet": parquet,
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_gives_the_clean_training_table(way):
    twin, saved = submit(text().encode()), submit(SAVED[way]())
    clean, expected, description, table = twin.description, twin.to_bytes(), saved.description, saved.to_bytes()
    assert [(column.name, column.type, column.levels) for column in description.columns] == [
        (column.name, column.type, column.levels) for column in clean.columns
    ]
    assert table == expected


def test_types_are_inferred_and_what_was_detected_is_reported():
    description = submit(gzip.compress(text(sep=";", decimal=",").encode("cp1252"))).description
    assert [column.type for column in description.columns] == [
        "continuous",
        "categorical",
        "datetime",
        "discrete",
        "continuous",
    ]
    assert description.columns[3].missing == 9
    expected = {"delimiter": ";", "decimal": ",", "encoding": "cp1252", "compression": "gzip", "header": True}
    assert description.format.items() >= expected.items()


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京都の天気", "大阪府の天気", "ひらがなです"]),
    ],
)
def test_other_code_pages_are_recognised(encoding, words):
    description = submit(text(pd.DataFrame({"town": (words * 30)[:80], "y": CLEAN["y"]})).encode(encoding)).description
    assert description.columns[0].levels == sorted(words)


def test_one_broken_byte_does_not_make_utf8_a_code_page():
    lines = text().encode().split(b"\n")
    lines[30] = b"\xff" + lines[30]
    with pytest.raises(BadInput, match=r"Line 31 is not valid utf-8.*format\.encoding"):
        read(b"\n".join(lines))


def test_names_and_labels_that_look_the_same_are_the_same():
    frame = CLEAN[["Größe", "town", "y"]].assign(y=CLEAN["y"] + 9 * (CLEAN["town"] == "São Paulo"))
    model = Fitted(text(frame).encode(), options=QUICK | {"order": ["town", "Größe"]})
    respelt = unicodedata.normalize("NFD", text(frame)).replace(" ", "\xa0").encode()
    x, notices = model.rows(respelt)
    assert not notices
    np.testing.assert_array_equal(x, model.rows(text(frame).encode())[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"),
    {
        "Concrete_Data.xls": (1030, 9),
        "ENB2012_data.xlsx": (768, 10),
        "winequality-red.csv": (1599, 12),
        "AirQualityUCI.csv": (9357, 15),
        "AirQualityUCI_bom_quoted.csv": (9357, 15),
        "airquality_R_write_csv.csv": (153, 7),
        "yacht_hydrodynamics.data": (308, 7),
        "auto-mpg.data": (398, 9),
        "abalone.csv": (4177, 9),
        "day.csv": (731, 16),
    }.items(),
)
def test_raw_public_files_have_their_shape_and_can_be_fitted(public, name, shape):
    table = read(public(f"raw/{name}"))
    assert (table.rows, len(table.names)) == shape
    description = submit(public(f"raw/{name}"), table.names[-2]).description
    assert sum(column.type == "categorical" for column in description.columns) <= 1


def test_a_code_for_missing_is_suspected_until_it_is_declared(public):
    content = public("raw/AirQualityUCI.csv")
    assert "suspected_missing_code" in {notice.code for notice in submit(content, "T").description.warnings}
    description = submit(content, "T", format={"missing_values": [-200]}).description
    assert (description.rows, description.columns[-1].min) == (8991, -1.9)


@pytest.mark.parametrize(
    ("content", "field", "value", "expected"),
    [
        (b'a,b\n"1,234",1\n"2,500",2\n', "decimal", ".", 1234),
        (b'a,b\n"1,234",1\n"2,500",2\n', "decimal", ",", 1.234),
        (b"a;b\n1.234;1\n2.500;2\n", "decimal", ",", 1234),
        (b"a,b\n02/01/1970,1\n03/04/1970,2\n", "date_order", "dmy", 86_400),
        (b"a,b\n02/01/1970,1\n03/04/1970,2\n", "date_order", "mdy", 31 * 86_400),
    ],
)
def test_a_truly_ambiguous_file_names_the_field_that_settles_it(content, field, value, expected):
    def first(**format):
        cells = Cells(read(content, **format), 0)
        return (cells.numbers() if field == "decimal" else read_times(cells, local=True)[0])[0]

    with pytest.raises(BadInput, match=f"format.{field}"):
        first()
    assert first(**{field: value}) == expected


@pytest.mark.parametrize(
    ("content", "names", "first"),
    [
        (b"x\n1,5\n2,25\n", ["x"], 1.5),
        (b"x;y\n1.234;0,5\n2.500;1,25\n", ["x", "y"], 1234),
        (b"x,y\n12%,1\n7.5%,2\n", ["x", "y"], 0.12),
        (b"1,2\n3,4\n", ["column_1", "column_2"], 1),
        (b"1,,\n3,4,5\n6,7,8\n", ["column_1", "column_2", "column_3"], 1),
        (b"0,1,2\n3,4,5\n6,7,8\n", ["0", "1", "2"], 3),
        (b"x,2020,2021\n3,4,5\n6,7,8\n", ["x", "2020", "2021"], 3),
        (b'"a" "b"\n"1" 4 5\n"2" 7 8\n', ["column_1", "a", "b"], 1),
        (b'"x\ny",z\n1,2\n', ["x\ny", "z"], 1),
    ],
)
def test_small_files_are_read_as_meant(content, names, first):
    table = read(content)
    assert (table.names, Cells(table, 0).numbers()[0]) == (names, first)


@pytest.mark.parametrize("row", [5, 75])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda line: line.rpartition(",")[0], "ragged"),
        (lambda line: line + ",9", "ragged"),
        (lambda line: "twelve," + line.partition(",")[2], "'twelve'.*not a number"),
        (lambda line: "inf," + line.partition(",")[2], "not finite"),
        (lambda line: line.replace("2021-", "2021-1"), "not a date"),
    ],
)
def test_a_bad_row_is_named(row, damage, message):
    content = lines(lambda rows: [damage(line) if at == row + 1 else line for at, line in enumerate(rows)])
    with pytest.raises(BadInput, match=message) as caught:
        submit(content)
    assert caught.value.row == row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no table"),
        (b"a,b, a\n1,2,3\n", "2 columns are named 'a'"),
        (b'a,b\n1,"2\n3,4\n5,6\n7,8\n', "quote"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"PK\x03\x04 and no more", "damaged"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-6], "cut short"),
        (b'{"a": 1}\n{"a": }\n', "line 2"),
    ],
)
def test_an_unreadable_file_says_why(content, message):
    with pytest.raises(BadInput, match=message):
        read(content)


def test_a_sheet_can_be_chosen():
    assert read(workbook(), sheet="Data").rows == 80
    with pytest.raises(BadInput, match="'empty', 'data'"):
        read(workbook(), sheet=2)


def test_names_match_despite_case_and_space_unless_that_is_ambiguous():
    index = read(b"Age ,ab,AB\n1,2,3\n").index
    assert [index.find(name) for name in (" age", "ab", "AB")] == [0, 1, 2]
    with pytest.raises(BadInput, match="could be any of"):
        index.find("Ab")


def altered(content, changes):
    damaged = bytearray(content)
    for place, piece in changes:
        start = int(place * (len(damaged) - 1))
        damaged[start : start + 1] = piece
    return bytes(damaged)


PIECES = st.sampled_from(
    [b"", b",", b";", b'"', b"\n", b"\r", b"\t", b" ", b"\0", b"\xff", b"e9", b"{", b"]", b"-", b"\\"]
)
CHANGES = st.lists(st.tuples(st.floats(0, 1), PIECES | st.binary(max_size=3)), min_size=1, max_size=4)


def check_refused_or_read(content):
    try:
        description = submit(content).description
    except BadInput as error:
        assert json.dumps(error.detail)  # noqa: PT017
    else:
        assert 20 <= description.rows <= 85


@settings(max_examples=300)
@given(
    st.sampled_from(
        ["crlf", "spaces", "german thousands", "title", "utf-16", "json lines", "gzip", "dates as %m/%d/%y"]
    ),
    CHANGES,
)
def test_an_altered_text_file_is_refused_or_read(way, changes):
    check_refused_or_read(altered(SAVED[way](), changes))


@settings(max_examples=8)
@given(st.sampled_from(["xlsx", "parquet"]), CHANGES)
def test_an_altered_binary_file_is_refused_or_read(way, changes):
    check_refused_or_read(altered(SAVED[way](), changes))
