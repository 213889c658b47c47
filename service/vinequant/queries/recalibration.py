"""From a model and rows with their targets to its child's artifact."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from vinequant.fitting.provenance import release, sha256_of
from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.evaluation import outcomes_of
from vinequant.queries.joint import joint_scores
from vinequant.queries.keys import groups_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Rows
from vinequant.queries.schemas import Conditions
from vinequant.queries.targets import Targets
from vinequant.queries.updates import child_forecaster, stray_values_of, update_of
from vinequant.regression.dataset import Response
from vinequant.regression.forecasting.updating import compare_with_history
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.model.outcomes import Outcomes, digest_of
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes
from vinequant.regression.numerics.supervision import announce
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Description, Label, Tags
from vinequant.schema.requests import HistoryBody
from vinequant.schema.summary import Batch, Summary
from vinequant.tables.errors import LISTED_ROWS, Notice, quoted
from vinequant.tables.limits import Limits
from vinequant.tables.series.horizons import time_text
from vinequant.tables.series.notices import unfinished_notice
from vinequant.tables.series.wide import long_form
from vinequant.tables.table import Table

RECORDED_BATCHES = 60
# A row is scored, and compared with its distribution. Storing so many of a model's bytes is a unit of work too.
DEMAND, BYTES_A_UNIT = Demand(0, quantiles=100, chances=2), 50
# A child's warnings are those of the fit, and these of its own batch.
OWN_WARNINGS = (
    *("repeated_rows", "rows_within_span", "batch_without_target", "batch_aggregated", "batch_zeros_added"),
    *("stray_time", "stray_value", "unfinished_period", "censored_rows"),
)


class Recalibration(HistoryBody):
    name: Label | None = Field(None, description="A label for the child. By default the parent's.")
    tags: Tags | None = Field(None, description="By default the parent's.")
    stray_values: Literal["auto", "keep"] | None = Field(
        None,
        description="By default a target many times larger than any before it waits for later rows to bear it out.",
    )


def child_of(
    predictor: Predictor, table: Table, body: Recalibration, limits: Limits, creator: str | None = None
) -> Artifact:
    """Raises BadInput."""
    child, tags = _of_targets(predictor, table, body, limits), predictor.artifact.description.tags
    own = {"batch_sha256": sha256_of(body.data, table), "release": release(), "created_by": creator, "original": None}
    return replace(
        child,
        description=child.description.model_copy(update={**own, "tags": tags if body.tags is None else body.tags}),
    )


def _of_targets(predictor: Predictor, table: Table, body: Recalibration, limits: Limits) -> Artifact:
    """Of several, each learns from the rows that have it."""
    # A child is written whole, however few its new rows are.
    announce(cost_of(predictor, DEMAND, table.rows).work + predictor.size / BYTES_A_UNIT)
    if not (joint := predictor.artifact.joint):
        return _of_target(predictor, table, body, limits)
    members = predictor.members
    are_given = [_has_values(member, table) for member in members]
    first, *others = (
        _of_target(member, table, body, limits) if is_given or not any(are_given) else member.artifact
        for member, is_given in zip(members, are_given, strict=True)
    )
    record = first.summary.track_record
    if all(are_given) and record != predictor.artifact.summary.track_record and not first.description.aggregate:
        scores = joint_scores(
            Targets.of(predictor, table, Conditions.model_validate({"data": None}), DEMAND, False), 0.9, None
        )
        record = [*record[:-1], record[-1].model_copy(update={"joint": scores or None})]
    return replace(first, summary=first.summary.model_copy(update={"track_record": record})).joined(others, joint)


def _has_values(predictor: Predictor, table: Table) -> bool:
    name = predictor.artifact.description.target
    return table.index.has(name) and bool(predictor.reader.cells(table, name).labels().count())


def _of_target(predictor: Predictor, table: Table, body: Recalibration, limits: Limits) -> Artifact:
    parent, update = predictor.artifact, None
    description, model, forecaster = parent.description, parent.model, parent.forecaster
    if forecaster and predictor.series_rows:
        table = long_form(table, description.target, limits)[0]
        update = update_of(predictor, predictor.series_rows, table, body, limits)
        x, y, weights, known = update.rows_for(forecaster), update.log.y, update.log.weights, update.log.numbers
        notices = update.notices
    else:
        x = predictor.read(table)[0]
        known, y, weights, notices = outcomes_of(Rows(predictor, x, [], table), None)
        x, known, y, weights = x[known[weights > 0]], known[weights > 0], y[weights > 0], weights[weights > 0]
    announce(cost_of(predictor, DEMAND, len(x), x).work)
    notices = [
        replace(item, code="batch_without_target") if item.code == "missing_target" else item for item in notices
    ]
    # A censored row that comes twice has the same bound, but may not get the same draw.
    recorded = y if update or not description.censoring else predictor.targets(table, may_lack=True)[0][known]
    _check_bounds(predictor, table, known, response := description.response(y))
    groups = groups_of(Rows(predictor, x, [], table))
    identities = _identities(description, model, update.x if update else x, recorded)
    outcomes = Outcomes(
        x=x,
        response=response,
        weights=weights,
        identities=identities,
        digest=digest_of(x, y, identities is not None),
        groups=None if groups is None else groups[known],
        training_rows=description.rows,
        horizon=description.horizon_length() if model.clock and not update else np.inf,
    )
    fresh, is_known = ~outcomes.seen_before(model.memory), np.zeros(len(y), bool)
    if update and forecaster and forecaster.is_series:
        is_known, is_corrected = compare_with_history(forecaster, update.x, model.history_values(x, y)[0])
        fresh |= is_corrected
    within = fresh & ~model.is_later(x) & (model.clock is not None)
    later, is_stray = None, np.zeros(len(y), bool)
    if update and forecaster:
        taken = fresh & ~is_known & (forecaster.is_series | ~within)
        later, is_stray = child_forecaster(description, model, forecaster, update, taken, body.stray_values == "keep")
        notices += [unfinished_notice(later)] * later.is_unfinished
        notices += [stray_values_of(update, is_stray, later, description.target)] if is_stray.any() else []
    child = model.updated(outcomes, fresh & ~is_stray)
    child = child.with_forecaster(later) if later else child

    moves = "correct their series' history, and move" if forecaster and forecaster.is_series else "move"
    for code, which, what in (
        ("repeated_rows", ~fresh, "were handed back before, and are left out"),
        ("rows_within_span", within, f"lie within the training span, and can only {moves} or widen the answers there"),
    ):
        if which.any():
            notices.append(Notice(code, f"{which.sum():,} rows {what}.", rows=known[which].tolist()))
    # Rows of the span may be training rows, on which any model looks better than it is.
    summary = _summary_of(
        parent, child, outcomes, fresh & ~within & ~is_stray, len(update.keys.codes) if update else None
    )
    warnings = [item for item in description.warnings if item.code not in OWN_WARNINGS]
    warnings += [replace(item, rows=item.rows and item.rows[:LISTED_ROWS]) for item in notices]
    description = description.with_time_column(update.time) if update else description
    return replace(
        parent,
        name=body.name or parent.name,
        description=description.model_copy(update={"summary": summary, "warnings": warnings}),
        summary=summary,
        model=child,
        keys=update.keys if update else parent.keys,
    )


def _summary_of(
    parent: Artifact, child: QuantileModel, outcomes: Outcomes, scored: Flags, series: int | None
) -> Summary:
    summary = parent.summary
    if (timeline := summary.timeline) and child.clock:
        last = time_text(child.clock.last, isinstance(timeline.last, str))
        summary = summary.model_copy(update={"timeline": timeline.model_copy(update={"last": last, "series": series})})
    if not scored.any():
        return summary
    number = summary.track_record[-1].number + 1 if summary.track_record else 1
    batch = _scored(parent.model, outcomes, scored, number, summary.timeline.last if summary.timeline else None)
    return summary.model_copy(update={"track_record": [*summary.track_record, batch][-RECORDED_BATCHES:]})


def _check_bounds(predictor: Predictor, table: Table, known: Ints, response: Response) -> None:
    low, high = (bound if bound in response.stated else np.nan for bound in response.bounds)
    outside, target = np.zeros(table.rows, bool), predictor.artifact.description.target
    outside[known] = (response.y < low) | (response.y > high)
    if outside.any():
        cells = predictor.reader.cells(table, target)
        raise cells.error(outside, f"which is outside the bounds that were declared for {quoted(target)}.")


def _identities(description: Description, model: QuantileModel, x: Floats, y: Floats) -> Ints | None:
    """None where the model sees so few distinct values that two rows may well be equal."""
    columns = [*(description.columns[at] for at in model.features), description.target_column]
    if not (description.time or any(column.type == "continuous" for column in columns)):
        return None
    return row_hashes(np.vstack([x[:, : len(columns) + 1].T, y]))


def _scored(model: QuantileModel, outcomes: Outcomes, some: Flags, number: int, last: float | str | None) -> Batch:
    y, weights, quantiles = outcomes.y[some], outcomes.weights[some], model.quantiles(outcomes.x[some], LEVELS)
    covered = (quantiles[:, LEVELS == 0.05][:, 0] <= y) & (y <= quantiles[:, LEVELS == 0.95][:, 0])
    loss, coverage = (
        np.average(score, weights=weights) for score in (pinball(y, quantiles, LEVELS).mean(axis=1), covered)
    )
    return Batch(
        number=number, rows=len(y), last=last, pinball=float(f"{loss:.5g}"), coverage=round(float(coverage), 4)
    )
