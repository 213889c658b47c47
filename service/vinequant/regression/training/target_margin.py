"""The target's own distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from vinequant.regression.dataset import FEW_VALUES, REPEATS, Response
from vinequant.regression.model.scale import CROWDED_ENDS
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, expit
from vinequant.regression.vines.margins import bounded, kde_margin, masses_of, smooth_margin

# An atom holds this share of the rows, and this many times the usual share of the values around it.
ATOM_SHARE, ATOM_EXCESS, ATOM_ROWS = 0.01, 5.0, 5
# A target crowds an end if this share of the rows lies within this share of it.
CROWD, NEAR_END = 0.02, 0.05
# A target is skewed if its upper tail is this many times as long as its lower one.
SKEWED = 2.0
TAIL_KNOTS, LARGEST_LOG = 40, 400.0


@dataclass(frozen=True)
class TargetMargin:
    """`curve` leads from the logit of a level to its quantile, which is then rounded if the target is `whole`."""

    curve: Curve
    whole: bool
    atoms: Floats

    @classmethod
    def uniform(cls) -> "TargetMargin":
        """Of a target that is on the copula scale already."""
        logits = LOGIT_REACH * np.sinh(np.linspace(-3, 3, 601)) / np.sinh(3)
        return cls(Curve(logits, expit(logits)), whole=False, atoms=np.empty(0))

    @classmethod
    def fit(cls, response: Response, weights: Floats, paper: bool, generator: np.random.Generator) -> "TargetMargin":
        y = response.y
        if paper and not response.declared:
            return cls(kde_margin(y, weights), whole=False, atoms=np.empty(0))
        distinct, masses = masses_of(y, weights)
        few = len(distinct) <= FEW_VALUES and len(y) >= REPEATS * len(distinct)
        whole = response.discrete and not few and bool(np.all(distinct == np.round(distinct)))
        atoms = distinct if response.discrete and not whole else _atoms_among(distinct, masses, len(y), response.stated)
        spread_out = y + whole * ~np.isin(y, atoms) * generator.uniform(-0.5, 0.5, len(y))
        low, high = response.bounds
        if whole:
            low, high = np.ceil(low) - 0.499, np.floor(high) + 0.499
        if high == np.inf and distinct[0] >= 0 and not whole:
            high = _crowded_end(y)
        if distinct[0] <= 0 or low != 0 or whole or len(atoms) == len(distinct):
            return cls(bounded(smooth_margin(spread_out, weights, atoms), low, high), whole, atoms)
        return cls(bounded(_positive_margin(y, weights, atoms), 0.0, high), whole, atoms)


def _crowded_end(y: Floats) -> float:
    """1 or 100, if the target stays within that and presses against it, as a share or a percentage does."""
    for end in CROWDED_ENDS:
        near, far = np.mean(y > (1 - NEAR_END) * end), np.mean(y > (1 - 2 * NEAR_END) * end)
        if y.max() <= end and near >= max(CROWD, 3 / len(y), far / 4):
            return end
    return np.inf


def _positive_margin(y: Floats, weights: Floats, atoms: Floats) -> Curve:
    """Its lower tail never reaches 0. A target that is skewed, and less so as a logarithm, has log-normal tails."""
    low, median, high = np.quantile(y, [0.05, 0.5, 0.95])
    if high - median > SKEWED * (median - low) and abs(np.log(high / median) - np.log(median / low)) < 0.5 * np.log(
        high / low
    ):
        x, logs = smooth_margin(np.log(y), weights, np.log(atoms))
        x, logs = _normal_tail(*_normal_tail(x, logs, flipped=True))
        values = np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG))
        for atom in atoms:
            values[logs == np.log(atom)] = atom
        return Curve(x, np.maximum.accumulate(values))
    curve, least = smooth_margin(y, weights, atoms), float(y.min())
    if curve.y[0] >= least / 2:
        return curve
    # Below half the least value, the tail falls by shares where it would have fallen by steps.
    turn = float(curve.inverse()(np.array([least / 2]))[0])
    x = np.linspace(curve.x[0], turn, TAIL_KNOTS)
    tail = least / 2 * np.exp(np.maximum(2 * curve(x) / least - 1, x - turn))
    return Curve(np.append(x, curve.x[curve.x > turn]), np.maximum.accumulate(np.append(tail, curve.y[curve.x > turn])))


def _normal_tail(x: Floats, y: Floats, flipped: bool = False) -> tuple[Floats, Floats]:
    """The upper tail, or if `flipped` the lower, made straight in the normal score, with its first slope."""
    if flipped:
        x, y = _normal_tail(-x[::-1], -y[::-1])
        return -x[::-1], -y[::-1]
    if y[-1] == y[-2]:
        return x, y
    # A margin's tail is its last two knots.
    slope, x, y = (y[-2] - y[-3]) / (x[-2] - x[-3]), x[:-2], y[:-2]
    further = np.linspace(x[-1], LOGIT_REACH, TAIL_KNOTS)
    scores = -ndtri(expit(-further))
    rises = slope * (scores[1:] - scores[0]) * (further[1] - further[0]) / (scores[1] - scores[0])
    return np.append(x, further[1:]), np.append(y, y[-1] + rises)


def _atoms_among(distinct: Floats, masses: Floats, rows: int, stated: tuple[float, ...]) -> Floats:
    """Values that stand out from their neighbours, as exact zeros and caps do and rounded measurements don't."""
    atoms = []
    for at in np.flatnonzero(masses >= max(ATOM_SHARE, ATOM_ROWS / rows)).tolist():
        neighbours = np.delete(masses[max(at - 3, 0) : at + 4], min(at, 3))
        on_bound = distinct[at] in stated
        if on_bound or not len(neighbours) or masses[at] >= ATOM_EXCESS * neighbours.mean():
            atoms.append(distinct[at])
    return np.array(atoms)
