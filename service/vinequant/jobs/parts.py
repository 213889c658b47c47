"""A job's request, divided into parts that any worker can answer."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, Final, NamedTuple

import numpy as np
import orjson

from vinequant.queries import forecast
from vinequant.queries.catalogue import FORECAST, QUERIES
from vinequant.queries.cost import cost_of
from vinequant.queries.explanation import BACKGROUND_LIMITS
from vinequant.queries.forecast import ForecastQuery
from vinequant.queries.predictor import Predictor
from vinequant.queries.writing import typed_column
from vinequant.schema.requests import TableBody
from vinequant.tables.errors import TooLarge
from vinequant.tables.limits import Limits
from vinequant.tables.stored import packed_json, stored_table, table_bytes
from vinequant.tables.table import Table
from vinequant_store.container import pack, unpack

KIND: Final = "vinequant-rows"
BACKTEST = "backtest"
# A job that can be divided may have so many times the values of a request's answer.
LARGER = 10
# A part has about so much work, in quantiles of a plain row, and at most so many values.
PART_WORK, PART_VALUES, MOST_PARTS = 2_000_000, 1_000_000, 1000


class Part(NamedTuple):
    """The `fields` of a route, and its `tables` by field. Its answer begins at the job's `first_row`."""

    route: str
    fields: dict[str, Any]
    tables: dict[str, Table]
    first_row: int = 0

    @classmethod
    def from_bytes(cls, content: bytes) -> "Part":
        metadata, arrays = unpack(KIND, content)
        fields = orjson.loads(arrays.pop("fields").data)
        tables = {name: stored_table(own.tobytes()) for name, own in arrays.items()}
        return cls(metadata["route"], fields, tables, metadata["first_row"])

    def to_bytes(self, written: set[int] | None = None) -> bytes:
        """Of the numbers in `data`, the `written` ones keep their text."""
        tables = {name: table_bytes(own, written if name == "data" else None) for name, own in self.tables.items()}
        arrays = {name: np.frombuffer(own, np.uint8) for name, own in tables.items()} | {
            "fields": packed_json(self.fields)
        }
        return pack(KIND, {"route": self.route, "first_row": self.first_row}, arrays, compress=False)


def fields_of(query: TableBody) -> dict[str, Any]:
    return query.model_dump(mode="json", exclude={"data", "background"}, exclude_unset=True)


def divided(predictor: Predictor, route: str, query: Any, limits: Limits, most_values: int) -> tuple[int, list[bytes]]:
    """The job's rows, and its parts. Raises BadInput for what is wrong with its columns or its size."""
    if route == FORECAST:
        return _of_forecast(predictor, query, limits, most_values)
    keep, entry = getattr(query, "keep", None) or [], QUERIES[route]
    table, tables = predictor.reader.table_of(query.data, query.format, limits, keep), {}
    if (background := getattr(query, "background", None)) is not None:
        tables["background"] = predictor.reader.table_of(background, query.format, BACKGROUND_LIMITS)
    for at in map(table.index.find, keep):
        table.columns[at] = typed_column(table, at)
    cost = cost_of(predictor, entry.demand_of(predictor, query), table.rows)
    # Where a forecaster's effects reach the steps around, its rows depend on each other.
    are_apart = not any(
        (later := member.artifact.forecaster) and later.effects.neighbours.any() for member in predictor.members
    )
    values, is_divisible = cost.values, are_apart and entry.is_by_row(query)
    if entry.is_by_row(query) or not table.rows:
        first = table.take(np.arange(min(table.rows, 1)))
        values = table.rows * entry.ask(predictor, first, query, bounded=False).table()[1].size
    numbers = {column.name for column in predictor.artifact.description.columns if column.type == "continuous"}
    written = {at for at, name in enumerate(table.names) if name in keep or name not in numbers or not is_divisible}
    # Each part would read the file again.
    table.reread, parts = table.reread and cache(table.reread), []
    for rows in _stretches(table.rows, values, cost.work, is_divisible, most_values):
        own = table.take(rows)
        # What was said of the file is said once.
        own.notices, own.empty_rows = (table.notices, table.empty_rows) if rows[0] == 0 else ([], [])
        own.first_row = int(rows[0])
        parts.append(Part(route, fields_of(query), {**tables, "data": own}, own.first_row).to_bytes(written))
    return table.rows, parts


def _of_forecast(
    predictor: Predictor, query: ForecastQuery, limits: Limits, most_values: int
) -> tuple[int, list[bytes]]:
    cost, rows, fields = forecast.cost(predictor, query), forecast.count(predictor, query), fields_of(query)
    tables = {} if query.data is None else {"data": predictor.reader.table_of(query.data, query.format, limits)}
    picks = forecast.picks_of(predictor, query)
    # Sums rest on draws of all their series, and known features must be matched to all.
    is_divisible, parts = bool(picks) and not (tables or query.is_summed), []
    for some in _stretches(len(picks) or 1, cost.values, cost.work, is_divisible, most_values):
        own = {**fields, "series": picks[some[0] : some[-1] + 1]} if is_divisible else fields
        parts.append(Part(FORECAST, own, tables, int(some[0]) * rows // (len(picks) or 1)).to_bytes())
    return rows, parts


def _stretches(rows: int, values: int, work: float, is_divisible: bool, most_values: int) -> Iterator[np.ndarray]:
    if values > (most := most_values * (LARGER if is_divisible else 1)):
        whose = "the job's answer" if is_divisible else "the answer of a job that can't be divided"
        raise TooLarge.past(f"The number of values in {whose}", most, "MAX_ANSWER_VALUES")
    count = math.ceil(max(min(work / PART_WORK, MOST_PARTS), values / PART_VALUES, 1)) if is_divisible else 1
    yield from np.array_split(np.arange(rows), min(count, rows))
