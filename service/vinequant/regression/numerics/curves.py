"""Non-decreasing piecewise-linear maps: the one form of every margin, link and calibration."""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, joined, offsets_of

# pyvinecopulib keeps every probability this far from 0 and 1.
TRIM = core.TRIM
# Probabilities are mapped as logits, where tails are about straight. No clipped probability lies beyond this one.
LOGIT_REACH = math.log(1 / TRIM) + 0.1


class Curve(NamedTuple):
    """Constant beyond its ends. Two knots with one x make a jump, and two with one y a flat."""

    x: Floats
    y: Floats

    def __call__(self, points: Floats) -> Floats:
        """At a jump, the value before it."""
        values = np.array(points, dtype=np.float64, order="C")
        core.interpolate(self.x, self.y, values.reshape(-1))
        return values

    def inverse(self) -> "Curve":
        return Curve(self.y, self.x)

    def after(self, points: Floats) -> Floats:
        """At a jump, the value after it."""
        return -Curve(-self.x[::-1], -self.y[::-1])(-points)

    def slope(self, points: Floats) -> Floats:
        cells = np.searchsorted(self.x, points, "right")
        runs = np.diff(self.x)
        slopes = np.divide(np.diff(self.y), runs, out=np.zeros(len(runs)), where=runs > 0)
        return np.concatenate([[0.0], slopes, [0.0]])[cells]


class Curves(NamedTuple):
    """A curve for each of some `inputs`, with their knots end to end."""

    inputs: Ints
    offsets: Ints
    x: Floats
    y: Floats

    @classmethod
    def of(cls, inputs: list[int], curves: list[Curve]) -> "Curves":
        x, y = ([curve[axis] for curve in curves] for axis in (0, 1))
        return cls(np.array(inputs, dtype=np.int64), offsets_of([len(knots) for knots in x]), joined(x), joined(y))

    def __call__(self, inputs: Floats) -> Floats:
        """A row of values for each curve, from a row for each input."""
        return core.interpolate_all(self, inputs)

    def with_curve(self, source: int, curve: Curve) -> "Curves":
        offsets = np.append(self.offsets, len(self.x) + len(curve.x))
        return Curves(np.append(self.inputs, source), offsets, np.append(self.x, curve.x), np.append(self.y, curve.y))


IDENTITY = Curve(np.array([-LOGIT_REACH, LOGIT_REACH]), np.array([-LOGIT_REACH, LOGIT_REACH]))


def logit(probabilities: Floats) -> Floats:
    clipped = np.minimum(np.maximum(probabilities, TRIM), 1 - TRIM)
    logits: Floats = np.log(clipped / (1 - clipped))
    return logits


def expit(logits: Floats) -> Floats:
    odds: Floats = np.exp(-logits)
    return 1 / (1 + odds)
