"""Non-decreasing piecewise-linear maps: the one form of every margin, link and calibration."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as index

from vinequant.regression.numerics.arrays import Floats, Ints, joined, offsets_of
from vinequant.regression.numerics.compiling import inlined, kernel

# pyvinecopulib keeps every probability this far from 0 and 1.
TRIM = 1e-10
# Probabilities are mapped as logits, where tails are about straight. No clipped probability lies beyond this one.
LOGIT_REACH = math.log(1 / TRIM) + 0.1


class Curve(NamedTuple):
    """Constant beyond its ends. Two knots with one x make a jump, and two with one y a flat."""

    x: Floats
    y: Floats

    def __call__(self, points: Floats) -> Floats:
        """At a jump, the value before it."""
        values = np.array(points, dtype=np.float64, order="C")
        interpolate(self.x, self.y, values.reshape(-1))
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

    def with_curve(self, source: int, curve: Curve) -> "Curves":
        offsets = np.append(self.offsets, len(self.x) + len(curve.x))
        return Curves(np.append(self.inputs, source), offsets, np.append(self.x, curve.x), np.append(self.y, curve.y))


IDENTITY = Curve(np.array([-LOGIT_REACH, LOGIT_REACH]), np.array([-LOGIT_REACH, LOGIT_REACH]))


@inlined
def on_segment(x: Floats, y: Floats, at: np.uint64, point: float) -> float:
    left, right = x[at], x[at + index(1)]
    low: float = y[at]
    high: float = y[at + index(1)]
    if point <= left:
        return low
    return high if point >= right else min(low + (high - low) * ((point - left) / (right - left)), high)


@kernel
def interpolate(x: Floats, y: Floats, points: Floats) -> None:
    """Replace each point by the curve's value. The bisections run side by side, so that none waits on a load."""
    places = np.zeros(len(points), np.uint64)
    cells = len(x) - 1
    while cells > 1:
        jump = index(cells // 2)
        for row in range(len(points)):
            places[row] += jump * index(x[places[row] + jump] < points[row])
        cells -= cells // 2
    for row in range(len(points)):
        points[row] = on_segment(x, y, places[row], points[row])


@kernel
def interpolate_all(curves: Curves, inputs: Floats) -> Floats:
    """A row of values for each curve, from `inputs`, which has a row for each input."""
    out = np.empty((len(curves.inputs), inputs.shape[1]))
    for at in range(len(out)):
        source, start, end = inputs[curves.inputs[at]], curves.offsets[at], curves.offsets[at + 1]
        for row in range(len(source)):
            out[at, row] = source[row]
        interpolate(curves.x[start:end], curves.y[start:end], out[at])
    return out


def logit(probabilities: Floats) -> Floats:
    clipped = np.minimum(np.maximum(probabilities, TRIM), 1 - TRIM)
    logits: Floats = np.log(clipped / (1 - clipped))
    return logits


def expit(logits: Floats) -> Floats:
    odds: Floats = np.exp(-logits)
    return 1 / (1 + odds)
