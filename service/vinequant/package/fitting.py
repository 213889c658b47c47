"""A fit in the caller's process."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

from vinequant.errors import InputError
from vinequant.fitting.refits import refitting
from vinequant.fitting.training import train
from vinequant.fitting.training_table import Fields, TrainingTable
from vinequant.model import Model
from vinequant.package import calls
from vinequant.package.frames import is_column, name_of
from vinequant.package.tables import Columns, columns_of, extensible, opened, survival_of, vector_of
from vinequant.package.threads import InterruptibleThreads
from vinequant.regression.training.progress import Listener
from vinequant.runtime.blas import ONE_BLAS_THREAD
from vinequant.runtime.cgroups import default_threads
from vinequant.runtime.forks import fork_guarded
from vinequant.schema.requests import MOST_TARGETS, Refit, Training, validated
from vinequant.tables.columns.targets import MIN_ROWS
from vinequant.tables.table import folded


def fit(
    data: Any,
    target: Any,
    *,
    threads: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    **fields: Any,
) -> Model:
    """Fit the distribution of `target` given the table's other columns.

    `data` is a path, a pandas or polars frame, records, a dict of columns, or an array. `target` is a column's name
    or its values, or for several targets a list of names or a table of values.
    `fields` are those of `POST /models`, such as `features`, `columns`, `weights` and `options`.

    `threads` are by default the cores, up to 8, and don't change the model. `progress` is called with the fraction
    done and the name of the stage, from any of the threads.
    """
    return _fitted(pool_of(threads), progress, *_read(data, {"target": target, **fields}))


def refit(
    parent: Model,
    data: Any,
    *,
    threads: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    **changes: Any,
) -> Model:
    return _fitted(pool_of(threads), progress, *_read_again(parent, data, changes))


def _fitted(pool: InterruptibleThreads, progress: Listener | None, request: Training, table: TrainingTable) -> Model:
    with ONE_BLAS_THREAD.held():
        artifact = train(request.name, table, pool, progress or (lambda fraction, stage: None))
    model = Model(artifact.to_bytes())
    calls.warn(model.description.warnings)
    return model


def pool_of(threads: int | None) -> InterruptibleThreads:
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"`threads` is {threads!r}, but must be a whole number of 1 or more.")
    return InterruptibleThreads(int(threads or default_threads()))


@fork_guarded
def _read(data: Any, given: dict[str, Any]) -> tuple[Training, TrainingTable]:
    with calls.own_errors():
        request = training_fields(data, given, Training)
        return request, TrainingTable.of(request, calls.limits())


@fork_guarded
def _read_again(parent: Model, data: Any, changes: dict[str, Any]) -> tuple[Training, TrainingTable]:
    with calls.own_errors():
        # A frame's index may hold the columns that these name.
        named = {
            name: own
            for name, own in (parent.description.request or {}).items()
            if name in ("time", "series", "columns")
        }
        request = training_fields(data, {**named, **changes}, Refit)
        found = refitting(parent.description, parent.name, request, [], calls.limits())
        return found.fields, found.table


def training_fields(data: Any, given: dict[str, Any], schema: type[Fields]) -> Fields:
    table, given = opened(data), dict(given)
    if given.get("keep_table"):
        raise InputError("Only the service keeps tables. Give `refit` the whole table instead.", pointer="/keep_table")
    if survival := survival_of(given.get("target")):
        if given.get("event") is not None or given.get("censored") is not None:
            raise InputError(
                "The target has its own field of events. Leave `event` and `censored` out.", pointer="/event"
            )
        table = extensible(table, "target")
        given["event"], given["target"] = (table.add(*column) for column in survival)
    for name, stem in (("target", "y"), *((name, name) for name in ("weights", "censored", "event", "exposure"))):
        value = given.get(name)
        if name == "target" and (columns := columns_of(value)):
            table = extensible(table, name)
            given[name] = [_add(table, own, values) for own, values in columns]
        elif name == "target" and _are_names(value, table):
            count = len(table.names) if isinstance(table, Columns) and table.positional else 0
            given[name] = [count + own if isinstance(own, int) and own < 0 else own for own in value or ()]
        elif is_column(value) and not _is_nested_name(value, table):
            table, values = extensible(table, name), vector_of(value, name)
            given[name] = _add(table, stem, values)
        elif isinstance(table, Columns) and table.positional and isinstance(value, int) and value < 0:
            given[name] = len(table.names) + value
    fields = calls.plain_fields(given)
    if isinstance(table, Columns):
        table.take_from_index(calls.columns_named(fields))
        table.offer_index()
        _declare_types(table, fields)
        table = table.typed()
    return validated(schema, {**fields, "data": table})


def _are_names(value: Any, table: Any) -> bool:
    """A list that is too short to be a target's values, or whose items all name columns."""
    if not isinstance(value, list) or not all(isinstance(item, str | int | tuple) for item in value):
        return False
    if isinstance(table, Columns):
        return len(value) < MIN_ROWS or all(isinstance(item, str) and item in table.names for item in value)
    return len(value) <= MOST_TARGETS


def _is_nested_name(value: Any, table: Any) -> bool:
    return isinstance(value, tuple) and isinstance(table, Columns) and name_of(value) in table.names


def _add(table: Columns, stem: str, values: Any) -> str:
    """A column that comes beside the table keeps its own name, if it has one."""
    own = getattr(values, "name", None)
    if not isinstance(own, str) or not own:
        return table.add(stem, values)
    if own in table.names:
        # Left among the features, it would predict itself.
        raise InputError(f"The table has a column {own!r} too. Give its name in place of its values, or drop it.", own)
    return table.add(own, values)


def _declare_types(table: Columns, fields: dict[str, Any]) -> None:
    """A frame's ordered categories are declared, unless the caller has said what the column is."""
    said = fields.get("columns") or {}
    if isinstance(said, dict):
        roles = [fields.get(name) for name in calls.ONE_COLUMN]
        roles += fields["target"] if isinstance(fields.get("target"), list) else []
        settled = {folded(name) for name in (*said, *roles) if isinstance(name, str)}
        own = {name: kind for name, kind in table.declarations().items() if folded(name) not in settled}
        fields["columns"] = {**own, **said} or None
