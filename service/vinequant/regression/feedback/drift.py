"""Whether a model's errors, or its features, are off by more than chance."""

from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.model.dependence import ErrorCopula
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.regression.numerics.normal import ndtri

# Standard errors past which a measure has drifted. Three are tested, and their standard errors are estimates.
ALARM = 2.8
# No model is exact. These are the standard deviations of a sound one's coverage, bias and relative loss.
SOUND = {"coverage": 0.008, "bias": 0.03, "loss": 0.04}
BLOCKS = 8
# A feature has moved if its distribution function is this far from the training one, beyond what chance explains.
LEAST_DISTANCE, CHANCE_DISTANCE = 0.06, 1.9
# Errors that the features explain to this share are past what a shift and a stretch can mend.
EXPLAINED = 0.15
MOST_EXPLAINING = 30


class Check(NamedTuple):
    """`z` is how many standard errors `observed` lies above `expected`."""

    observed: float
    expected: float
    z: float
    drifted: bool


class Drift(NamedTuple):
    """`moved` has the position of each feature that has, and its distance from the training distribution."""

    checks: dict[str, Check]
    moved: list[tuple[int, float]]
    advice: Literal["keep", "recalibrate", "refit"]


class Evidence(NamedTuple):
    """Of each row: its target's level, how much of that is within the interval, and its CRPS with the one expected."""

    levels: Floats
    covered: Floats
    losses: Floats
    expected_losses: Floats
    weights: Floats


def _repetition(values: Floats, copula: ErrorCopula) -> float:
    """How many times the variance of their mean is that of independent values, going by the values themselves."""
    values = values - values.mean()
    if len(values) < 2 * BLOCKS or not (total := values @ values):
        return 1.0
    in_order = values[np.argsort(copula.times, kind="stable")]
    correlation = min(max(in_order[1:] @ in_order[:-1] / total, 0.0) * (1 + 4 / len(values)), 0.995)
    sums = np.bincount(np.arange(len(values)) * BLOCKS // len(values), in_order), np.bincount(copula.groups, values)
    by_groups = (part @ part / total * len(part) / (len(part) - 1) for part in sums if len(part) > 1)
    return float(max(1.0, (1 + correlation) / (1 - correlation), *by_groups))


def check_errors(evidence: Evidence, coverage: float, copula: ErrorCopula) -> dict[str, Check]:
    """Rows count for as little as the model's dependence or their own likeness says, whichever is less."""
    weights = evidence.weights / evidence.weights.sum()
    rows, own_error = 1 / np.square(weights).sum(), copula.dependence.shared[0]
    for_mean, for_spread = (count * rows / len(weights) for count in copula.independent_rows())
    scores = ndtri(evidence.levels.clip(1e-5, 1 - 1e-5))
    bias, spread = weights @ scores, weights @ np.square(scores - weights @ scores)
    bias_variance = max(1 / for_mean, max(spread, 1.0) * _repetition(scores, copula) / rows)
    # The fit's own widths are as unsure as its centre.
    for_spread = 1 / (max(1 / for_spread, _repetition(np.abs(scores), copula) / rows) + own_error)
    covered = float(np.clip(weights @ evidence.covered, 0, 1))
    # On the arcsine scale a share has the same variance everywhere. Half a row allows for its steps.
    gap = np.arcsin(covered**0.5) - np.arcsin(coverage**0.5)
    gap = np.sign(gap) * max(abs(gap) - 0.25 / rows / np.sqrt(coverage * (1 - coverage)), 0.0)
    loss, expected = weights @ evidence.losses, weights @ evidence.expected_losses
    unit = max(expected, loss * 1e-9, 1e-300)
    excess = (evidence.losses - evidence.expected_losses) / unit
    loss_variance = max(weights @ np.square(excess - weights @ excess), 0.6) / for_spread
    zs = {
        "coverage": gap / np.sqrt((1 / for_spread + SOUND["coverage"] ** 2 / (coverage * (1 - coverage))) / 4),
        "bias": bias / np.sqrt(bias_variance + SOUND["bias"] ** 2),
        "loss": (loss - expected) / unit / np.sqrt(loss_variance + SOUND["loss"] ** 2),
    }
    values = {"coverage": (covered, coverage), "bias": (bias, 0.0), "loss": (loss, expected)}
    # A low loss is what heavy tails give most of the time, and does no harm.
    return {
        name: Check(
            float(values[name][0]), float(values[name][1]), float(z), bool((z if name == "loss" else abs(z)) > ALARM)
        )
        for name, z in zs.items()
    }


def moved_features(
    x: Floats, quantiles: Floats, gaps: Floats, labelled: Flags, training_rows: int, copula: ErrorCopula
) -> list[tuple[int, float]]:
    """By Kolmogorov's distance from the training `quantiles`, or by the share of gaps or new labels. Farthest first."""
    moved, chance = [], np.sqrt(CHANCE_DISTANCE**2 + np.log(max(x.shape[1], 1)) / 2)
    for at, column in enumerate(x.T):
        is_new = labelled[at] & (column == NEW_LABEL)
        known = np.sort(column[~np.isnan(column) & ~is_new])
        distance, repetition = max(abs(np.isnan(column).mean() - gaps[at]), is_new.mean()), 1.0
        if len(known):
            points = np.union1d(quantiles[at], known[:: max(len(known) // 200, 1)])
            now, then = (np.searchsorted(values, points, "right") / len(values) for values in (known, quantiles[at]))
            distance = max(distance, np.abs(now - then).max() * len(known) / len(column))
            repetition = _repetition(np.searchsorted(known, column).astype(np.float64), copula)
        if distance > LEAST_DISTANCE + chance * np.sqrt(repetition * (1 / len(column) + 1 / training_rows)):
            moved.append((at, float(distance)))
    return sorted(moved, key=lambda item: -item[1])


def advise(checks: dict[str, Check], moved: list[tuple[int, float]], x: Floats, levels: Floats) -> Drift:
    """Recalibration mends errors that are off alike in all rows. Those that go with the features need a new fit."""
    if not any(check.drifted for check in checks.values()):
        return Drift(checks, moved, "keep")
    ranks = np.argsort(np.argsort(np.column_stack([x[:, :MOST_EXPLAINING], levels]), axis=0), axis=0)
    ranks = (ranks - ranks.mean(axis=0)) * np.append(np.ptp(np.nan_to_num(x[:, :MOST_EXPLAINING]), axis=0) > 0, True)
    design, errors = ranks[:, :-1], ranks[:, -1] * (np.ptp(levels) > 1e-9)
    left = errors - design @ np.linalg.lstsq(design, errors)[0]
    by_chance = (design.shape[1] + 3 * np.sqrt(2 * design.shape[1])) / len(levels)
    is_explained = left @ left < (1 - EXPLAINED - by_chance) * (errors @ errors)
    return Drift(checks, moved, "refit" if is_explained or moved else "recalibrate")
