"""Tables in Markdown, and the fence around a table that was pasted from a chat or a page."""

import io
import re
from collections.abc import Iterator
from itertools import pairwise

from vinequant.tables.files.assembly import table_of_rows
from vinequant.tables.files.headers import Row
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

HEAD_BYTES = 100_000
_OPENING = re.compile(rb"^ {0,3}(```+|~~~+)[ \t]*[\w+-]*[ \t]*\r?\n", re.M)
# The line below the header. psql and MySQL draw theirs with plus signs.
_RULE = re.compile(r"[ \t]*[|+]?(?:[ \t]*+:?[-=]++:?[ \t]*+[|+])++(?:[ \t]*+:?[-=]++:?)?\s*")
_PIPE = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"(\*\*|__|`)(.+)\1")


def unfenced(text: bytes) -> bytes:
    """What the first fence holds, if the text begins with one or with a few lines before one."""
    opening = _OPENING.search(text, 0, 2000)
    if opening is None or text.count(b"\n", 0, opening.start()) > 10 or text.count(b'"', 0, opening.start()) % 2:
        return text
    end = text.find(b"\n" + opening[1], opening.end() - 1)
    return text[opening.end() : end + 1 if end >= 0 else None]


def is_markdown(text: bytes) -> bool:
    if b"|" not in text[:HEAD_BYTES]:
        return False
    lines = text[:HEAD_BYTES].decode(errors="replace").splitlines()[:40]
    pairs = pairwise(lines)
    # A first row of data may have a dash for each missing value.
    return any("|" in above and _RULE.fullmatch(line) and re.search("--|==|:|^ *[|]", line) for above, line in pairs)


def read_markdown(text: bytes, format: Format, limits: Limits) -> Table:
    table = table_of_rows(_rows(text, limits), format, limits)
    table.detected.update(type="markdown", delimiter="|", decimal=format.decimal or ".")
    return table


def _rows(text: bytes, limits: Limits) -> Iterator[Row]:
    ruled = False
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(text), "utf-8")):
        limits.check_shape(number // 2, line.count("|") - 1)
        line = line.strip()
        if _RULE.fullmatch(line) and (not ruled or "+" in line):
            ruled = True
            continue
        cells = _PIPE.split(line)
        if len(cells) > 1 and not cells[0]:
            cells = cells[1 : -1 if not cells[-1] else None]
        yield [_plain(cell.strip()) for cell in cells] if line else []


def _plain(cell: str) -> str:
    match = _EMPHASIS.fullmatch(cell)
    return (match[2] if match else cell).replace("\\|", "|").replace("\\_", "_")
