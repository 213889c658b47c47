"""The target's own distribution, and the continuous scales on which a model of it works."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from service.regression.arrays import Floats
from service.regression.curves import Curve, expit, logit
from service.regression.data import Target
from service.regression.margins import bounded, kde_margin, masses_of, smooth_margin

# A discrete target with this few values, each well repeated, takes no others. More make a run of whole numbers.
FEW_VALUES, REPEATS = 12, 5
# An atom holds this share of the rows, and this many times the usual share of the values around it.
ATOM_SHARE, ATOM_EXCESS, ATOM_ROWS = 0.01, 5.0, 5

# Ranges from level 0.01 to 0.99, in interquartile ranges, at which evening begins and is complete. A normal has 3.4.
TAIL_WEIGHTS, LEAST_EVENING = (4.5, 12.0), 0.1


@dataclass(frozen=True)
class TargetMargin:
    """`curve` leads from the logit of a level to its quantile, which is then rounded if the target is `whole`."""

    curve: Curve
    whole: bool

    @classmethod
    def fit(
        cls, y: Floats, weights: Floats, target: Target, paper: bool, generator: np.random.Generator
    ) -> "TargetMargin":
        if paper and not target.declared:
            return cls(kde_margin(y, weights), whole=False)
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
        return cls(bounded(smooth_margin(spread_out, weights, atoms), low, high), whole)

    def link(self) -> Curve:
        """From the scale on which trees work to the target.

        That scale mixes the target in standard units with a share of its normal scores, which grows with the weight
        of its tails. Each atom gets a stretch as wide as its normal scores.
        """
        logits, values = self.curve
        first, lower, upper, last = self.curve(logit(np.array([0.01, 0.25, 0.75, 0.99])))
        only_atoms = np.all((np.diff(values) == 0) | (np.diff(logits) < 1e-9))
        tails = (last - first) / (upper - lower) if upper > lower and not only_atoms else np.inf
        evening = np.interp(tails, TAIL_WEIGHTS, [LEAST_EVENING, 1.0])
        scores = -np.sign(logits) * ndtri(expit(-np.abs(logits)))
        low, high = self.curve(np.array([-3.0, 3.0]))
        rises = np.diff(values) / ((high - low) / 3.34 or np.ptp(values))
        steps = np.where(rises > 0, (1 - evening) * rises + evening * np.diff(scores), np.diff(scores))
        latent = np.concatenate([[0.0], np.cumsum(steps)])
        return Curve(latent - np.interp(0.0, logits, latent), values)


def _atoms_among(distinct: Floats, masses: Floats, rows: int, target: Target) -> Floats:
    """Values that stand out from their neighbours, as exact zeros and caps do and rounded measurements don't."""
    atoms = []
    for at in np.flatnonzero(masses >= max(ATOM_SHARE, ATOM_ROWS / rows)).tolist():
        neighbours = np.delete(masses[max(at - 3, 0) : at + 4], min(at, 3))
        on_bound = distinct[at] in (target.low, target.high)
        if on_bound or not len(neighbours) or masses[at] >= ATOM_EXCESS * neighbours.mean():
            atoms.append(distinct[at])
    return np.array(atoms)


def stretch_of(scale: Curve, whole: bool, y: Floats) -> tuple[Floats, Floats]:
    """The ends of the stretch that a scale maps to each y. They are equal where y has no mass of its own."""
    back = scale.inverse()
    start, end = (back(np.ceil(y) - 0.5), back.after(np.floor(y) + 0.5)) if whole else (back(y), back.after(y))
    # The two ends are interpolated from opposite sides, and so differ by rounding even where they are one point.
    return np.where(end - start > 1e-12 * (1 + np.abs(end)), start, end), end
