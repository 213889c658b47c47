"""A fit from end to end: from the training table to the artifact."""

import time
from functools import partial

import numpy as np

from vinequant.fitting.findings import findings_of
from vinequant.fitting.steps import naming_of, order_of, plain_vine_of, steps_of
from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.insight.effects import effects_of
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.training.contest import Outcome
from vinequant.regression.training.fitting import fit
from vinequant.regression.training.later.fitting import LaterFit
from vinequant.regression.training.progress import Listener
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Effect
from vinequant.schema.summary import (
    Backtest,
    Contender,
    Importance,
    Step,
    Summary,
    Timeline,
    Validation,
)
from vinequant.tables import dates
from vinequant.tables.columns import Column
from vinequant.tables.horizons import distance_text, time_text


def train(name: str | None, table: TrainingTable, threads: Threads, listener: Listener) -> Artifact:
    started, description, names = time.perf_counter(), table.description, table.description.features
    found = fit(table.data, description.options.for_features(names), threads, listener)
    own, outcome = found.solved, found.outcome
    steps = [Step(**dict(step)) for step in steps_of(own.problem, own.selection, naming_of(own, names))]
    plain_vine, densities = plain_vine_of(found.plain, names)
    validation = outcome and Validation(**outcome.winner.validation.report(outcome.entries[0].validation.loss))
    curves = effects_of(found.model.within, own.training.data, found.importance)
    effects = [_effect(description.columns[at], x, quantiles) for at, x, quantiles in curves]
    warnings = description.warnings + findings_of(found, len(table.data.y), names)
    summary = Summary(
        vine=own.selection.kind,
        boosted=own.boosted is not None,
        order=order_of(own, names),
        required_features=[names[at] for at in found.model.features],
        conditional_loglik=sum(step.gain for step in steps),
        fit_seconds=round(time.perf_counter() - started, 3),
        steps=steps,
        importance=[Importance(**{**item._asdict(), "feature": names[item.feature]}) for item in found.importance],
        validation=validation or None,
        contest=_contest(outcome) if outcome else [],
        plain_vine=plain_vine,
    )
    if found.later and validation:
        summary = _with_time(summary, validation, found.later, table)
    timing = {} if found.later else {"time": None, "horizon": None}
    description = description.model_copy(update={**timing, "warnings": warnings, "summary": summary})
    return Artifact(name, description, summary, effects, found.model, densities)


def _contest(outcome: Outcome) -> list[Contender]:
    return [
        Contender(name=item.name, pinball=item.validation.loss, weight=outcome.weight_of(item))
        for item in outcome.entries
    ]


def _with_time(summary: Summary, within: Validation, found: LaterFit, table: TrainingTable) -> Summary:
    names = table.description.features
    at = names.index(table.description.time or "")
    is_date, times = table.description.columns[at].type == "datetime", np.unique(table.data.x[:, at])
    written, times = partial(time_text, is_date=is_date), times[~np.isnan(times)]
    # A table of months meets its weekdays by chance.
    has_days = is_date and np.median(np.diff(times)) < 28 * DAY
    timeline = Timeline(
        last=written(found.later.last),
        units=[names[at] for at in found.groups],
        weekdays=np.unique((times // DAY + 3) % 7).astype(int).tolist() if has_days else None,
        hours=np.unique(times % DAY // HOUR).astype(int).tolist() if has_days else None,
        within=within,
        contest=_contest(found.outcome),
        backtests=[
            Backtest(
                origin=written(fan.origin),
                times=list(map(written, fan.times.tolist())),
                quantiles=[[float(f"{value:.6g}") for value in row] for row in fan.quantiles],
                outcomes=[float(f"{value:.6g}") for value in fan.outcomes],
            )
            for fan in found.fans
        ],
    )
    bands = [{**band, "up_to": distance_text(band["up_to"], is_date)} for band in found.report["by_distance"]]
    validation = Validation(**{**found.report, "by_distance": bands})
    return summary.model_copy(update={"validation": validation, "timeline": timeline})


def _effect(column: Column, points: Floats, quantiles: Floats) -> Effect:
    x = points.tolist()
    if column.levels:
        x = [column.levels[int(position)] for position in x]
    elif column.type == "datetime":
        x = [dates.iso_text(round(seconds)) for seconds in x]
    return Effect(feature=column.name, x=x, quantiles=quantiles.tolist())
