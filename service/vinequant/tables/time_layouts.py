"""Writing later times as the table wrote its own, so that a forecast can be joined to the user's rows.

A layout is a cell with its parts replaced by fields, as in `FY{year}-P{part2}`.
"""

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from vinequant.regression.dataset import DAY
from vinequant.tables import dates
from vinequant.tables.kinds import epochs, periods, zones
from vinequant.tables.notation import Notation

# A layout with one of these marks first is of numbers, or of dates that were stored as dates, and not of text.
NUMBER, STORED = "#", "@"
ISO, DAYS = STORED + "{iso}", STORED + "{year}-{month2}-{day2}"
_RUN = re.compile(r"[+-]\d\d:\d\d$|\d+|[^\W\d_]+")
_FIELD = re.compile(r"\{(\w+)\}")
_PERIODS = {"yyyyww": "week", "yyyyq": "quarter", **periods.PERIOD_NAMES}


def _fields(seconds: float, notation: Notation) -> dict[str, str]:
    """Every way to write a part of a time, the likelier first."""
    time = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    period = _PERIODS.get(notation.written_as or "")
    year, part = periods.parts_of(periods.PERIOD_NAMES[period], time.date()) if period else (time.year, time.month)
    fields = {"year": f"{year:04}", "part2": f"{part:02}", "part": str(part)}
    numbers = {"day": time.day, "month": time.month, "hour": time.hour, "minute": time.minute, "second": time.second}
    for name, number in (
        numbers | {"year_": year % 100, "next_": (year + 1) % 100, "clock": (time.hour + 11) % 12 + 1}
    ).items():
        fields |= {f"{name}2": f"{number:02}", name: str(number)}
    names = {
        "mon": calendar.month_abbr[time.month],
        "name": calendar.month_name[time.month],
        "half": time.strftime("%p"),
    }
    for name, text in (names | {"wkd": time.strftime("%a"), "weekday": time.strftime("%A")}).items():
        fields |= {name: text, f"{name}_upper": text.upper(), f"{name}_lower": text.lower()}
    fields |= {
        "next": str(year + 1),
        "iso": dates.iso_text(seconds),
        "excel": f"{seconds / DAY + epochs.EXCEL_1970:.10g}",
    }
    fields |= {"year_part2": f"{year}{part:02}", "year_part": f"{year}{part}", "digits": time.strftime("%Y%m%d")}
    fields |= {name: str(round(seconds * size)) for name, size in epochs.PER_SECOND.items()}
    fields["offset"] = _offset(time, notation)
    return fields


def _offset(time: datetime, notation: Notation) -> str:
    """Of a named zone at that time, or else the last that the table had."""
    if zone := zones.named(notation.zone or ""):
        return time.replace(tzinfo=zone).isoformat()[-6:]
    return [notation.zone or "", *(notation.zone_changes or {}).values()][-1]


def layout_of(cells: Sequence[str], seconds: Sequence[float], notation: Notation, mark: str) -> str:
    """The first layout that writes these times as these cells, or else that of ISO 8601."""
    known = [_fields(time, notation) for time in seconds]
    runs = [_RUN.findall(cell) for cell in cells]
    if mark == STORED or any(len(own) != len(runs[0]) for own in runs) or "{" in cells[0]:
        return ISO if mark == STORED else ISO[1:]
    choices = []
    for texts in zip(*runs, strict=True):
        fitting = [
            f"{{{name}}}" for name in known[0] if all(own[name] == text for own, text in zip(known, texts, strict=True))
        ]
        is_fixed = len(set(texts)) == 1 and not (len(texts[0]) == 4 and texts[0].isdecimal())
        choices.append(texts[0] if is_fixed else next(iter(fitting), None))
    if None in choices:
        return ISO[1:]
    parts = iter(choices)
    return mark + _RUN.sub(lambda _: str(next(parts)), cells[0])


def typed(text: str | None, is_number: bool) -> str | float | None:
    if not (is_number and text and re.fullmatch(r"-?\d{1,18}(\.\d+)?(e[+-]?\d+)?", text)):
        return text
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def writer(layout: str, notation: Notation) -> Callable[[float], str | float | None]:
    """Without a layout, time is a number."""

    def write(time: float) -> str | float | None:
        if not layout:
            return typed(f"{time:.15g}", True)
        fields = _fields(time, notation)
        text = _FIELD.sub(lambda name: fields.get(name[1], ""), layout.lstrip(NUMBER + STORED))
        return typed(text, layout.startswith(NUMBER))

    return write
