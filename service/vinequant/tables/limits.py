"""How large a table may be."""

from dataclasses import dataclass

from vinequant.tables.errors import TooLarge


@dataclass(frozen=True)
class Limits:
    rows: int
    columns: int
    cells: int
    unpacked_bytes: int
    json_depth: int
    json_values: int

    def check_shape(self, rows: int, columns: int) -> None:
        if columns > self.columns:
            raise TooLarge.past("The number of columns", self.columns, "MAX_COLUMNS")
        if rows > self.rows:
            raise TooLarge.past("The number of rows", self.rows, "MAX_ROWS")
        if rows * columns > self.cells:
            raise TooLarge.past("The number of cells", self.cells, "MAX_CELLS")

    def check_unpacked(self, size: int) -> None:
        if size > self.unpacked_bytes:
            raise TooLarge.past("The file's unpacked size in bytes", self.unpacked_bytes, "MAX_UNPACKED_BYTES")
