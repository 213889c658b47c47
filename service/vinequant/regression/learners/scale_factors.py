"""How much wider a boosted model's errors are where a feature is missing, or a flag or a label is set.

The step from such rows to the others is too sharp for a smooth copula, so it is taken out first.
"""

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats

# A factor that rests on this many rows is trusted by half.
PRIOR_ROWS = 5.0
# The largest errors on each side are cut to this quantile, so that an outlier does not set a width.
WINSORISED = 0.98
# A flag or a label gets a width if the logarithm of its factor is this many standard errors, and this large.
LEAST_EVIDENCE, LEAST_SIZE, MOST_FLAGS = 3.5, 0.25, 12


def learn_scale_factors(flags: Flags, are_gaps: Flags, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each flag's factor, and each row's product of those. `flags` has a row for each. A gap always gets a factor."""
    scale_factors, widths, weights = np.ones(len(flags)), np.ones(len(errors)), weights / weights.mean()

    def size(rows: Flags) -> float:
        sizes = np.abs(errors[rows]) / widths[rows]
        return float(np.average(np.minimum(sizes, np.quantile(sizes, WINSORISED)), weights=weights[rows])) + 1e-12

    def log_factor(flag: Flags) -> tuple[float, float]:
        """And the rows that it rests on."""
        count = min(weights[flag].sum(), weights[~flag].sum())
        return (float(np.log(size(flag) / size(~flag))), float(count)) if count else (0.0, 0.0)

    def widen(at: int) -> None:
        log, count = log_factor(flags[at])
        factor = np.clip(np.exp(log), 1 / core.WIDEST, core.WIDEST) ** (count / (count + PRIOR_ROWS))
        scale_factors[at] *= factor
        widths[flags[at]] = np.clip(widths[flags[at]] * factor, 1 / core.WIDEST, core.WIDEST)

    for at in np.flatnonzero(are_gaps).tolist():
        widen(at)
    others, chosen = np.flatnonzero(~are_gaps), []
    for _ in range(MOST_FLAGS):
        sizes = np.minimum(scaled := np.abs(errors) / widths, np.quantile(scaled, WINSORISED)) * weights
        counts, sums = (np.array([values[flags[at]].sum() for at in others]) for values in (weights, sizes))
        logs = np.log((sums / (counts + 1e-9) + 1e-12) / ((sizes.sum() - sums) / (len(sizes) - counts + 1e-9) + 1e-12))
        rows = np.minimum(counts, len(sizes) - counts)
        evidence = np.abs(logs) * np.sqrt(np.maximum(rows, 0)) * (np.abs(logs) > LEAST_SIZE) * (rows >= 20)
        if evidence.max(initial=0) <= LEAST_EVIDENCE:
            break
        chosen.append(int(others[evidence.argmax()]))
        # A new factor changes what the earlier ones were measured against.
        for at in chosen[::-1] * 2:
            widen(at)
    return scale_factors, widths
