"""A fit from end to end: from the training table to the artifact."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.fitting import forecasts
from vinequant.fitting.findings import findings_of
from vinequant.fitting.placement import Placement
from vinequant.fitting.steps import contest_of, naming_of, order_of, plain_vine_of, steps_of
from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.dataset import Dataset
from vinequant.regression.forecasting.training.fitting import ForecasterFit, fit_forecaster
from vinequant.regression.forecasting.warming import warm_forecasting
from vinequant.regression.insight.effects import effects_of
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit
from vinequant.regression.training.progress import Listener, Progress
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Description, Effect
from vinequant.schema.summary import Importance, Step, Summary, Validation
from vinequant.tables import dates
from vinequant.tables.columns import Column
from vinequant.tables.errors import Notice, quoted

# Who asks for a forecast of series has little use for the model of their span, which then sees so many rows.
SPAN_ROWS = 3000
OF_TIME = ("time", "horizon", "step", "series", "holidays", "past_features", "aggregate", "absent")


def train(name: str | None, table: TrainingTable, threads: Threads, listener: Listener) -> Artifact:
    started, description, placement = time.perf_counter(), table.description, table.placement
    options, progress = description.options.for_features(description.features), Progress(listener)
    if not placement:
        return _timed(_of_span(name, description, table.data, options, threads, listener), started)
    warm_forecasting()
    features = _forecast_features(description, placement, options)
    own = table.data
    if len(features) < len(own.features):
        own = own._replace(x=own.x[:, features], features=tuple(own.features[at] for at in features))
    timeline = placement.timeline(description, own.x, [description.features[at] for at in features])
    is_brief = placement.is_asked and timeline.is_series and len(own.y) > SPAN_ROWS and not options.preset
    found = fit_forecaster(own, timeline, options, threads, progress.part(0.85 if is_brief else 0.4))
    data, rest = table.data, progress.part(1.0).listener
    if found is None:
        return _timed(_of_span(name, _without_time(description), data, options, threads, rest), started)
    if is_brief:
        data, options = _sample(data, options.seed), replace(options, effort="quick", folds=min(options.folds, 3))
    artifact = _of_span(name, description, data, options, threads, rest, features)
    return _timed(_with_forecaster(artifact, found, placement), started)


def _forecast_features(description: Description, placement: Placement, options: Options) -> Ints:
    """All, unless the request has fixed their order."""
    named = {*description.time_names, *(column.name for column in placement.keys.columns)}
    chosen = [
        options.order is None or at in options.order or own in named for at, own in enumerate(description.features)
    ]
    return np.flatnonzero(chosen)


def _sample(data: Dataset, seed: int) -> Dataset:
    rows = generator_for(seed, Stream.BLEND).permutation(len(data.y))[:SPAN_ROWS]
    return data.take(np.union1d(rows, [data.y.argmin(), data.y.argmax()]))


def _without_time(description: Description) -> Description:
    name = description.time_names[0]
    message = "leaves too few later rows to validate on, so the model is only for rows within its span."
    warnings = [*description.warnings, Notice("time_unused", f"Column {quoted(name)} {message}", name)]
    blank: dict[str, Any] = {**dict.fromkeys(OF_TIME), "series_named": False, "other_columns": []}
    return description.model_copy(update={**blank, "warnings": warnings})


def _of_span(
    name: str | None,
    description: Description,
    data: Dataset,
    options: Options,
    threads: Threads,
    listener: Listener,
    features: Ints | None = None,
) -> Artifact:
    """With the model of rows like the training rows."""
    found, names = fit(data, options, threads, listener, features), description.features
    own, outcome = found.solved, found.outcome
    steps = [Step(**dict(step)) for step in steps_of(own.problem, own.selection, naming_of(own, names))]
    plain_vine, densities = plain_vine_of(found.plain, names)
    validation = outcome and Validation(**outcome.winner.validation.report(outcome.entries[0].validation.loss))
    curves = effects_of(found.model.within, own.training.data, found.importance)
    effects = [_effect(description.columns[at], x, quantiles) for at, x, quantiles in curves]
    summary = Summary(
        vine=own.selection.kind,
        boosted=own.boosted is not None,
        order=order_of(own, names),
        required_features=[names[at] for at in found.model.features],
        conditional_loglik=sum(step.gain for step in steps),
        fit_seconds=0,
        steps=steps,
        importance=[Importance(**{**item._asdict(), "feature": names[item.feature]}) for item in found.importance],
        validation=validation or None,
        contest=contest_of(outcome) if outcome else [],
        plain_vine=plain_vine,
    )
    warnings = description.warnings + findings_of(found, len(data.y), description)
    description = description.model_copy(update={"warnings": warnings})
    return Artifact(name, description, summary, effects, found.model, densities)


def _with_forecaster(artifact: Artifact, found: ForecasterFit, placement: Placement) -> Artifact:
    description, summary, keys = artifact.description, artifact.summary, placement.keys
    validation, series = forecasts.validation_of(found), [column.name for column in keys.columns]
    static = {summary.required_features[at] for at in found.forecaster.features.static} - set(series)
    required = [name for name in summary.required_features if name not in static]
    timeline = forecasts.timeline_of(found, summary.validation or validation, keys)
    reported = {
        "required_features": list(dict.fromkeys(required + series)),
        "validation": validation,
        "timeline": timeline,
    }
    described = {
        "series": series or None,
        "step": placement.grid.name,
        "warnings": [*description.warnings, *forecasts.notices_of(found, validation, keys)],
    }
    return replace(
        artifact,
        description=description.model_copy(update=described),
        summary=summary.model_copy(update=reported),
        model=replace(artifact.model, later=found.forecaster),
        keys=keys,
    )


def _timed(artifact: Artifact, started: float) -> Artifact:
    summary = artifact.summary.model_copy(update={"fit_seconds": round(time.perf_counter() - started, 3)})
    return replace(artifact, summary=summary, description=artifact.description.model_copy(update={"summary": summary}))


def _effect(column: Column, points: Floats, quantiles: Floats) -> Effect:
    x = points.tolist()
    if column.levels:
        x = [column.levels[int(position)] for position in x]
    elif column.type == "datetime":
        x = [dates.iso_text(round(seconds)) for seconds in x]
    return Effect(feature=column.name, x=x, quantiles=quantiles.tolist())
