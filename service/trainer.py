"""A fit from end to end: from the training table to the artifact."""

import time
from functools import partial

import numpy as np

from service.artifacts import Artifact
from service.descriptions import Effect
from service.horizons import DAY, HOUR, distance_text, time_text
from service.regression.insight import effects as curves
from service.regression.numerics.threads import Threads
from service.regression.training.contest import Outcome
from service.regression.training.findings import Finding
from service.regression.training.fitting import Fit, fit
from service.regression.training.later.fitting import LaterFit
from service.regression.training.progress import Listener
from service.regression.training.steps import Named, StepSummary, VineView
from service.summaries import (
    Backtest,
    Contender,
    Importance,
    PlainStep,
    PlainVine,
    Step,
    Summary,
    Timeline,
    Tried,
    Validation,
)
from service.tables import dates
from service.tables.columns import Column
from service.tables.errors import Notice, listed, quoted
from service.training_table import TrainingTable


def train(name: str | None, table: TrainingTable, threads: Threads, listener: Listener) -> Artifact:
    started = time.perf_counter()
    description = table.description
    names = description.features
    found = fit(table.dataset, description.options.for_features(names), threads, listener)
    summary = _summary(found, names, time.perf_counter() - started)
    changes = {"warnings": description.warnings + [_notice(finding, names) for finding in found.findings]}
    if found.later and summary.validation:
        summary = _with_time(summary, summary.validation, found.later, table)
    else:
        description = description.model_copy(update={"time": None, "horizon": None})
    description = description.model_copy(update={**changes, "summary": summary})
    effects = [_effect(effect, description.columns[effect.feature]) for effect in found.effects]
    return Artifact(name, description, summary, effects, found.model, found.plain.densities)


def _notice(finding: Finding, names: list[str]) -> Notice:
    code, message, at, named = finding
    if named:
        return Notice(code, message.format(listed([names[at] for at in named])), names[named[0]])
    return Notice(code, message) if at is None else Notice(code, f"Column {quoted(names[at])} {message}", names[at])


def _name(named: Named, names: list[str]) -> str:
    return f"({named.part})" if named.feature is None else names[named.feature]


def _step(step: StepSummary, names: list[str]) -> Step:
    feature, part = _name(step.name, names), step.name.part or None
    return Step(feature=feature, part=part, gain=step.gain, edf=step.edf, family=step.family, tau=step.tau)


def _order(steps: list[StepSummary], names: list[str]) -> list[str]:
    return list(dict.fromkeys(names[step.name.feature] for step in steps if step.name.feature is not None))


def _plain_vine(view: VineView, names: list[str]) -> PlainVine:
    steps = []
    for step in view.steps:
        tried = [
            Tried(
                feature=_name(candidate, names),
                part=candidate.part or None,
                one_step_gain=one_step,
                partner=_name(partner, names) if partner else None,
                two_step_gain=two_steps,
            )
            for candidate, one_step, partner, two_steps in step.tried
        ]
        steps.append(PlainStep(**dict(_step(step, names)), tried=tried))
    return PlainVine(vine=view.kind, order=_order(view.steps, names), steps=steps, taus=view.taus)


def _contest(outcome: Outcome) -> list[Contender]:
    return [
        Contender(name=item.name, pinball=item.trial.loss, weight=outcome.weight_of(item)) for item in outcome.entries
    ]


def _summary(found: Fit, names: list[str], seconds: float) -> Summary:
    return Summary(
        vine=found.model.vine.kind,
        boosted=found.boosted,
        order=_order(found.steps, names),
        required_features=[names[at] for at in found.model.features],
        conditional_loglik=sum(step.gain for step in found.steps),
        fit_seconds=round(seconds, 3),
        steps=[_step(step, names) for step in found.steps],
        importance=[Importance(**{**item._asdict(), "feature": names[item.feature]}) for item in found.importance],
        validation=Validation(**found.validation) if found.validation else None,
        contest=_contest(found.outcome) if found.outcome else [],
        plain_vine=_plain_vine(found.plain, names),
    )


def _with_time(summary: Summary, within: Validation, found: LaterFit, table: TrainingTable) -> Summary:
    names = table.description.features
    at = names.index(table.description.time or "")
    is_date, times = table.description.columns[at].type == "datetime", np.unique(table.x[:, at])
    written, times = partial(time_text, is_date=is_date), times[~np.isnan(times)]
    # A table of months meets its weekdays by chance.
    has_days = is_date and np.median(np.diff(times)) < 28 * DAY
    timeline = Timeline(
        last=written(found.later.last),
        units=[names[at] for at in found.units],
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
    bands = [{**band, "up_to": distance_text(band["up_to"], is_date)} for band in found.validation["by_distance"]]
    validation = Validation(**{**found.validation, "by_distance": bands})
    return summary.model_copy(update={"validation": validation, "timeline": timeline})


def _effect(effect: curves.Effect, column: Column) -> Effect:
    x = effect.x.tolist()
    if column.levels:
        x = [column.levels[int(position)] for position in x]
    elif column.type == "datetime":
        x = [dates.iso_text(round(seconds)) for seconds in x]
    return Effect(feature=column.name, x=x, quantiles=effect.quantiles.tolist())
