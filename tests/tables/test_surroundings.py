"""What surrounds a table is left out with a warning, and no row of data is."""

import base64
import io
import json
import signal
import subprocess
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.fitted import submit
from harness.tables import read
from vinequant.tables.errors import BadInput, ReaderStopped
from vinequant.tables.files import isolated


def sales(rows=70, seed=0):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "branch": generator.choice(["North", "South", "West"], rows),
            "units": generator.integers(10, 900, rows),
            "y": generator.uniform(100, 3000, rows).round(2),
        }
    )


def outcome(data, **fields):
    table = submit(data, **fields)
    return (table.description.features, table.to_bytes()), {notice.code for notice in table.description.warnings}


def clean(frame):
    return outcome(frame.to_csv(index=False).encode())[0]


HEADS = {
    None: lambda names: [names],
    "units_row": lambda names: [names, ["", "pieces", "[EUR]"]],
    "two_header_rows": lambda names: [["branch", "Sales", ""], ["", "units", "y"]],
}
FEET = [
    lambda frame: [],
    lambda frame: [["Total", f"{frame.units.sum():,}", f"{frame.y.sum():,.2f}"]],
    lambda frame: [["", str(frame.units.sum()), f"{frame.y.sum():.2f}"]],
    lambda frame: [[], ["", "", f"{frame.y.sum():.2f}"]],
    lambda frame: [["____"] * 3, ["Total:", "", f"{frame.y.sum():.2f}"]],
    lambda frame: [["", f"{frame.units.mean():.2f}", f"{frame.y.mean():.2f}"]],
    lambda frame: [["Sum", "", f"{frame.y.sum():.2f}"], ["Average", f"{frame.units.mean():.1f}", ""]],
]
NOTES = [
    [],
    [[], ["Source: the sales office"]],
    [["* provisional", "", ""], ["Prices include tax", "", ""]],
    [["", "", ""], ["Generated on", "2024-01-31"], []],
    [["Figures for the last month are provisional"]],
]


def delimited(rows, delimiter):
    return "\n".join(delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows)


def markdown(rows):
    lines = [f"| {' | '.join(row)} |" if len(row) == 3 else " ".join(row) for row in rows]
    return "\n".join([lines[0], "|:--|--:|---|", *lines[1:]])


WRITERS = [
    lambda rows: delimited(rows, ","),
    lambda rows: delimited(rows, "\t").replace("\n", "\r\n") + "\r\n",
    lambda rows: f"Here is the table:\n\n```csv\n{delimited(rows, ',')}\n```\nAnything else?",
    markdown,
]


@settings(max_examples=80)
@given(*map(st.sampled_from, ([25, 130], range(5), list(HEADS), FEET, NOTES, WRITERS)))
def test_a_table_is_read_back_whatever_surrounds_it(rows, seed, head, foot, notes, write):
    frame = sales(rows, seed)
    body = [*HEADS[head](list(frame)), *frame.astype(str).to_numpy().tolist(), *foot(frame), *notes]
    codes = {head, "totals_row" if foot(frame) else None, "notes_below" if notes else None} - {None}
    assert outcome(write(body).encode()) == (clean(frame), codes)


@pytest.mark.parametrize("seed", range(3))
def test_no_row_of_data_is_taken_for_a_total(seed):
    generator = np.random.default_rng(seed)
    for _ in range(40):
        frame = pd.DataFrame(generator.integers(0, generator.choice([2, 5, 40]), (21, generator.integers(1, 5))))
        assert read(frame.add_prefix("x").to_csv(index=False).encode()).rows == 21


@pytest.mark.parametrize("last", ["Total,40,900.5", "Average,400,1500", "North,,", "East,,", "Source,3,4", ",,7"])
def test_a_last_row_that_only_looks_odd_is_data(last):
    table = read((sales().to_csv(index=False) + last).encode())
    assert (table.rows, table.notices) == (71, [])


@pytest.mark.parametrize("last", ["New York City,", "\nEast,", "#2,", "Type: big,"])
def test_a_short_querys_last_label_is_no_note(last):
    assert read(f"branch,units\nNorth,1\n{last}\n".encode(), features=["branch", "units"]).rows == 2


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (",2023,2024\nbranch,net,net", ["branch", "2023", "2024"]),
        (",2023,2023\nbranch,net,gross", ["branch", "net", "gross"]),
        ("branch,2023,2024\n,pcs,EUR", ["branch", "2023", "2024"]),
        ("a,b,c\nBranch name,Items sold,Revenue\n,pcs,EUR", ["a", "b", "c"]),
        ("a,b,c\n\n,pcs,EUR", ["a", "b", "c"]),
    ],
)
def test_a_header_may_have_years_a_gap_or_a_third_row(head, names):
    table = read(f"{head}\n{sales().to_csv(index=False, header=False)}".encode())
    assert (table.names, table.rows) == (names, 70)


def test_a_last_row_that_was_cut_short_is_no_note():
    with pytest.raises(BadInput, match="ragged"):
        read((sales().to_csv(index=False) + "Nor").encode())


def test_names_that_recur_under_groups_are_joined_and_either_row_finds_a_column():
    frame = sales().assign(more=lambda frame: frame.units % 7)
    frame.columns = pd.MultiIndex.from_tuples([("id", "branch"), ("old", "units"), ("old", "y"), ("new", "units")])
    table = read(frame.rename_axis("row").to_csv().encode())
    assert (table.names, table.rows) == (["row", "branch", "old units", "y", "new units"], 70)
    assert table.index.find("old y") == 3


def test_a_second_header_row_can_be_denied():
    content = b"a,b\nkg,m\n" + b"1,2\n" * 9
    assert (read(content).rows, read(content, header_rows=1).rows) == (9, 10)


def test_a_header_that_begins_like_zlib_is_text():
    frame = sales().rename(columns={"branch": "x^2"})
    assert outcome(frame.to_csv(index=False).encode())[0][0] == ["x^2", "units"]


@pytest.mark.parametrize("rows", [30, 3000])
@pytest.mark.parametrize("orient", ["split", "records", "index", "columns", "table", "list"])
@pytest.mark.parametrize("labelled", [False, True])
def test_every_orient_of_pandas_gives_the_same_table(orient, rows, labelled):
    frame = sales(rows)
    frame.index = [f"row {at}" for at in frame.index] if labelled else frame.index[::-1]
    text = json.dumps(frame.to_dict("list")) if orient == "list" else frame.to_json(orient=orient)
    assert outcome(text.encode()) == (clean(frame), set())


def test_rows_without_names_are_numbered_columns():
    (features, content), _ = outcome(sales().to_json(orient="values").encode(), target="column_3")
    assert (features, content) == (["column_1", "column_2"], clean(sales())[1])


def test_columns_of_unequal_length_are_refused():
    with pytest.raises(BadInput, match="'b' has 1 values, but 'a' has 2"):
        read({"a": [1, 2], "b": [3]})


def parquet_with(column, old=b"", new=b""):
    """polars can't write every type that it meets, so `old` is changed to `new` in the file's Arrow schema."""
    frame, buffer = pl.DataFrame({"x": column, "units": sales().units.tolist(), "y": sales().y.tolist()}), io.BytesIO()
    frame.write_parquet(buffer)
    schema = pl.read_parquet_metadata(io.BytesIO(buffer.getvalue()))["ARROW:schema"].encode()
    assert old in base64.b64decode(schema)
    return buffer.getvalue().replace(schema, base64.b64encode(base64.b64decode(schema).replace(old, new)))


def test_parquet_times_at_an_offset_keep_their_clock():
    times = pl.Series(np.arange(70) * 3600_000).cast(pl.Datetime("ms", "Israel"))
    column = submit(parquet_with(times, b"Israel", b"+05:30")).description.columns[0]
    assert (column.zone, column.min) == ("+05:30", "1970-01-01T05:30:00")


def test_parquet_uuids_are_labels_and_other_bytes_matter_only_if_used():
    ids = [uuid.UUID(int=2**127 + at % 2) for at in range(70)]
    assert submit(parquet_with([id.bytes for id in ids])).description.columns[0].levels == list(map(str, ids[:2]))
    content = parquet_with([b"\xff\xfe"] * 70)
    assert submit(content, features=["units"]).description.rows == 70
    with pytest.raises(BadInput, match="'x' has binary data"):
        submit(content)


def test_a_reader_that_is_killed_does_not_blame_the_file(monkeypatch):
    class Killed(subprocess.Popen):
        def communicate(self, *arguments, **options):
            self.send_signal(signal.SIGKILL)
            return super().communicate(*arguments, **options)

    monkeypatch.setattr(isolated.subprocess, "Popen", Killed)
    with pytest.raises(ReaderStopped, match=r"killed \(SIGKILL\)"):
        read(parquet_with([1] * 70))
