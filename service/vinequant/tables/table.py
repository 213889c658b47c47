"""A table as it was sent: named columns whose types are not yet settled."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from vinequant.regression.numerics.arrays import Ints
from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.formats import DETECT, Decimal, Format
from vinequant.tables.kinds.numerals import evidence_in
from vinequant.tables.kinds.spelling import composed

# Enough cells of a column to show which decimal mark a file uses.
EVIDENCE_ROWS = 2000
# Only the first so many empty rows are remembered.
LISTED_EMPTY = 10_000


def folded(name: str) -> str:
    return " ".join(composed(name).split()).casefold()


class Names:
    """Finds a column by its name, or else by one that differs only in letter case and spaces."""

    def __init__(self, names: Sequence[str], hint: str = "", aliases: Mapping[str, list[str]] | None = None) -> None:
        self._names, self._hint, self._aliases = list(names), hint, aliases or {}
        self._exact = {name: at for at, name in enumerate(names)}

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for at, name in enumerate(self._names):
            places.setdefault(folded(name), []).append(at)
        others: dict[str, list[int]] = {}
        for name in self._aliases.keys() & self._exact.keys():
            for alias in set(map(folded, self._aliases[name])):
                others.setdefault(alias, []).append(self._exact[name])
        return others | places

    def has(self, name: str) -> bool:
        return folded(name) in self._loose

    def find(self, name: str, pointer: str | None = None) -> int:
        if (at := self._exact.get(name.strip())) is not None:
            return at
        places = self._loose.get(folded(name), [])
        if len(places) == 1:
            return places[0]
        if places:
            detail = f"{quoted(name)} could be any of {listed([self._names[at] for at in places])}. Spell it exactly."
        else:
            detail = f"No column {quoted(name)}. {self._suggestion(name)}{self._hint}"
        raise BadInput(detail, column=name[:200], pointer=pointer)

    def _suggestion(self, name: str) -> str:
        short = {key[:100]: places for key, places in self._loose.items()}
        if close := difflib.get_close_matches(folded(name)[:100], short, n=1, cutoff=0.7):
            return f"Did you mean {quoted(self._names[short[close[0]][0]])}?"
        return f"The columns are {listed(self._names)}." if self._names else "The table has no columns."


@dataclass
class Table:
    """Each column holds numbers, times, booleans or text. `detected` reports how the table was read.

    `empty_rows` were skipped. A second row of the header gives `units` or `aliases`, by column. `unreadable` has the
    faults that matter only if their column is used. `reread` gives the text of a column that was read as numbers.
    The columns of a frame's `row_index` may be a time or name a series, but are no features. The `categories`
    are the columns whose type in the source says that they hold labels, whatever their cells look like.
    A part of a job begins at the job's `first_row`. The rows of a file or a sheet begin at its `first_line`.
    """

    names: list[str]
    columns: list[pl.Series]
    rows: int
    format: Format = DETECT
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    unnamed: frozenset[int] = frozenset()
    empty_rows: list[int] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, list[str]] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    of_records: bool = False
    reread: Callable[[int], pl.Series] | None = None
    row_index: Sequence[str] = ()
    categories: Sequence[str] = ()
    first_row: int = 0
    first_line: int | None = None

    def __post_init__(self) -> None:
        names = [name.strip() for name in self.names]
        self.unnamed |= {at for at, name in enumerate(names) if not name}
        self.names = [name or f"column_{at + 1}" for at, name in enumerate(names)]
        for name, count in Counter(self.names).items():
            if count > 1:
                raise BadInput(f"{count} columns are named {quoted(name)}. Give each its own name.", column=name[:200])

    @cached_property
    def index(self) -> Names:
        guessed = self.detected.get("header") is False and self.format.header is None
        hint = " The file seems to have no header; if it has one, set format.header to true."
        if "delimiter" not in self.detected and "sheet" not in self.detected:
            hint = " The rows have no column names; to name them, send records, or `columns` beside `data`."
        return Names(self.names, hint if guessed else "", self.aliases)

    @property
    def stores_numbers(self) -> bool:
        """Whether a cell of text may be a number that the source stored as one."""
        return "delimiter" not in self.detected

    def as_written(self, position: int, cells: pl.Series) -> pl.Series:
        """These cells of a column, or their text if they were read from text as numbers."""
        return self.reread(position).head(self.rows) if self.reread and cells.dtype != pl.String else cells

    def line_of(self, row: int | None) -> int | None:
        if row is None:
            return None
        for skipped in self.empty_rows:
            row += skipped <= row
        return None if self.first_line is None or len(self.empty_rows) == LISTED_EMPTY else self.first_line + row

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """An error about one of its rows gets that row's line."""
        try:
            yield
        except BadInput as error:
            error.line = error.line or self.line_of(error.row)
            raise

    def take(self, rows: Ints) -> "Table":
        """These rows, which are read as they would be in the whole."""
        whole = self.reread
        part = replace(
            self,
            columns=[column.gather(rows) for column in self.columns],
            rows=len(rows),
            empty_rows=[],
            first_line=None,
            reread=whole and (lambda position: whole(position).gather(rows)),
        )
        part.decimal = self.decimal
        return part

    @cached_property
    def decimal(self) -> Decimal | None:
        """The mark that the table's cells agree on, if they show one."""
        texts = (column.head(EVIDENCE_ROWS).str.strip_chars() for column in self.columns if column.dtype == pl.String)
        counts = [(evidence_in(cells), len(cells) - cells.null_count()) for cells in texts]
        # A stray "1,5" among words shows nothing.
        point, comma = (any(pair[side] > filled / 20 for pair, filled in counts) for side in (0, 1))
        return None if point == comma else "." if point else ","
