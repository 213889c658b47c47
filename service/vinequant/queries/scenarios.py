"""A query's rows as a scenario: with `only` some features given, and some of them `as_levels`."""

from dataclasses import replace

import numpy as np
import polars as pl

from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Rows
from vinequant.queries.schemas import Conditions
from vinequant.regression.model.imputation import LEVELS
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.normal import ndtri
from vinequant.tables.columns.quantities import read_quantities
from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.table import Table

_REMEDY = "Fit it again, with at most 100 features."


def rows_of(predictor: Predictor, table: Table, query: Conditions, names: set[str]) -> Rows:
    """`names` are the features of all targets, of which this one may lack some. Raises BadInput."""
    description = predictor.artifact.description
    given = {*names, *description.time_names, *(description.series or ()), *filter(None, [description.exposure])}
    for field, listed_names, known in (("only", query.only, given), ("as_levels", query.as_levels, names)):
        if unknown := [name for name in listed_names or () if name not in known]:
            detail = (
                f"{quoted(unknown[0])} in `{field}` is none of the model's features, {listed(description.features)}."
            )
            raise BadInput(detail, column=unknown[0], pointer=f"/{field}")
    for name in dict.fromkeys(query.as_levels or ()):
        if query.only is not None and name not in query.only:
            raise BadInput(
                f"{quoted(name)} is in `as_levels`, and so must be in `only` too.", column=name, pointer="/as_levels"
            )
        if name in description.features:
            table = _with_column(table, name, _values_at_levels(predictor, table, name))
    if query.only is None:
        return _with_far_values(predictor, table) if query.as_levels else Rows(predictor, *predictor.read(table), table)
    if predictor.model.clock and set(description.time_names) <= set(query.only):
        rows = _with_blanks(predictor, table, query.only)
        if predictor.model.is_later(rows.x).any():
            return rows
    rows = _with_far_values(own := predictor.given_only(query.only), table)
    return rows._replace(notices=rows.notices + _unused(own, predictor))


def _with_far_values(predictor: Predictor, table: Table) -> Rows:
    x, notices = predictor.read(table)
    others = [notice for notice in notices if notice.code != "far_tail"]
    return Rows(predictor, x, others + predictor.tails.of_values(x), table)


def _with_column(table: Table, name: str, values: Floats) -> Table:
    names, columns, new = list(table.names), list(table.columns), pl.Series(values, nan_to_null=True)
    if table.index.has(name):
        columns[table.index.find(name)] = new
    else:
        names, columns = [*names, name], [*columns, new]
    return replace(table, names=names, columns=columns)


def _values_at_levels(predictor: Predictor, table: Table, name: str) -> Floats:
    description, model = predictor.artifact.description, predictor.model
    at, cells = description.features.index(name), predictor.reader.cells(table, name)
    if description.columns[at].type not in ("continuous", "discrete"):
        raise BadInput(
            f"Column {quoted(name)} holds no numbers, and can't be in `as_levels`.", column=name, pointer="/as_levels"
        )
    levels = read_quantities(cells)[0]
    if (is_bad := (levels <= 0) | (levels >= 1)).any():
        raise cells.error(is_bad, "but a feature in `as_levels` must lie strictly between 0 and 1, such as 0.99.")
    if model.feature_copula:
        values = model.feature_copula.margin(at)(ndtri(np.nan_to_num(levels, nan=0.5))) + 0 * levels
    elif at in model.features:
        low, high = description.columns[at].span()
        inner = model.imputer.quantiles[model.features.tolist().index(at)]
        values = np.interp(levels, [0, *LEVELS, 1], [low, *inner, high])
    else:
        raise BadInput(
            f"The model keeps no distribution of {quoted(name)}. {_REMEDY}", column=name, pointer="/as_levels"
        )
    return np.asarray(values.round() if description.columns[at].type == "discrete" else values)


def _with_blanks(predictor: Predictor, table: Table, only: list[str]) -> Rows:
    """A forecaster fills a blank from its series' own past. The series and the exposure are always given."""
    description = predictor.artifact.description
    others = set(description.features) - {*only, *(description.series or ()), description.exposure}
    for name in others:
        table = _with_column(table, name, np.full(table.rows, np.nan))
    x, notices = predictor.read(table)
    return Rows(predictor, x, [notice for notice in notices if notice.column not in others], table)


def _unused(own: Predictor, whole: Predictor) -> list[Notice]:
    """Without the features' copula, one that the model doesn't use can say nothing of those that it does."""
    unused = [] if whole.model.feature_copula else np.setdiff1d(own.model.features, whole.model.features).tolist()
    names = [whole.artifact.description.features[at] for at in unused]
    return [
        Notice("unused_feature", f"The model can't be given {quoted(name)} alone, and ignores it. {_REMEDY}", name)
        for name in names
    ]
