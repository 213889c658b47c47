"""The effects of feasts on months and quarters, where only a feast that moves between them can be told from the season.

As in the seasonal adjustment of official statistics, a feast's regressor is the share of the days before it that
falls in each step, less that share's mean at this time of year. So the season keeps the usual part of its effect.
"""

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints

# The days that a feast may affect, counted back from it: itself, or up to two weeks before it.
WINDOWS = (range(1), *(range(1, days + 1) for days in (1, 4, 8, 15)))
# The standard errors that an effect must exceed. Many feasts and windows are tried.
EVIDENCE, MOST_FEASTS = 3.5, 3


def moving_effects(means: Floats, days: Ints, feasts: list[Ints], period: int) -> Floats:
    """For each step, by forward selection. The steps begin on these `days`, and the first have these deviations."""
    known, count = np.flatnonzero(~np.isnan(means)), len(days) - 1
    phases = np.arange(count) % period
    seen = np.maximum(np.bincount(phases[known], minlength=period), 1)

    def centred(values: Floats) -> Floats:
        return np.asarray(values - (np.bincount(phases[known], values[known], period) / seen)[phases[: len(values)]])

    # A feast on a fixed date is part of the season, and so is whatever a leap day does to its window.
    moving = [own for own in feasts if len(own) > 2 and np.ptp(np.diff(own)) > 1]
    regressors = [centred(_shares(own, window, days)) for own in moving for window in WINDOWS]
    regressors = [own for own in regressors if np.abs(own[known]).max() > 1e-9]
    target, chosen, slopes = centred(means)[known], list[Floats](), np.empty(0)
    left = target
    while regressors and len(chosen) < MOST_FEASTS and (freedom := len(known) - period - len(chosen) - 1) > 0:
        designs = (np.column_stack([*chosen, own])[known] for own in regressors)
        fits = [(fit := np.linalg.lstsq(design, target)[0], target - design @ fit) for design in designs]
        best = int(np.argmin([errors @ errors for _, errors in fits]))
        fit, errors = fits[best]
        if (left @ left - errors @ errors) * freedom <= EVIDENCE**2 * (errors @ errors) + 1e-12:
            break
        chosen, slopes, left = [*chosen, regressors[best]], fit, errors
    return np.column_stack(chosen) @ slopes if chosen else np.zeros(count)


def _shares(feast: Ints, window: range, days: Ints) -> Floats:
    places = np.searchsorted(days, (feast[:, None] - np.array(window)).ravel(), "right") - 1
    return np.bincount(places[(places >= 0) & (places < len(days) - 1)], minlength=len(days) - 1) / len(window)
