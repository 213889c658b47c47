"""A fit from end to end: from the training table to the artifact."""

import time

from service.artifacts import Artifact
from service.descriptions import Effect, Importance, Step, Summary, Validation
from service.regression.insight import effects as curves
from service.regression.numerics.threads import Threads
from service.regression.training.fitting import Fit, fit
from service.regression.training.progress import Listener
from service.tables import dates
from service.tables.columns import Column
from service.tables.errors import Notice, quoted
from service.training_table import TrainingTable


def train(name: str | None, table: TrainingTable, threads: Threads, listener: Listener) -> Artifact:
    started = time.perf_counter()
    description = table.description
    names = description.features
    found = fit(table.dataset, description.options.for_features(names), threads, listener)
    notices = [
        Notice(code, message) if at is None else Notice(code, f"Column {quoted(names[at])} {message}", names[at])
        for code, message, at in found.findings
    ]
    summary = _summary(found, names, time.perf_counter() - started)
    description = description.model_copy(update={"warnings": description.warnings + notices, "summary": summary})
    effects = [_effect(effect, description.columns[effect.feature]) for effect in found.effects]
    return Artifact(name, description, summary, effects, found.model)


def _summary(found: Fit, names: list[str], seconds: float) -> Summary:
    steps = [
        Step(
            feature=f"({part})" if at is None else names[at],
            part=part or None,
            gain=gain,
            edf=edf,
            family=family,
            tau=tau,
        )
        for at, part, gain, edf, family, tau in found.steps
    ]
    return Summary(
        vine=found.model.vine.kind,
        boosted=found.boosted,
        order=list(dict.fromkeys(names[step.feature] for step in found.steps if step.feature is not None)),
        required_features=[names[at] for at in found.model.features],
        conditional_loglik=sum(step.gain for step in steps),
        fit_seconds=round(seconds, 3),
        steps=steps,
        importance=[Importance(**{**item._asdict(), "feature": names[item.feature]}) for item in found.importance],
        validation=Validation(**found.validation) if found.validation else None,
    )


def _effect(effect: curves.Effect, column: Column) -> Effect:
    x = effect.x.tolist()
    if column.levels:
        x = [column.levels[int(position)] for position in x]
    elif column.type == "datetime":
        x = [dates.iso_text(round(seconds)) for seconds in x]
    return Effect(feature=column.name, x=x, quantiles=effect.quantiles.tolist())
