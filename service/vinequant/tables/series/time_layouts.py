"""Writing later times as the table wrote its own, so that a forecast can be joined to the user's rows.

A layout is a cell with its parts replaced by fields, as in `FY{year}-P{part2}`. A part that never changed in the table
may be any of several fields, or none. So the reader decides: a layout is right if what it writes reads back.
"""

import calendar
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple, cast

from vinequant.regression.dataset import DAY, HOUR
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.tables.columns import times
from vinequant.tables.columns.notation import Notation
from vinequant.tables.kinds import dates, epochs, periods, zones
from vinequant.tables.series import time_parts

# A layout with one of these marks first is of numbers, or of dates that were stored as dates, and not of text.
NUMBER, STORED = "#", "@"
ISO, DAYS = STORED + "{iso}", STORED + "{year}-{month2}-{day2}"
PLAIN_PARTS = [NUMBER + "{year}", NUMBER + "{part}", NUMBER + "{day}"]
Cell = str | float | None
_RUN = re.compile(r"\d+|[^\W\d_]+")
_OFFSET = re.compile(r"(?<=\d)(?: ?[AP]M)? ?(?:UTC|GMT)?(Z|[+-]\d\d(?::?\d\d)?)$", re.I)
_FIELD = re.compile(r"\{(\w+)\}")
_PERIODS = {"yyyyww": "week", "yyyyq": "quarter", **periods.PERIOD_NAMES}
_START = datetime(1970, 1, 1)
_SEASONS = ("GMT BST", "CET CEST", "EET EEST", "EST EDT", "CST CDT", "MST MDT", "PST PDT", "AEST AEDT")


class Shown(NamedTuple):
    """A time as a cell shows it. Its offset from UTC is NaN if it has none."""

    wall: float
    offset: float = math.nan


class _Time(NamedTuple):
    """`year` and `part` are those of its period, such as its ISO week."""

    seconds: float
    offset: float
    on: datetime
    year: int
    part: int

    @classmethod
    def of(cls, shown: Shown, notation: Notation) -> "_Time":
        on, period = _START + timedelta(seconds=round(shown.wall, 3)), _PERIODS.get(notation.written_as or "")
        parts = periods.parts_of(periods.PERIOD_NAMES[period], on.date()) if period else (on.year, on.month)
        return cls(*shown, on, *parts)

    @property
    def zone(self) -> str:
        return "" if math.isnan(self.offset) else zones.offset_text(self.offset)


def _fields() -> Iterator[tuple[str, Callable[[_Time], str]]]:
    """Every way to write a part of a time, the likelier first."""
    yield "year", lambda time: f"{time.year:04}"
    numbers: dict[str, Callable[[_Time], int]] = {
        "part": lambda time: time.part,
        "day": lambda time: time.on.day,
        "month": lambda time: time.on.month,
        "hour": lambda time: time.on.hour,
        "minute": lambda time: time.on.minute,
        "second": lambda time: time.on.second,
        "year_": lambda time: time.year % 100,
        "next_": lambda time: (time.year + 1) % 100,
        "clock": lambda time: (time.on.hour + 11) % 12 + 1,
    }
    for name, number in numbers.items():
        yield f"{name}2", _through(number, "{:02}".format)
        yield name, _through(number, str)
    names: dict[str, Callable[[_Time], str]] = {
        "mon": lambda time: calendar.month_abbr[time.on.month],
        "name": lambda time: calendar.month_name[time.on.month],
        "half": lambda time: "AM" if time.on.hour < 12 else "PM",
        "wkd": lambda time: calendar.day_abbr[time.on.weekday()],
        "weekday": lambda time: calendar.day_name[time.on.weekday()],
        "nth": lambda time: {1: "st", 2: "nd", 3: "rd"}.get(time.on.day % 30 % 20, "th"),
    }
    for name, text in names.items():
        yield from ((name, text), (f"{name}_upper", _through(text, str.upper)))
        yield f"{name}_lower", _through(text, str.lower)
    yield "next", lambda time: str(time.year + 1)
    yield "isoday", lambda time: str(time.on.isoweekday())
    yield "excel", lambda time: f"{time.seconds / DAY + epochs.EXCEL_1970:.10g}"
    yield "year_part2", lambda time: f"{time.year}{time.part:02}"
    yield "year_part", lambda time: f"{time.year}{time.part}"
    yield "digits", lambda time: f"{time.on.year:04}{time.on:%m%d}"
    yield "clock_digits", lambda time: f"{time.on:%H%M%S}"
    for name, size in epochs.PER_SECOND.items():
        yield name, _unix_time(round(size))
    for digits in (1, 2, 3, 6, 7, 9):
        yield f"fraction{digits}", _fraction(digits)
    yield "offset", lambda time: time.zone
    yield "offset4", lambda time: time.zone.replace(":", "")
    yield "offset2", lambda time: time.zone.removesuffix(":00")
    yield "offset_z", lambda time: time.zone.replace("+00:00", "Z")
    for winter, summer in map(str.split, _SEASONS):
        yield f"zone_{winter.lower()}", _zone_name(winter, summer)


def _through(part: Callable[[_Time], object], spelling: Callable[..., str]) -> Callable[[_Time], str]:
    return lambda time: spelling(part(time))


def _unix_time(per_second: int) -> Callable[[_Time], str]:
    return lambda time: str(round(time.seconds * 1000) * per_second // 1000)


def _fraction(digits: int) -> Callable[[_Time], str]:
    return lambda time: f"{time.on.microsecond:06}000"[:digits]


def _zone_name(winter: str, summer: str) -> Callable[[_Time], str]:
    return lambda time: summer if time.offset == dates.offset_of(summer) else winter


FIELDS = dict(_fields())


def _write(layouts: Sequence[str], shown: Shown, notation: Notation) -> list[str]:
    time = _Time.of(shown, notation)

    def text(field: re.Match[str]) -> str:
        return FIELDS[field[1]](time) if field[1] in FIELDS else ""

    return [_FIELD.sub(text, layout.lstrip(NUMBER + STORED)) for layout in layouts]


def _read(cells: Sequence[str], notation: Notation) -> Shown | None:
    if len(cells) > 1:
        start = time_parts.start_of(cells, notation.period)
        return None if start is None else Shown(start)
    reading = times.sole_reading(cells[0], notation)
    return reading and Shown(reading.wall, math.nan if reading.offset is None else reading.offset)


def _pieces(cell: str) -> list[str]:
    """Its runs of digits or letters and its offset, at the odd places, with what lies between them."""
    offset = _OFFSET.search(cell) if ":" in cell else None
    pieces = re.split(f"({_RUN.pattern})", cell[: offset.start(1)] if offset else cell)
    return [*pieces, offset[1], ""] if offset else pieces


def layouts_of(rows: Sequence[Sequence[str]], notation: Notation, usual: Collection[str] = ()) -> list[str] | None:
    """For each column of the time, a layout that writes these rows. Of equally good fields it takes the `usual`."""
    readings, cut = [_read(row, notation) for row in rows], [_pieces("\n".join(row)) for row in rows]
    if None in readings or len(set(map(len, cut))) > 1 or any(set(cell) & set("{\n") for cell in rows[0]):
        return None
    known = [_Time.of(cast(Shown, shown), notation) for shown in readings]
    choices = [_choices(texts, known if at % 2 else []) for at, texts in enumerate(zip(*cut, strict=True))]
    if not all(choices):
        return None
    # Who writes 9 in one part of a date, and not 09, does so in the others.
    if any(own[0] in ("{part}", "{day}", "{hour}") and own[-1].startswith("{") for own in choices):
        usual = usual or {"part", "day", "hour", "clock"}
    choices = [sorted(own, key=lambda choice: choice[1:-1] not in usual) for own in choices]
    chosen, probes = [own[0] for own in choices], _probes(known[-1])
    # An hour can be judged only beside the right half of the day, so all parts get a second turn.
    for at in [at for at, own in enumerate(choices) if len(own) > 1] * 2:
        tried = {choice: "".join([*chosen[:at], choice, *chosen[at + 1 :]]).split("\n") for choice in choices[at]}
        faults = {choice: sum(_faults(own, probe, notation) for probe in probes) for choice, own in tried.items()}
        chosen[at] = min(faults, key=faults.__getitem__)
    return "".join(chosen).split("\n")


def _choices(texts: Sequence[str], known: list[_Time]) -> list[str]:
    """The fields that write these texts at these times, and last the text itself if it never changes."""
    fitting = [name for name, field in FIELDS.items() if known and list(map(field, known)) == list(texts)]
    return [*(f"{{{name}}}" for name in fitting), *texts[: len(set(texts)) == 1]]


def _probes(near: _Time) -> list[Shown]:
    """Times whose parts all differ: a Monday evening in November, and a Thursday morning in April in summer time."""
    year = min(max(near.year, 1002), 9990)
    days = [date.fromisocalendar(year + 1, 47, 1), date.fromisocalendar(year - 2, 17, 4)]
    clocks = [19 * HOUR + 47 * 60 + 38.125, 7 * HOUR + 15 * 60 + 9.5]
    return [
        Shown((day - _START.date()).days * DAY + clock, near.offset + shift)
        for day, clock in zip(days, clocks, strict=True)
        for shift in (-HOUR, HOUR)
    ]


def _faults(layouts: Sequence[str], probe: Shown, notation: Notation) -> float:
    """How many parts of a time are lost by writing and reading it."""
    if (found := _read(_write(layouts, probe, notation), notation)) is None:
        return 100
    one, other = (_START + timedelta(seconds=shown.wall) for shown in (found, probe))
    parts = ("year", "month", "day", "hour", "minute", "second", "microsecond")
    return sum(getattr(one, part) != getattr(other, part) for part in parts) + (abs(found.offset - probe.offset) > 0)


def with_all_fields(layouts: Sequence[str], last: Shown, notation: Notation) -> list[str] | None:
    """Stored models of format 3 have as plain text whatever never changed in their table, which ended at `last`."""
    usual = {name for layout in layouts for name in _FIELD.findall(layout)}
    found = layouts_of([_write(layouts, last, notation)], notation, usual)
    return found and [NUMBER * old.startswith(NUMBER) + new for old, new in zip(layouts, found, strict=True)]


def written(layouts: Sequence[str], shown: Sequence[Shown], notation: Notation) -> list[list[Cell]] | None:
    """A column for each layout. None unless every time reads back as itself."""
    rows = []
    for time in shown:
        checkpoint()
        found = _read(cells := _write(layouts, time, notation), notation)
        if found is None or abs(found.wall - time.wall) > 5e-4 or abs(found.offset - time.offset) > 0:
            return None
        rows.append([typed(cell, own.startswith(NUMBER)) for cell, own in zip(cells, layouts, strict=True)])
    return list(map(list, zip(*rows, strict=True)))


def typed(text: str | None, is_number: bool) -> Cell:
    if not (is_number and text and re.fullmatch(r"-?\d{1,19}(\.\d+)?(e[+-]?\d+)?", text)):
        return text
    if not text.lstrip("-").isdecimal():
        return float(text)
    return int(text) if abs(int(text)) < 2**63 else text
