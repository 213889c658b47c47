"""What the vine adds: a model's scores over those of the same model with its pair copulas taken out."""

from dataclasses import replace

import numpy as np

import vinequant
from benchmarks import forecasts
from benchmarks.forecast_suite import Task
from benchmarks.later_suites import LOWER, UPPER
from benchmarks.reporting import on_all_cores, print_table, with_averages
from benchmarks.splits import means, split, timed_fit
from benchmarks.suite import SUITE
from vinequant.regression.insight.scores import LEVELS, interval_score, pinball
from vinequant.regression.numerics.curves import IDENTITY, Curves
from vinequant.regression.vines.vine import Vine

TASKS = ("hospital", "car_parts", "m3_quarterly", "m3_yearly", "nn5", "epf_np")
NO_RANKS = Curves.of([], [])


def ratios(model, part, rows, target):
    """`part` gives the artifact's model with another vine model or forecaster."""
    artifact, y, found = model._artifact, rows[target].to_numpy(float), []
    steps = artifact.summary.steps if artifact.forecaster else []
    summary = artifact.summary.model_copy(update={"steps": steps})
    for own in (model, vinequant.load(replace(artifact, model=part, summary=summary).to_bytes())):
        quantiles = own.quantiles(rows.drop(columns=target), LEVELS)
        scores = pinball(y, quantiles, LEVELS), interval_score(y, quantiles[:, LOWER], quantiles[:, UPPER], 0.9)
        found.append([np.nanmean(score) for score in scores])
    return np.divide(*found)


def without_pairs(part):
    return {"vine": Vine(part.vine.kind, (), ()), "output_map": part.output_map._replace(calibration=IDENTITY)}


def of_table(name, seed):
    train, test = split(f"{name}.csv", seed)
    model = timed_fit(train, train.columns[-1], options={"boost": True})[0]
    own = model._artifact.model.regression
    alone = replace(own, input_map=own.input_map._replace(ranks=NO_RANKS), **without_pairs(own))
    return ratios(model, replace(model._artifact.model, regression=alone), test, train.columns[-1])


def of_task(name):
    model = forecasts.fit(task := Task.named(name))
    own = model._artifact.forecaster
    alone = model._artifact.model.with_forecaster(replace(own, ranks=NO_RANKS, **without_pairs(own)))
    return ratios(model, alone, task.rows(0), task.target)


if __name__ == "__main__":
    scores = ["pinball loss", "90% interval score"]
    print_table(["with the vine / the centre alone", *scores], with_averages(means(of_table, list(SUITE))))
    found = dict(zip(TASKS, on_all_cores(of_task, [(name,) for name in TASKS]), strict=True))
    print_table(["with the vine / the forecast alone", *scores], with_averages(found))
