"""A forecaster's fit, as it is reported: its back-tests, and what it has to warn of."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from vinequant.fitting.steps import contest_of, steps_of
from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.forecasting.combination import CONTENDERS
from vinequant.regression.forecasting.ensemble import CANDIDATES, MEMBERS
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.training.forecasting.contest import TimedFit
from vinequant.regression.training.forecasting.fitting import ForecasterFit
from vinequant.regression.training.forecasting.scores import FAN_LEVELS, baseline_loss, by_distance, fans, naive_loss
from vinequant.regression.training.validation import report_of
from vinequant.schema.summary import Ahead, Backtest, Contender, Timeline, Validation
from vinequant.tables.errors import Notice
from vinequant.tables.kinds import dates
from vinequant.tables.series.horizons import distance_text, time_text
from vinequant.tables.series.keys import SeriesKeys
from vinequant.tables.series.notices import intervention_notices, stray_value_notice, unfinished_notice, value_text


def validation_of(fit: TimedFit) -> Validation:
    grid, splits, tests = fit.found.forecaster.grid, fit.found.outcome.winner.validation.splits, fit.found.tests
    bands = [
        Ahead(up_to=distance_text(steps * grid.length, grid.kind != NUMBERS), **scores)
        for steps, scores in by_distance(fit, fit.tested.quantiles(FAN_LEVELS))
    ]
    own: dict[str, Any] = {
        "folds": len(np.unique(tests.refits)),
        "origins": len(np.unique(tests.origins)),
        "naive_pinball": naive_loss(fit),
        "by_distance": bands,
    }
    y, weights = fit.data.y[tests.rows], fit.data.weights[tests.rows]
    return Validation(**report_of(y, weights, fit.tested.quantiles, splits, baseline_loss(fit)) | own)


def _contest_of(fit: TimedFit) -> list[Contender]:
    """The forecaster's own candidates share its weight. With an exposure, their losses would be those of rates."""
    share, entries = fit.weights[CONTENDERS[0]], contest_of(fit.found.outcome)
    own = [] if fit.model.rates else [item.model_copy(update={"weight": item.weight * share}) for item in entries]
    others = list(fit.losses.items())[bool(own) :]
    return own + [Contender(name=name, pinball=loss, weight=fit.weights[name]) for name, loss in others]


def timeline_of(fit: TimedFit, within: Validation, keys: SeriesKeys) -> Timeline:
    found = fit.found
    forecaster, problem, times = found.forecaster, found.outcome.winner.validation.problem, found.table.timeline.times
    grid, times = forecaster.grid, np.unique(times[~np.isnan(times)])
    written = partial(time_text, is_date=grid.kind != NUMBERS)
    # A table of months meets its weekdays by chance.
    has_days = grid.kind != NUMBERS and np.median(np.diff(times)) < 28 * DAY
    steps = steps_of(problem, found.selection, lambda at: (f"({CANDIDATES[at]})", None))
    weights = forecaster.ensemble.weights.tolist()
    return Timeline(
        last=written(forecaster.last),
        units=[column.name for column in keys.columns],
        weekdays=np.unique((times // DAY + 3) % 7).astype(int).tolist() if has_days else None,
        hours=np.unique(times % DAY // HOUR).astype(int).tolist() if has_days else None,
        within=within,
        contest=_contest_of(fit),
        winner=max(CONTENDERS, key=fit.weights.__getitem__),
        backtests=[
            Backtest(
                origin=written(fan.origin),
                times=fan.times.tolist() if grid.kind == NUMBERS else dates.iso_texts(fan.times, grid.period < DAY),
                quantiles=[[float(f"{value:.6g}") for value in row] for row in fan.quantiles],
                outcomes=[float(f"{value:.6g}") for value in fan.outcomes],
            )
            for fan in fans(fit)
        ],
        series=len(keys.codes),
        horizon=forecaster.observed.horizon,
        seasons=[period for period in found.table.seasons.tolist() if period > 1],
        members=dict(zip(("smoothing", *MEMBERS), np.round([1 - sum(weights), *weights], 3).tolist(), strict=True)),
        order=[step.feature for step in steps],
        steps=steps,
    )


def notices_of(found: ForecasterFit, validation: Validation, keys: SeriesKeys, target: str) -> Iterator[Notice]:
    forecaster, naive = found.forecaster, validation.naive_pinball
    yield from intervention_notices(found.interventions, forecaster.grid, keys)
    if forecaster.is_unfinished:
        yield unfinished_notice(forecaster)
    if len(strays := forecaster.stray_values):
        history, link = forecaster.observed.history, forecaster.observed.link
        pairs = zip(link(history.values[history.cells_of(*strays.T)]).tolist(), strays.tolist(), strict=True)
        places = [value_text(value, series, step, forecaster.grid, keys) for value, (series, step) in pairs]
        yield stray_value_notice(places, target, "shocks")
    if naive is not None and validation.pinball > naive:
        message = (
            f"In the back-tests, repeating the last {'season' if found.table.seasons[0] > 1 else 'value'} did better: "
            f"its loss was {naive:.3g}, and the model's {validation.pinball:.3g}."
        )
        yield Notice("naive_is_better", message)
