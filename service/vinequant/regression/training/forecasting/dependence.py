"""How a forecaster's errors go together, from those of its back-tests."""

from dataclasses import replace

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.model.dependence import Groupings, PortableDependence, own_error
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.training.dependence import ResidualIndex, learn_variances
from vinequant.regression.training.forecasting.fitting import ForecasterFit
from vinequant.regression.training.forecasting.groupings import Cases, groupings_of
from vinequant.regression.training.seeds import Stream, generator_for

# Back-tests that span one horizon can't show what all series miss together. It is then taken to be this share of the
# variance, and with more horizons less in proportion.
UNSEEN_COMMON = 0.15
# No series counts for more than so many times the one at this level, so that a giant can't decide alone.
MOST_SIZE, SIZE_LEVEL = 3.0, 0.9


def with_dependence(found: ForecasterFit, scores: Floats, sizes: Floats) -> Forecaster:
    """From the normal scores of the back-tests' errors, under whatever answers later rows, and their series' sizes."""
    table, tests, forecaster = found.table, found.tests, found.forecaster
    rows, generator = table.rows.take(tests.rows), generator_for(table.options.seed, Stream.DEPENDENCE)
    origins, horizon = np.unique(tests.origins, return_inverse=True)[1], table.timeline.horizon
    cells = np.unique([origins, rows.steps], axis=1, return_inverse=True)[1].ravel()
    cases = Cases(scores.clip(-3.5, 3.5), rows.series, rows.steps, cells)
    candidates = groupings_of(forecaster.features.attributes(table.timeline.keys), cases, generator)
    # Errors last for the whole horizon, for parts of it, or for one step.
    memories = horizon / 4.0 ** np.arange(5)
    index = ResidualIndex(
        origins=origins,
        times=rows.steps.astype(np.float64),
        groups=rows.series if table.data.groups is None else table.data.groups[tests.rows],
        rates=np.concatenate([[0.0], 1 / memories[memories > 0.7], [30.0]]),
        groupings=candidates.of_cases,
        sizes=(sizes / (np.quantile(sizes, SIZE_LEVEL) or 1.0)).clip(1e-3, MOST_SIZE),
    )
    unseen = UNSEEN_COMMON / max((np.ptp(rows.steps) + 1) / horizon, 1)
    common = max(own_error(found.outcome.winner.validation.independent_rows), unseen)
    variances = learn_variances(scores, index, common, generator)
    is_kept = variances[1:-1].any(axis=1)
    groupings = Groupings(candidates.sources[is_kept], variances[1:-1][is_kept], candidates.of_series[is_kept])
    dependence = PortableDependence(variances[0], variances[-1])
    return replace(forecaster, dependence=dependence, rates=index.rates, groupings=groupings)
