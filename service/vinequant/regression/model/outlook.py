"""What a model expects of later rows beyond what their features say: a moving centre, and a growing width."""

import math
from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.compiling import inlined, kernel
from vinequant.regression.numerics.curves import Curve, interpolate

NO_TIME = -1


class Outlook(NamedTuple):
    """At the distance d past `origin`, a row's centre moves by the sum over k of height_k exp(-rate_k d).

    The first of the `rates` is 0, so its height lasts. A damped trend is one that lasts less one that fades.
    The heights are `shared` plus those of the row's unit: its `own` row, found by the `groups` columns among the
    sorted `keys`. The row's squared width is widths(d)^2, plus `stranger` if its unit is new.
    """

    time: int
    origin: float
    rates: Floats
    shared: Floats
    groups: Ints
    keys: Floats
    own: Floats
    widths: Curve
    stranger: float

    @classmethod
    def still(cls) -> "Outlook":
        """For a model that knows no time. Recalibration moves its one height."""
        return cls(
            time=NO_TIME,
            origin=0.0,
            rates=np.zeros(1),
            shared=np.zeros(1),
            groups=np.empty(0, np.int64),
            keys=np.empty((0, 0)),
            own=np.empty((0, 1)),
            widths=Curve(np.array([0.0, 1.0]), np.ones(2)),
            stranger=0.0,
        )

    def from_origin(self, origin: float) -> "Outlook":
        """The same centres, with distances counted from a later time."""
        left = np.exp(-self.rates * (origin - self.origin))
        return self._replace(origin=origin, shared=self.shared * left, own=self.own * left)


@inlined
def find_unit(keys: Floats, groups: Ints, row: Floats) -> int:
    """By bisection. -1 for a unit that is not there."""
    low, high = 0, len(keys)
    while low < high:
        middle, column = (low + high) // 2, 0
        while column < len(groups) and keys[middle, column] == row[groups[column]]:
            column += 1
        if column == len(groups):
            return middle
        if keys[middle, column] < row[groups[column]]:
            low = middle + 1
        else:
            high = middle
    return -1


@kernel
def apply_outlook(outlook: Outlook, x: Floats, centres: Floats, widths: Floats) -> None:
    """Add to the rows' centres, and write their widths. The outlook must have a time."""
    for row in range(len(x)):
        widths[row] = x[row, outlook.time] - outlook.origin if x[row, outlook.time] > outlook.origin else 0.0
    distances = widths.copy()
    interpolate(outlook.widths.x, outlook.widths.y, widths)
    for row in range(len(x)):
        unit = find_unit(outlook.keys, outlook.groups, x[row])
        for at in range(len(outlook.rates)):
            height = outlook.shared[at] + (outlook.own[unit, at] if unit >= 0 else 0.0)
            centres[row] += height * math.exp(-outlook.rates[at] * distances[row])
        if unit < 0:
            widths[row] = math.sqrt(widths[row] ** 2 + outlook.stranger)
