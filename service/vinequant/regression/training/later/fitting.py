"""From a table with time to the model of its later rows, and what the back-tests say of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.dataset import Time
from vinequant.regression.forward import Backtests
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.model.fitted import Later
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.training.assembly import Solved, assemble
from vinequant.regression.training.boosted import boosted_problem
from vinequant.regression.training.contest import Contest, Outcome
from vinequant.regression.training.later.forecast import forecast_centre
from vinequant.regression.training.new_labels import learn_new_label_scales
from vinequant.regression.training.progress import Progress
from vinequant.regression.training.seeds import Stream, generator_for
from vinequant.regression.training.training_set import TrainingSet
from vinequant.regression.training.validation import CrossValidation

# An error lasts if it takes longer to fade than the span over this. If all of it does, widths grow by this share.
LASTING, HINDSIGHT = 15.0, 0.3
DISTANCE_BANDS = 5
FANS, FAN_POINTS = 3, 60
FAN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class Fan(NamedTuple):
    """One back-test in stretches of time: the mean of the rows' quantiles at FAN_LEVELS, and of their targets."""

    origin: float
    times: Floats
    quantiles: Floats
    outcomes: Floats


class LaterFit(NamedTuple):
    later: Later
    outcome: Outcome
    report: dict[str, Any]
    fans: list[Fan]
    groups: Ints
    reach: float


def fit_later(training: TrainingSet, time: Time, progress: Progress) -> LaterFit | None:
    """None if the table leaves too little to validate on."""
    options = training.options
    tests = Backtests.of(training.data, time, training.splits, generator_for(options.seed, Stream.BACKTESTS))
    if tests is None:
        return None
    centre = forecast_centre(training, tests, time.feature, progress.stage("predicting forward", 0.6).reach)
    boosted, contest = boosted_problem(training, centre), Contest(training, centre.splits, progress, [])
    winner = contest.either_kind(contest.enter_boosted(boosted), 0.2)
    validation = winner.validation.with_centres(centre.predictions)
    selection = winner.validation.problem.solve(
        validation.kind, options, training.threads, progress.stage("selecting the vine for later rows", 0.5).reach
    )
    model = assemble(
        Solved(training, validation.problem, selection, boosted),
        validation,
        None,
        np.arange(len(training.data.features)),
    )
    scales = learn_new_label_scales(model, training.data, generator_for(options.seed, Stream.NEW_LABELS))
    model = replace(model, new_label_scales=scales)
    model = _allowing_for_hindsight(model, tests)
    quantiles, outlook = validation.quantiles(FAN_LEVELS), model.input_map.outlook
    report = validation.report(_baseline(training, tests)) | {
        "folds": len(tests.refits),
        "origins": len(np.unique(tests.origins)),
        "by_distance": _by_distance(validation, quantiles, tests.distances),
    }
    return LaterFit(
        later=Later(model, outlook.origin),
        outcome=Outcome(winner, contest.entries),
        report=report,
        fans=_fans(tests, quantiles, validation.problem.response.y),
        groups=model.features[outlook.groups],
        reach=tests.reach,
    )


def _allowing_for_hindsight(model: VineModel, tests: Backtests) -> VineModel:
    """The rules were weighed on the back-tests themselves. That flatters them by as much as their errors last."""
    lasts = model.input_map.outlook.rates * tests.span < LASTING
    share = float(np.sum(model.dependence, axis=0)[lasts].sum()) if model.dependence else 0.0
    share *= tests.scheme == "forward"
    stretch = model.output_map.stretch * (1 + HINDSIGHT * share)
    return replace(model, output_map=model.output_map._replace(stretch=stretch))


def _baseline(training: TrainingSet, tests: Backtests) -> float:
    """The loss of the quantiles of the targets that each refit knew."""
    y, losses = training.data.y, []
    for (known, held), _, _, places, _ in tests.refits:
        losses.append(pinball(y[held[places]], np.quantile(y[known], LEVELS), LEVELS).mean(axis=1))
    return float(np.average(np.concatenate(losses), weights=training.data.weights[tests.rows]))


def _by_distance(validation: CrossValidation, quantiles: Floats, distances: Floats) -> list[dict[str, Any]]:
    y, weights = validation.problem.response.y, validation.problem.sample.weights
    edges = np.unique(np.quantile(distances, np.linspace(0, 1, DISTANCE_BANDS + 1)[1:], method="inverted_cdf"))
    bands, lower, upper = np.searchsorted(edges, distances), quantiles[:, 0], quantiles[:, -1]
    scores = {"pinball": validation.losses, "coverage": (lower <= y) & (y <= upper), "mean_width": upper - lower}
    return [
        {
            "up_to": float(edge),
            "rows": int(np.sum(bands == at)),
            **{
                name: float(np.average(score[bands == at], weights=weights[bands == at]))
                for name, score in scores.items()
            },
        }
        for at, edge in enumerate(edges)
    ]


def _fans(tests: Backtests, quantiles: Floats, y: Floats) -> list[Fan]:
    """Of the last origin, and of earlier ones whose back-tests end before the next begins."""
    fans: list[Fan] = []
    origins, times = tests.origins, tests.times[tests.rows]
    for origin in np.unique(origins)[::-1].tolist():
        own = np.flatnonzero(origins == origin)
        if len(fans) < FANS and (not fans or times[own].max() <= fans[0].origin):
            distinct, places = np.unique(times[own], return_inverse=True)
            bins = places * min(FAN_POINTS, len(distinct)) // len(distinct)
            means = [
                np.bincount(bins, column) / np.bincount(bins) for column in (times[own], y[own], *quantiles[own].T)
            ]
            fans.insert(0, Fan(origin, means[0], np.column_stack(means[2:]), means[1]))
    return fans
