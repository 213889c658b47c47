"""What can be wrong with an input, and what is worth telling about one that is accepted."""

import re
from dataclasses import dataclass

# A warning that is stored with a model names at most so many rows.
LISTED_ROWS = 100


class BadInput(Exception):
    """The message names the cause and the remedy. `row` counts the rows of data from 0.

    `line` is where that row stands in a file, as a spreadsheet would number it.
    """

    def __init__(
        self,
        detail: str,
        *,
        column: str | None = None,
        row: int | None = None,
        pointer: str | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail, self.column, self.row, self.line = detail, column, row, line
        self.pointer = "/data" if pointer is None and column is None else pointer

    def in_row(self, row: int, line: int | None = None) -> "BadInput":
        """The same fault, with its row counted as in another table."""
        detail = re.sub(rf"\brow {self.row}\b", f"row {row}", self.detail)
        return BadInput(detail, column=self.column, row=row, pointer=self.pointer, line=line)


class TooLarge(BadInput):
    @classmethod
    def past(cls, what: str, limit: int, setting: str) -> "TooLarge":
        return cls(f"{what} is over the limit of {limit:,}. Send less at a time, or raise VINEQUANT_{setting}.")


class ReaderStopped(TooLarge):
    """The process that read a file was killed, which is no fault of the file unless it is its size."""


@dataclass(frozen=True)
class Notice:
    """A warning. `rows` are counted from 0."""

    code: str
    message: str
    column: str | None = None
    rows: list[int] | None = None


def quoted(value: object) -> str:
    """A user's text, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: list[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")
