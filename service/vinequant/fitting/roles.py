"""The part that a request gives to each of a table's columns."""

from dataclasses import dataclass

from vinequant.fitting.times import FORECAST_FIELDS, named_time
from vinequant.schema.requests import Training
from vinequant.tables.columns.column import Declaration
from vinequant.tables.columns.typed import declared_by_type
from vinequant.tables.errors import BadInput, quoted
from vinequant.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Columns go by their positions. `time` is as `named_time` gives it, and the request has `listed` some features."""

    target: int
    weights: int | None
    flags: int | None
    exposure: int | None
    declared: dict[int, Declaration]
    features: list[int]
    listed: list[int]
    order: list[int] | None
    time: list[str] | bool | None
    series: list[int]
    past: list[int]
    groups: list[int]

    @classmethod
    def of(cls, table: Table, fields: Training, target: int, targets: list[int]) -> "Roles":
        """For one of the `targets`. Raises BadInput."""
        find, options = table.index.find, fields.options
        weights = None if fields.weights is None else find(fields.weights, "/weights")
        if weights in targets:
            raise BadInput("The target can't also be the weights.", pointer="/weights")
        declared = {find(name, "/columns"): declaration for name, declaration in (fields.columns or {}).items()}
        flags = _other(table, fields, "event" if fields.censored is None else "censored", {target, weights})
        exposure = _other(table, fields, "exposure", {target, weights, flags})
        allowed = [at for at in range(len(table.names)) if at not in (*targets, weights, flags)]
        past = _choose(table, fields.past_features or [], allowed, "/past_features")
        features = _choose(table, fields.features, allowed, "/features")
        features += [exposure] if exposure is not None and exposure not in features else []
        features = [at for at in features if at not in past and table.names[at] not in table.row_index]
        order = _choose(table, options.order, features, "/options/order") if options and options.order else None
        time, others = named_time(table, fields), [at for at in allowed if at not in (*past, exposure)]
        # A table with an exposure has a time only on request. Its dates are mostly those of contracts.
        if (
            exposure is not None
            and time is None
            and all(getattr(fields, name) in (None, []) for name in FORECAST_FIELDS)
        ):
            time = False
        times = _choose(table, time if isinstance(time, list) else [], others, "/time")
        series = _choose(table, fields.series or [], [at for at in others if at not in times], "/series")
        groups = _choose(table, fields.groups or [], allowed, "/groups")
        numeric = {*targets, weights, flags, exposure, *times, *past}
        declared = {at: said for at, said in declared_by_type(table).items() if at not in numeric} | declared
        if groups and options and not options.folds:
            raise BadInput("New groups need validation. Set `options.folds` to 2 or more.", pointer="/groups")
        if groups and series:
            detail = "`series` are followed through time, but `groups` makes a model for new ones. Give one of them."
            raise BadInput(detail, pointer="/series")
        if groups and (name := "aggregate" * bool(fields.aggregate) or "absent" * (fields.absent == "zero")):
            raise BadInput(f"`{name}` makes the rows of series, and can't go with `groups`.", pointer=f"/{name}")
        return cls(
            target=target,
            weights=weights,
            flags=flags,
            exposure=exposure,
            declared=declared,
            features=features + [at for at in times if at not in features],
            listed=features if fields.features is not None else [],
            order=[] if options and options.order == [] else order,
            time=time,
            series=series,
            past=past,
            groups=groups,
        )


def targets_of(table: Table, fields: Training) -> list[int]:
    """Raises BadInput."""
    names = [fields.target] if isinstance(fields.target, str) else fields.target
    return _choose(table, names, list(range(len(table.names))), "/target")


def _other(table: Table, fields: Training, field: str, taken: set[int | None]) -> int | None:
    if (name := getattr(fields, field)) is None:
        return None
    if (at := table.index.find(name, f"/{field}")) in taken:
        raise BadInput(
            f"Column {quoted(name)} has another part already, and can't be `{field}`.", column=name, pointer=f"/{field}"
        )
    return at


def _choose(table: Table, names: list[str] | None, allowed: list[int], pointer: str) -> list[int]:
    if names is None:
        return allowed
    chosen: dict[int, None] = {}
    permitted = set(allowed)
    for name in names:
        at = table.index.find(name, pointer)
        if at in chosen or at not in permitted:
            other = "is the target, the weights, the censoring, or not among the features"
            problem = "is listed twice" if at in chosen else other
            raise BadInput(f"Column {quoted(name)} {problem}. Take it off the list.", column=name, pointer=pointer)
        chosen[at] = None
    return list(chosen)
