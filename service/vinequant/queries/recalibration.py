"""From a model and rows with their targets to its child's artifact."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from vinequant.queries.evaluation import outcomes_of
from vinequant.queries.keys import groups_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Rows
from vinequant.regression.dataset import Response
from vinequant.regression.feedback.recalibration import Origins, Outcomes, recalibrate, seen_before
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.model.fitted import Model
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Description, Label
from vinequant.schema.requests import TableBody
from vinequant.schema.summary import Batch
from vinequant.tables.errors import LISTED_ROWS, Notice, quoted
from vinequant.tables.horizons import time_text
from vinequant.tables.table import Table

RECORDED_BATCHES = 60
# A child's warnings are those of the fit, and these of its own batch.
OWN_WARNINGS = ("repeated_rows", "rows_within_span", "batch_without_target")


class Recalibration(TableBody):
    name: Label | None = Field(None, description="A label for the child. By default the parent's.")


def child_of(predictor: Predictor, table: Table, name: str | None) -> Artifact:
    """Raises BadInput."""
    parent, rows = predictor.artifact, Rows(predictor, *predictor.read(table), table)
    description, model = parent.description, parent.model
    known, y, weights, lacking = outcomes_of(rows, None)
    _check_bounds(rows, known, response := description.response(y))
    known, y, weights = known[weights > 0], y[weights > 0], weights[weights > 0]
    x, groups = rows.x[known], groups_of(rows)
    outcomes = Outcomes(
        x=x,
        y=y,
        weights=weights,
        identities=_identities(description, model, x, y),
        groups=None if groups is None else groups[known],
    )
    fresh = ~seen_before(model, outcomes)
    within = fresh & ~model.is_later(x) & (model.later is not None)
    child = recalibrate(
        model, outcomes, fresh, Origins(description.rows, response.bounds, description.horizon_length())
    )

    notices = [replace(item, code="batch_without_target", rows=(item.rows or [])[:LISTED_ROWS]) for item in lacking]
    for code, which, what in (
        ("repeated_rows", ~fresh, "were handed back before, and are left out"),
        (
            "rows_within_span",
            within,
            "lie within the training span, and can only move or widen the answers there",
        ),
    ):
        if which.any():
            notices.append(Notice(code, f"{which.sum():,} rows {what}.", rows=known[which][:LISTED_ROWS].tolist()))
    summary = parent.summary
    if summary.timeline and child.later:
        last = time_text(child.later.model.input_map.outlook.origin, isinstance(summary.timeline.last, str))
        summary = summary.model_copy(update={"timeline": summary.timeline.model_copy(update={"last": last})})
    # Rows of the span may be training rows, on which any model looks better than it is.
    if (scored := fresh & ~within).any():
        number = summary.track_record[-1].number + 1 if summary.track_record else 1
        batch = _scored(model, outcomes, scored, number, summary.timeline.last if summary.timeline else None)
        summary = summary.model_copy(update={"track_record": [*summary.track_record, batch][-RECORDED_BATCHES:]})
    warnings = [item for item in description.warnings if item.code not in OWN_WARNINGS] + notices
    description = description.model_copy(update={"summary": summary, "warnings": warnings})
    return replace(parent, name=name or parent.name, description=description, summary=summary, model=child)


def _check_bounds(rows: Rows, known: Ints, response: Response) -> None:
    low, high = (bound if bound in response.stated else np.nan for bound in response.bounds)
    outside, target = np.zeros(len(rows.x), bool), rows.predictor.artifact.description.target
    outside[known] = (response.y < low) | (response.y > high)
    if outside.any():
        cells = rows.predictor.reader.cells(rows.whole(), target)
        raise cells.error(outside, f"which is outside the bounds that were declared for {quoted(target)}.")


def _identities(description: Description, model: Model, x: Floats, y: Floats) -> Ints | None:
    """None where the model sees so few distinct values that two rows may well be equal."""
    columns = [*(description.columns[at] for at in model.features), description.target_column]
    if not any(column.type == "continuous" or column.name == description.time for column in columns):
        return None
    return row_hashes(np.vstack([x.T, y]))


def _scored(model: Model, outcomes: Outcomes, some: Flags, number: int, last: float | str | None) -> Batch:
    y, weights, quantiles = outcomes.y[some], outcomes.weights[some], model.quantiles(outcomes.x[some], LEVELS)
    covered = (quantiles[:, LEVELS == 0.05][:, 0] <= y) & (y <= quantiles[:, LEVELS == 0.95][:, 0])
    loss, coverage = (
        np.average(score, weights=weights) for score in (pinball(y, quantiles, LEVELS).mean(axis=1), covered)
    )
    return Batch(
        number=number, rows=len(y), last=last, pinball=float(f"{loss:.5g}"), coverage=round(float(coverage), 4)
    )
