"""The target's own distribution."""

from dataclasses import dataclass

import numpy as np

from service.regression.dataset import FEW_VALUES, REPEATS, Target
from service.regression.numerics.arrays import Floats
from service.regression.numerics.curves import Curve
from service.regression.vines.margins import bounded, kde_margin, masses_of, smooth_margin

# An atom holds this share of the rows, and this many times the usual share of the values around it.
ATOM_SHARE, ATOM_EXCESS, ATOM_ROWS = 0.01, 5.0, 5


@dataclass(frozen=True)
class TargetMargin:
    """`curve` leads from the logit of a level to its quantile, which is then rounded if the target is `whole`."""

    curve: Curve
    whole: bool
    atoms: Floats
    bounds: tuple[float, float]

    @classmethod
    def fit(
        cls, y: Floats, weights: Floats, target: Target, paper: bool, generator: np.random.Generator
    ) -> "TargetMargin":
        if paper and not target.declared:
            return cls(kde_margin(y, weights), whole=False, atoms=np.empty(0), bounds=(-np.inf, np.inf))
        distinct, masses = masses_of(y, weights)
        few = len(distinct) <= FEW_VALUES and len(y) >= REPEATS * len(distinct)
        whole = target.discrete and not few and bool(np.all(distinct == np.round(distinct)))
        atoms = distinct if target.discrete and not whole else _atoms_among(distinct, masses, len(y), target)
        spread_out = y + whole * ~np.isin(y, atoms) * generator.uniform(-0.5, 0.5, len(y))
        # A target that was never negative is taken to be one that can't be.
        low = target.low if target.low is not None else 0.0 if distinct[0] >= 0 else -np.inf
        high = target.high if target.high is not None else 0.0 if distinct[-1] <= 0 else np.inf
        if whole:
            low, high = np.ceil(low) - 0.499, np.floor(high) + 0.499
        return cls(bounded(smooth_margin(spread_out, weights, atoms), low, high), whole, atoms, (low, high))


def _atoms_among(distinct: Floats, masses: Floats, rows: int, target: Target) -> Floats:
    """Values that stand out from their neighbours, as exact zeros and caps do and rounded measurements don't."""
    atoms = []
    for at in np.flatnonzero(masses >= max(ATOM_SHARE, ATOM_ROWS / rows)).tolist():
        neighbours = np.delete(masses[max(at - 3, 0) : at + 4], min(at, 3))
        on_bound = distinct[at] in (target.low, target.high)
        if on_bound or not len(neighbours) or masses[at] >= ATOM_EXCESS * neighbours.mean():
            atoms.append(distinct[at])
    return np.array(atoms)
