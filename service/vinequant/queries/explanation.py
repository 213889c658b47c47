"""Why a row has its quantiles: each feature's Shapley value, in the target's units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from vinequant.queries.cost import ROW, Demand
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result, Rows
from vinequant.queries.schemas import Answer, Numbers, QuantileQuery
from vinequant.regression.dataset import LEARNED_MISSING
from vinequant.regression.forecasting.explanation import PARTS, explain_forecasts
from vinequant.regression.forecasting.timeline import with_columns
from vinequant.regression.insight.shapley import Plan, independent_rows, plan_for, shapley_values
from vinequant.regression.model.imputation import LEVELS
from vinequant.regression.model.protocol import LIBRARY_FACTOR
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.errors import BadInput, Notice, TooLarge
from vinequant.tables.limits import Limits

MOST_BACKGROUND = 10_000
BACKGROUND_LIMITS = Limits(
    rows=MOST_BACKGROUND,
    columns=20_000,
    cells=5_000_000,
    unpacked_bytes=128 << 20,
    json_depth=32,
    json_values=5_000_000,
)
# A mixed row's work is its features and levels. The most is about a minute of one core for a boosted model.
MOST_WORK, MOST_CONTRIBUTIONS = 200_000_000, 20_000_000
# The further work of calling the model for a row, and of averaging a mixed row over a gap that the model hasn't learnt.
ROW_WORK, GAP_WORK = 200, 1200


class ExplanationQuery(QuantileQuery):
    # `str` makes a form hand over its part as it is.
    background: Any = Field(
        None,
        description="The rows to compare with, as a table like `data`. By default each feature as it was in training.",
        json_schema_extra={"type": ["array", "object", "string", "null"]},
    )


class Explanation(Answer):
    levels: list[float]
    features: list[str] = Field(description="With a time also `(history)`, `(season)` and `(holiday)`.")
    base: Numbers = Field(description="The background's mean quantile at each level.")
    contributions: list[list[Numbers]] = Field(
        description="By row, feature and level. `base` plus a row's contributions is its quantile."
    )


def explain(rows: Rows, query: ExplanationQuery, bounded: bool = True) -> Result:
    predictor, levels, known = rows.predictor, np.array(query.levels), None
    model, x = predictor.model.unconditioned(rows.x)
    if model is not predictor.model:
        known, predictor = predictor.model.quantiles(rows.x, levels), predictor.with_model(model)
        rows = rows._replace(predictor=predictor, x=x)
    features, used = predictor.artifact.description.features, predictor.model.features
    background, remarks = _background(predictor, query)
    plan = plan_for(len(used), len(background))
    if bounded:
        _check_size(rows, background, plan, len(levels))
    if own := predictor.series_rows:
        base, values = explain_forecasts(predictor.model, own.forecaster, own.known, rows.x, background, levels)
        features, used = (
            [*features, *(f"({name})" for name in PARTS)],
            np.append(used, len(features) + np.arange(len(PARTS))),
        )
    else:
        base, values = shapley_values(lambda x: predictor.model.quantiles(x, levels), rows.x, background, plan)
    contributions = np.zeros((len(values), len(features), len(levels)))
    contributions[:, used] = values
    if known is not None:
        rest = known - base - contributions.sum(axis=1)
        features, contributions = [*features, "(known)"], np.concatenate([contributions, rest[:, None]], axis=1)

    def table() -> tuple[list[str], Floats]:
        parts = np.concatenate([np.broadcast_to(base, (len(values), 1, len(levels))), contributions], axis=1)
        names = [f"q{level}:{name}" for level in query.levels for name in ("(base)", *features)]
        return names, parts.transpose(0, 2, 1).reshape(len(values), -1)

    fields = {"levels": query.levels, "features": list(features), "base": base, "contributions": contributions}
    return Result(fields, table, rows.notices + remarks + predictor.tails.of_levels(query.levels))


def demand(predictor: Predictor, query: ExplanationQuery) -> Demand:
    """A caller's background is not read yet, and counts as the largest."""
    backgrounds = len(LEVELS) if query.background is None else MOST_BACKGROUND * len(LEVELS)
    return Demand(count := len(query.levels), plan_for(len(predictor.model.features), backgrounds).size * (count + ROW))


def _background(predictor: Predictor, query: ExplanationQuery) -> tuple[Floats, list[Notice]]:
    if query.background is None:
        x = independent_rows(_margins(predictor))
        return with_columns(x, np.full(len(x), np.nan), np.zeros(len(x))) if predictor.series_rows else x, []
    try:
        table = predictor.reader.table_of(query.background, query.format, BACKGROUND_LIMITS)
        BACKGROUND_LIMITS.check_shape(table.rows, 0)
        x, notices = (predictor.series_rows or predictor.reader).read(table)
    except TooLarge:
        most = f"{MOST_BACKGROUND:,} rows and {BACKGROUND_LIMITS.cells:,} cells"
        detail = f"The background is over the limit of {most}. Send a sample: 100 rows are usually enough."
        raise TooLarge(detail, pointer="/background") from None
    except BadInput as error:
        detail = "In `background`: " + error.detail.replace("`data`", "`background`")
        raise BadInput(detail, column=error.column, row=error.row, pointer="/background", line=error.line) from None
    # A warning's rows are those of `data`.
    return x, [replace(notice, message=f"In `background`: {notice.message}", rows=None) for notice in notices]


def _margins(predictor: Predictor) -> Floats:
    """A column for each feature that the model uses: its training quantiles, and its share of gaps."""
    description, known = predictor.artifact.description, predictor.model.imputer.quantiles
    margins = np.full(known.shape[::-1], np.nan)
    for at, feature in enumerate(predictor.model.features):
        count = round(len(margins) * max(1 - description.columns[feature].missing / description.rows, 0))
        margins[:count, at] = known[at, ((np.arange(count) + 0.5) * len(margins) / max(count, 1)).astype(np.int64)]
    return margins


def _has_slow_gap(predictor: Predictor, x: Floats) -> Flags:
    """Whether each row has a gap or a new label in a feature whose gaps were too few to learn from."""
    columns = [predictor.artifact.description.columns[at] for at in predictor.model.features]
    unlearnt = np.array([column.missing < LEARNED_MISSING for column in columns], bool)
    labelled = np.array([column.levels is not None for column in columns], bool)
    x = x[:, : len(columns)]
    return np.asarray(((np.isnan(x) | (labelled & (x < 0))) & unlearnt).any(axis=1))


def _check_size(rows: Rows, background: Floats, plan: Plan, levels: int) -> None:
    predictor, description = rows.predictor, rows.predictor.artifact.description
    # A mixed row holds any one feature of each of its two rows half of the time.
    gaps = (_has_slow_gap(predictor, rows.x).mean() + _has_slow_gap(predictor, background).mean()) / 2
    each = plan.size * (plan.features + levels + GAP_WORK * float(gaps)) + ROW_WORK
    # The limit is on the work of vines, which is the lesser part of that of a model with an exposure.
    each *= predictor.model.costs.factor / (LIBRARY_FACTOR if description.exposure else 1)
    most = math.floor(min(MOST_WORK / each, MOST_CONTRIBUTIONS / ((len(description.features) + 1) * levels)))
    if len(rows.x) > most:
        remedy = f"Send at most {most:,} such rows at a time, or" if most else "Send"
        raise TooLarge(
            f"The explanation is over the limit of work for one request. {remedy} fewer levels or a smaller "
            "`background`. The Python package and the command have no such limit."
        )
