"""Reading 100 MB: from bytes to each column's values as numbers or labels, against the library alone."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
import orjson
import polars as pl

from benchmarks.reporting import duration, in_turns, print_table
from harness.tables import LIMITS, read
from vinequant.tables.columns.cells import Cells
from vinequant.tables.files.json_text import parse_json


def typed(data: object) -> list[object]:
    table = read(data)
    cells = [Cells(table, at) for at in range(len(table.names))]
    return [column.labels() if column.is_text else column.numbers() for column in cells]


def comparisons() -> Iterator[tuple[str, ...]]:
    generator = np.random.default_rng(0)
    numbers = pl.DataFrame(generator.normal(size=(530_000, 20)).round(6))
    labels = pl.Series("label", generator.choice(["north", "south", "east, far", "west"], numbers.height))
    gaps = numbers[:, -1].set(pl.Series(generator.random(numbers.height) < 0.1), None)
    for name, frame in (
        ("numbers", numbers),
        ("with labels and gaps", numbers.with_columns(gaps).insert_column(0, labels)),
    ):
        buffer = io.BytesIO()
        frame.write_csv(buffer)
        text = buffer.getvalue()
        ours, theirs = in_turns([partial(typed, text), partial(pl.read_csv, text)])
        yield (
            f"CSV, {len(text) / 1e6:.0f} MB, {name} / polars",
            duration(ours),
            duration(theirs),
            f"{ours / theirs:.2f}",
        )
    text = orjson.dumps({"data": numbers.head(230_000).to_dicts()})
    ours, theirs = in_turns([lambda: typed(parse_json(text, LIMITS)["data"]), lambda: orjson.loads(text)])
    yield f"JSON records, {len(text) / 1e6:.0f} MB / orjson", duration(ours), duration(theirs), f"{ours / theirs:.2f}"


if __name__ == "__main__":
    print_table(["reading", "ours", "library alone", "time ratio"], comparisons())
