"""Workbooks: xlsx, xls and ods, through calamine."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import polars as pl
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.files.assembly import table_of_rows
from vinequant.tables.formats import Format
from vinequant.tables.kinds.numerals import exact_text
from vinequant.tables.limits import Limits
from vinequant.tables.table import Table

DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(content: bytes, format: Format, limits: Limits) -> Table:
    if content.startswith(b"PK"):
        limits.check_unpacked(sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    name, notices = _choose_sheet(book, format.sheet)
    sheet = book.get_sheet_by_name(name)
    limits.check_shape(sheet.height - 1, sheet.width)
    # Rows above the first filled one count only where the caller counts them.
    rows = sheet.to_python(skip_empty_area=format.skip_rows is None)
    table = table_of_rows(
        ([_text(cell) for cell in row] if any(cell != "" for cell in row) else [] for row in rows), format, limits
    )
    table.columns = list(map(_past_midnight, table.columns))
    table.detected.update(type="workbook", sheet=name)
    above = sheet.start[0] if sheet.start and format.skip_rows is None else 0
    table.detected["skip_rows"] += above
    table.first_line = (table.first_line or 1) + above
    table.notices += notices
    return table


def _choose_sheet(book: CalamineWorkbook, wanted: str | int | None) -> tuple[str, list[Notice]]:
    names = book.sheet_names
    if wanted is not None:
        for at, name in enumerate(names):
            if wanted == at or (isinstance(wanted, str) and wanted.strip().casefold() == name.strip().casefold()):
                return name, []
        raise BadInput(f"No sheet {quoted(wanted)}. The sheets are {listed(names)}.", pointer="/format/sheet")
    sheets = (
        book.get_sheet_by_name(item.name) for item in book.sheets_metadata if item.visible == SheetVisibleEnum.Visible
    )
    sizes = {sheet.name: sheet.height * sheet.width for sheet in sheets if sheet.height}
    if not sizes:
        raise BadInput("The workbook holds no table.")
    largest = max(sizes, key=lambda name: sizes[name])
    message = (
        f"Of the sheets {listed(list(sizes))}, the largest, {quoted(largest)}, was read. format.sheet picks another."
    )
    return largest, [Notice("sheet_guessed", message)] if len(sizes) > 1 else []


def _past_midnight(cells: pl.Series) -> pl.Series:
    """In the format h:mm, a duration of 24 hours or more comes as a date early in 1900. It becomes a duration again."""
    days = cells.str.contains(r"^1900-0[12]-[0-9]{2}(T|$)")
    is_clock = cells.str.contains(r"^[0-9]{2}:[0-9]{2}:")
    if not days.any() or cells.str.contains(r"^(19[1-9]|2[0-9]{2})[0-9]-").any():
        return cells
    if not is_clock.any() and not cells.filter(days).str.contains("T").any():
        return cells
    lengths = [_text(datetime.fromisoformat(cell) - DAY_ZERO) for cell in cells.filter(days)]
    return cells.clone().scatter(days.arg_true(), lengths)


def _text(cell: str | float | date | time | timedelta) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{'-' * (cell < timedelta())}PT{abs(cell.total_seconds()):f}S"
    return cell if isinstance(cell, str) else exact_text(cell)
