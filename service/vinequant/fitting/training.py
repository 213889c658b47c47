"""A fit from end to end: from the training table to the artifact."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vinequant.fitting import censoring, forecasts
from vinequant.fitting.directions import direction_notices
from vinequant.fitting.findings import findings_of
from vinequant.fitting.provenance import release
from vinequant.fitting.series_index import SeriesIndex
from vinequant.fitting.steps import contest_of, criteria_of, naming_of, order_of, plain_vine_of, steps_of
from vinequant.fitting.texts import with_scores
from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.dataset import HOUR, Dataset
from vinequant.regression.insight import importance as insight
from vinequant.regression.insight.effects import effects_of
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats, Ints, Singles, row_hashes
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.censoring import completed
from vinequant.regression.training.exposure import ExposureFit, fit_exposure
from vinequant.regression.training.fitting import Fit, fit
from vinequant.regression.training.forecasting.contest import TimedFit, fit_timed
from vinequant.regression.training.progress import Listener, Progress
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.targets import HeldLevels, fit_joint_model
from vinequant.regression.vines.export import rounded
from vinequant.regression.vines.vine import Vine
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Description, Effect
from vinequant.schema.summary import Importance, Step, Summary, Validation
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import Notice, quoted
from vinequant.tables.kinds import dates

# Who asks for a forecast of series has little use for the model of their span, which then sees so many rows.
SPAN_ROWS = 3000
OF_TIME = ("time", "horizon", "step", "series", "holidays", "holidays_until", "past_features", "aggregate", "absent")


class Trained(NamedTuple):
    """One target's model. Among several targets it has its out-of-fold `levels`."""

    artifact: Artifact
    levels: HeldLevels | None = None


def train(name: str | None, table: TrainingTable, threads: Threads, listener: Listener) -> Artifact:
    started, tables, progress = time.perf_counter(), [table, *table.others], Progress(listener)
    shares = [1 / (len(tables) - at + 0.1 * bool(table.others)) for at in range(len(tables))]
    found = [_of_target(name, own, threads, progress.part(share)) for own, share in zip(tables, shares, strict=True)]
    artifact, *others = (own.artifact for own in found)
    if others:
        progress.stage("selecting the vine of the targets", 0.5)
        levels, seed = [own.levels for own in found if own.levels], table.description.options.seed
        artifact = artifact.joined(others, fit_joint_model(levels, [own.data for own in tables], seed, threads.count))
    artifact = replace(artifact, description=artifact.description.model_copy(update={"release": release()}))
    return _noted(artifact, [], fit_seconds=round(time.perf_counter() - started, 3))


def _noted(artifact: Artifact, notices: list[Notice], **reported: Any) -> Artifact:
    summary, warnings = artifact.summary.model_copy(update=reported), artifact.description.warnings + notices
    description = artifact.description.model_copy(update={"summary": summary, "warnings": warnings})
    return replace(artifact, description=description, summary=summary)


def _of_target(name: str | None, table: TrainingTable, threads: Threads, progress: Progress) -> Trained:
    description = table.description
    options = description.options.for_features(description.features)
    recorded, texts, words = with_scores(table, options.seed, progress)
    table = replace(table, data=recorded)
    if (sides := recorded.response.censored) is not None:
        progress.stage("completing the censored rows", 0.3)
        table = replace(table, data=completed(recorded, sides, options, threads))
    artifact, levels = _fitted(name, table, options, threads, progress.part(1.0))
    model, notices = artifact.model, direction_notices(artifact.model.span, table.data, description.features)
    censored = None if sides is None else censoring.summary_of(model, recorded, sides, table.data.y)
    return Trained(_noted(replace(artifact, texts=texts), notices, censoring=censored, words=words), levels)


def _fitted(name: str | None, table: TrainingTable, options: Options, threads: Threads, progress: Progress) -> Trained:
    description, series_index = table.description, table.series_index
    if not series_index:
        return _of_span(name, description, table.data, options, threads, progress.listener)
    features = _forecast_features(description, series_index, options)
    own = table.data
    if len(features) < len(own.features):
        own = own._replace(x=own.x[:, features], features=tuple(own.features[at] for at in features))
    timeline = series_index.timeline(description, own.x, [description.features[at] for at in features])
    is_brief = series_index.is_asked and timeline.is_series and len(own.y) > SPAN_ROWS and not options.preset
    found = fit_timed(own, timeline, options, threads, progress.part(0.85 if is_brief else 0.6))
    data, rest = table.data, progress.part(1.0).listener
    if found is None:
        return _of_span(name, _without_time(description), data, options, threads, rest)
    if is_brief:
        data, options = _sample(data, options.seed), replace(options, effort="quick", folds=min(options.folds, 3))
    artifact = _of_span(name, description, data, options, threads, rest, features).artifact
    artifact, tests, numbers = _with_forecaster(artifact, found, series_index), found.found.tests, found.data.numbers
    if numbers is None:
        return Trained(artifact)
    keys = row_hashes(
        np.array([found.found.table.rows.steps[tests.rows], tests.origins, numbers[tests.rows]], np.float64)
    )
    return Trained(artifact, HeldLevels(keys, found.tested.ends, numbers[tests.rows]))


def _forecast_features(description: Description, series_index: SeriesIndex, options: Options) -> Ints:
    """All, unless the request has fixed their order."""
    named = {*description.time_names, *(column.name for column in series_index.keys.columns)}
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
) -> Trained:
    """With the model of rows like the training rows."""
    if (exposure := data.response.exposure) is not None:
        return Trained(
            _of_exposure(name, description, data, fit_exposure(data, exposure, options, threads, Progress(listener)))
        )
    found, names = fit(data, options, threads, listener, features), description.features
    own, outcome = found.fitted, found.outcome
    reported, densities, plain = _vines_of(found, names, description.target)
    validation = outcome and Validation(**outcome.winner.validation.report(outcome.entries[0].validation.loss))
    summary = Summary(
        boosted=own.boosted is not None,
        required_features=[names[at] for at in found.model.features],
        fit_seconds=0,
        importance=_named(found.importance, names),
        validation=validation or None,
        contest=contest_of(outcome) if outcome else [],
        **reported,
    )
    warnings = description.warnings + findings_of(found, len(data.y), description)
    description = description.model_copy(update={"warnings": warnings})
    effects = _effects(found.model, own.training.data, description, summary.importance)
    artifact, numbers = (
        Artifact(name, description, summary, effects, found.model, densities, plain_vine=plain),
        own.training.data.numbers,
    )
    if outcome is None or numbers is None:
        return Trained(artifact)
    return Trained(artifact, HeldLevels.of(outcome.winner.validation, numbers[own.training.splits.held]))


class ReportedVines(NamedTuple):
    """What a summary says of a fit's vines. The `plain` one is kept unless it is the model's own."""

    fields: dict[str, Any]
    densities: Singles
    plain: Vine | None


def _vines_of(found: Fit | None, names: list[str], target: str) -> ReportedVines:
    if not found:
        fields = {"vine": "C", "order": [], "steps": [], "conditional_loglik": 0, "aic": 0, "bic": 0}
        return ReportedVines(fields, np.empty((0, 2, 2), np.float32), None)
    own, (plain_vine, densities) = found.fitted, plain_vine_of(found.plain, names, target)
    steps = steps_of(own.problem, own.selection, naming_of(own, names))
    fields = {
        "vine": own.selection.kind,
        "order": order_of(own, names),
        "steps": [Step(**dict(step)) for step in steps],
    }
    fields |= {"plain_vine": plain_vine, **criteria_of(own, steps, target)}
    return ReportedVines(fields, densities, None if found.plain is own else rounded(found.plain.selection.vine))


def _of_exposure(name: str | None, description: Description, data: Dataset, found: ExposureFit) -> Artifact:
    reported, densities, plain = _vines_of(
        found.inner, [description.features[at] for at in found.inner_features], "(residual)"
    )
    summary = Summary(
        boosted=True,
        required_features=description.features,
        fit_seconds=0,
        importance=_named(found.importance, description.features),
        validation=Validation(**found.validation) if description.options.folds else None,
        **reported,
    )
    effects = _effects(found.model, data, description, summary.importance)
    return Artifact(name, description, summary, effects, found.model, densities, plain_vine=plain)


def _named(importance: list[insight.Importance], names: list[str]) -> list[Importance]:
    return [Importance(**{**item._asdict(), "feature": names[item.feature]}) for item in importance]


def _with_forecaster(artifact: Artifact, fit: TimedFit, series_index: SeriesIndex) -> Artifact:
    found = fit.found
    description, summary, keys = artifact.description, artifact.summary, series_index.keys
    validation, series = forecasts.validation_of(fit), [column.name for column in keys.columns]
    static = {summary.required_features[at] for at in found.forecaster.features.static} - set(series)
    required = [name for name in summary.required_features if name not in static]
    timeline = forecasts.timeline_of(fit, summary.validation or validation, keys)
    reported = {
        "required_features": list(dict.fromkeys(required + series)),
        "validation": validation,
        "timeline": timeline,
    }
    forecaster, time = fit.model.later, description.time_column
    if time and time.latest:
        # The table ends in the hour that autumn repeats, whose times are therefore still to come.
        forecaster = replace(forecaster, ends=forecaster.ends - HOUR)
    described = {
        "series": series or None,
        "step": series_index.grid.name,
        "warnings": [*description.warnings, *forecasts.notices_of(found, validation, keys, description.target)],
    }
    return replace(
        artifact,
        description=description.model_copy(update=described),
        summary=summary.model_copy(update=reported),
        model=replace(fit.model, inner=artifact.model, later=forecaster),
        keys=keys,
    )


def _effects(
    model: QuantileModel, data: Dataset, description: Description, importance: list[Importance]
) -> list[Effect]:
    curves = effects_of(model, data, [description.features.index(item.feature) for item in importance])
    return [_effect(description.columns[at], x, quantiles) for at, x, quantiles in curves]


def _effect(column: Column, points: Floats, quantiles: Floats) -> Effect:
    x = points.tolist()
    if column.levels:
        x = [column.levels[int(position)] for position in x]
    elif column.type == "datetime":
        x = dates.iso_texts(points.round())
    return Effect(feature=column.name, x=x, quantiles=quantiles.tolist())
