"""Rare flags and labels with a large effect. A robust loss takes their few rows for outliers."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics.arrays import Floats, Ints, Singles

FEWEST_ROWS, LARGEST_SHARE = 3, 0.05
# The rows' median error must be this many standard deviations of the errors, and this many standard errors.
LEAST_SIZE, LEAST_EVIDENCE = 1.5, 5.0


class RareEffects(NamedTuple):
    """`terms` adds the effects to a centre. `corrections` has each row's, as the other rows would have found it."""

    terms: Terms
    corrections: Floats

    def added_to(self, terms: Terms) -> Terms:
        return Terms.sum_of([terms, self.terms], [1.0, 1.0]) if self.corrections.any() else terms


def rare_effects(scaled: Singles | Floats, errors: Floats, groups: Ints) -> RareEffects:
    """Of inputs with two values. `errors` are the targets less their out-of-fold centres. A group counts as one row."""
    coefficients, intercept, corrections = np.zeros(scaled.shape[1]), 0.0, np.zeros(len(errors))
    errors = errors - np.median(errors)
    spread = float(np.diff(np.quantile(errors, [0.05, 0.95]))[0]) / 3.3
    usuals = np.median(scaled[:: -(-len(scaled) // 999)], axis=0)
    counts = np.count_nonzero(scaled != usuals, axis=0)
    for at in np.flatnonzero((counts >= FEWEST_ROWS) & (counts <= max(LARGEST_SHARE * len(errors), FEWEST_ROWS))):
        rows = np.flatnonzero(scaled[:, at] != usuals[at])
        left, count = (errors - corrections)[rows], len(np.unique(groups[rows]))
        effect = float(np.median(left))
        deviation = max(spread, 1.5 * float(np.median(np.abs(left - effect))))
        least = max(LEAST_SIZE * spread, LEAST_EVIDENCE * deviation / count**0.5)
        if np.ptp(scaled[rows, at]) == 0 and count >= FEWEST_ROWS and abs(effect) > least:
            coefficients[at] = effect / (scaled[rows[0], at] - usuals[at])
            intercept -= coefficients[at] * usuals[at]
            # Without a row, the median moves away from it by about one place.
            ranked, middle = np.sort(left), len(left) // 2
            corrections[rows] += np.where(left > effect, ranked[middle - 1], ranked[len(left) - middle])
    return RareEffects(Terms.constant(intercept, len(coefficients))._replace(coefficients=coefficients), corrections)
