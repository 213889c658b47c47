"""The geometry of a plot: from data to the coordinates of an SVG picture. Templates draw it, and escape all text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from vinequant.tables.kinds import dates

WIDTH, HEIGHT = 320, 230
LEFT, RIGHT, TOP, BOTTOM = 50, 306, 10, 190
SUFFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def number_text(value: float, digits: int = 3) -> str:
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def position_of(value: float | str) -> float:
    """A number, or a date's seconds."""
    return next((way.seconds for way in dates.readings(value)), 0.0) if isinstance(value, str) else value


def _tick_text(value: float, step: float) -> str:
    for size, suffix in SUFFIXES:
        if size <= abs(value) < 1e12 and step >= size:
            return f"{value / size:g}{suffix}"
    digits = math.ceil(math.log10(max(abs(value) / step, 1))) + 2
    return f"{value + 0.0:.{min(max(digits, 4), 12)}g}"


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the coordinates from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    labels: tuple[tuple[float, str], ...] | None = None

    @classmethod
    def around(cls, values: Iterable[float], start: float, end: float) -> "Axis":
        known = [min(max(value, -1e300), 1e300) for value in values if math.isfinite(value)] or [0.0]
        low, high = min(known), max(known)
        room = max(0.04 * (high - low), 1e-9 * abs(high), 1e-200) if high > low else max(abs(high) / 2, 1.0)
        return cls(low - room, high + room, start, end)

    def __call__(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        if self.labels is not None:
            return [(self(value), text) for value, text in self.labels]
        rough = (self.high - self.low) / 5.5
        power = 10.0 ** math.floor(math.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
        values = (count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1))
        return [(self(value), _tick_text(value, step)) for value in values]


@dataclass(frozen=True)
class Frame:
    x: Axis
    y: Axis

    @classmethod
    def around(cls, x: Iterable[float], y: Iterable[float]) -> "Frame":
        return cls(Axis.around(x, LEFT, RIGHT), Axis.around(y, BOTTOM, TOP))

    def with_dates(self) -> "Frame":
        """Its x is in seconds. Within a day or two the date says little, and across more the hour does."""
        low, high = self.x.low, self.x.high
        unit, part = (86_400, slice(10)) if high - low > 3 * 86_400 else (60, slice(5, 16))
        marks = dict.fromkeys(round((low + share * (high - low)) / unit) * unit for share in (0.14, 0.5, 0.86))
        labels = (
            (float(at), f"{dates.iso_text(at)}T00:00"[part].replace("T", " ")) for at in marks if low <= at <= high
        )
        return replace(self, x=replace(self.x, labels=tuple(labels)))

    def dots(self, x: Iterable[float], y: Iterable[float]) -> list[tuple[float, float]]:
        return [(self.x(across), self.y(up)) for across, up in zip(x, y, strict=True)]

    def points(self, x: Iterable[float], y: Iterable[float]) -> str:
        return " ".join(f"{across},{up}" for across, up in self.dots(x, y))

    def band(self, x: Sequence[float], lower: Sequence[float], upper: Sequence[float]) -> str:
        return self.points([*x, *reversed(x)], [*lower, *reversed(upper)])
