"""The answers of a job's parts, as they are stored, and as one answer again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Final

import numpy as np
import orjson
import polars as pl

from vinequant.queries.rows import Result
from vinequant.queries.writing import Chained, key_columns
from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.errors import Notice
from vinequant.tables.stored import packed_columns, packed_json, unpacked_columns
from vinequant_store.container import Arrays, pack, unpack
from vinequant_store.jobs import Job, Jobs

KIND: Final = "vinequant-answer"
# The one array of an answer that has no entry for each row.
SHARED = "base"


def stored_answer(result: Result, first_row: int, page: str | None = None) -> tuple[str, bytes]:
    """Its warnings as JSON, which count the rows as the whole job does, and the rest. A back-test has a `page`."""
    (names, numbers), typed = result.table(), key_columns(result)
    arrays: Arrays = {"table": numbers, "typed": packed_columns(typed)}
    shapes = {name: value.shape for name, value in result.fields.items() if isinstance(value, np.ndarray)}
    for name in shapes:
        if not np.array_equal(result.fields[name].ravel(), numbers.ravel()):
            arrays[f"field.{name}"] = result.fields[name]
    notices = [replace(own, rows=own.rows and [row + first_row for row in own.rows]) for own in result.notices]
    plain = {name: None if name in shapes else value for name, value in result.fields.items()}
    headings = None if result.headings is result.fields.get("keys") else result.headings
    for name, content in {"fields": plain, "kept": result.kept, "headings": headings, "page": page}.items():
        arrays[name] = packed_json(content)
    metadata = {"names": names, "shapes": shapes, "typed": [own.name for own in typed]}
    return packed_json(notices).tobytes().decode(), pack(KIND, metadata, arrays, compress=False)


class StoredAnswer:
    """One part's. Raises DamagedFile."""

    def __init__(self, content: bytes) -> None:
        self._metadata, self._arrays = unpack(KIND, content)

    def plain(self, name: str) -> Any:
        return orjson.loads(self._arrays[name].data)

    def array(self, name: str) -> Floats:
        return self._arrays.get(f"field.{name}", self._arrays["table"]).reshape(self._metadata["shapes"][name])

    def _typed(self) -> list[pl.Series]:
        columns = unpacked_columns(self._arrays["typed"]) if self._metadata["typed"] else []
        return [own.alias(name) for own, name in zip(columns, self._metadata["typed"], strict=True)]

    def result(self) -> Result:
        fields = self.plain("fields") | {name: self.array(name) for name in self._metadata["shapes"]}
        headings = self.plain("headings")
        return Result(
            fields=fields,
            table=lambda: (self._metadata["names"], self._arrays["table"]),
            notices=[],
            kept=self.plain("kept"),
            headings=fields.get("keys") if headings is None else headings,
            typed=self._typed,
        )


class JobAnswer:
    """It holds one part at a time."""

    def __init__(self, store: Jobs, job: Job) -> None:
        self._store, self._id, self._count = store, job.id, job.parts

    def parts(self) -> Iterator[StoredAnswer]:
        return (StoredAnswer(self._store.answer(self._id, at)) for at in range(self._count))

    def results(self) -> Iterator[Result]:
        return (part.result() for part in self.parts())

    def notices(self) -> list[Notice]:
        """Those that the parts have in common are one, with the rows of all."""
        found: dict[tuple[str, str | None, str | None], Notice] = {}
        for at in range(self._count):
            for own in (Notice(**item) for item in orjson.loads(self._store.warnings(self._id, at))):
                key = (own.code, own.column, None if own.rows and own.code == "far_tail" else own.message)
                if (first := found.setdefault(key, own)) is not own and first.rows:
                    first.rows.extend(own.rows or ())
        return list(found.values())

    def fields(self) -> dict[str, Any]:
        """Of the JSON answer, with `kept`. What has an entry for each row is read as it is written."""
        first = next(self.results())
        fields = first.fields | ({"kept": first.kept} if first.kept else {})
        if self._count == 1:
            return fields

        def chained(read: Callable[..., Any], *names: str) -> Chained:
            return Chained(lambda: (read(part, *names) for part in self.parts()))

        def column(part: StoredAnswer, name: str, key: str) -> Any:
            return (part.plain("kept") if name == "kept" else part.plain("fields")[name])[key]

        for name, value in fields.items():
            if isinstance(value, np.ndarray) and name != SHARED:
                fields[name] = chained(StoredAnswer.array, name)
            elif name in ("kept", "keys"):
                fields[name] = {key: chained(column, name, key) for key in value}
        return fields
