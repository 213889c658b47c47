"""What the package raises and warns with."""


class InputError(ValueError):
    """A field, a table or an artifact can't be used. The message is the API's, and `row` counts from 0."""

    def __init__(
        self, message: str, column: str | None = None, row: int | None = None, pointer: str | None = None
    ) -> None:
        super().__init__(message)
        self.column, self.row, self.pointer = column, row, pointer


class VinequantWarning(UserWarning):
    """One of the API's `warnings`, with its `code`, and the `column` and `rows` that it concerns."""

    def __init__(self, message: str, code: str = "", column: str | None = None, rows: list[int] | None = None) -> None:
        super().__init__(message)
        self.code, self.column, self.rows = code, column, rows
