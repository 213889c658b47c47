"""Durations as seconds: 3:25:10, 7:41.5, 1h 30m, PT1H30M, `2 days 03:00:00`."""

import re
from typing import Literal

from vinequant.tables.kinds import units
from vinequant.tables.kinds.spelling import words_in

# What the two parts of 7:41 are.
Clock = Literal["m:ss", "h:mm"]

_AMOUNT = r"\d+(?:[.,]\d+)?"
_SIXTY = r"[0-5]\d(?:[.,]\d+)?"
_CLOCK = re.compile(rf"(\d{{1,6}}):({_SIXTY})|(?:(\d{{1,6}})[.:](?=\d\d:))??(\d{{1,6}}):([0-5]\d):({_SIXTY})", re.A)
_DAYS = re.compile(rf"(-?\d{{1,6}}) ?d(?:ays?)?,? \+?(\d\d?):([0-5]\d)(?::({_SIXTY}))?", re.A)
_ISO = re.compile(
    rf"p(?=.*\d)(?:({_AMOUNT})w)?(?:(-?{_AMOUNT})d)?(?:t(?:({_AMOUNT})h)?(?:({_AMOUNT})m)?(?:({_AMOUNT})s)?)?", re.A
)
_TERM = re.compile(rf"({_AMOUNT}) ?([a-zµ]+\.?|['\u2032]{{2}}|['\"\u2032\u2033]|時間|[日分秒])(?:,? and |,? |)")
_SHORT = {
    "w": "week",
    "m": "min",
    "'": "min",
    "\u2032": "min",
    "''": "s",
    '"': "s",
    "\u2033": "s",
    "us": "µs",
    "日": "d",
    "時間": "h",
    "分": "min",
    "秒": "s",
    "std": "h",
    "millisecond": "ms",
}
_LENGTH_WORDS = frozenset(
    [
        "duration",
        "elapsed",
        "lap",
        "pace",
        "split",
        "length",
        "wait",
        "waiting",
        "runtime",
        "delay",
        "spent",
        "took",
        "dur",
        "dauer",
        "duree",
        "sleep",
        "total",
        "latency",
        "downtime",
        "uptime",
        "worked",
        "handle",
        "handling",
        "chip",
        "net",
        "gun",
        "travel",
    ]
)
_CLOCK_WORDS = frozenset(
    [
        "start",
        "started",
        "begin",
        "end",
        "ended",
        "clock",
        "hour",
        "departure",
        "dep",
        "arrival",
        "arr",
        "at",
        "open",
        "opens",
        "close",
        "closes",
        "tod",
        "slot",
        "uhrzeit",
        "heure",
        "hora",
        "sunrise",
        "sunset",
        "scheduled",
        "bedtime",
    ]
)
_HOUR_WORDS = frozenset(["hours", "hrs", "hh", "hhmm", "worked", "sleep", "flight", "shift"])


def seconds_of(cell: str, clock: Clock) -> float | None:
    text = cell.lower()
    if len(text) > 60:
        return None
    # Python and pandas put the sign on the days alone: -1 days +23:00:00 is an hour less than nothing.
    if match := _DAYS.fullmatch(text):
        return _total(match.groups(), (86400, 3600, 60, 1))
    seconds = _unsigned(text[1:] if text[:1] in "+-\u2212" else text, clock)
    return -seconds if seconds and text[0] in "-\u2212" else seconds


def _unsigned(text: str, clock: Clock) -> float | None:
    if match := _CLOCK.fullmatch(text):
        short = (3600, 60) if clock == "h:mm" else (60, 1)
        return _total(match.groups(), (*short, 86400, 3600, 60, 1))
    if match := _ISO.fullmatch(text):
        return _total(match.groups(), (604800, 86400, 3600, 60, 1))
    amounts, sizes, at = [], list[float](), 0
    while match := _TERM.match(text, at):
        size = units.SECONDS.get(_SHORT.get(match[2]) or _SHORT.get(key := units.key_of(match[2]), key))
        if size is None or (sizes and size >= sizes[-1]):
            return None
        amounts.append(match[1])
        sizes.append(size)
        at = match.end()
    # 1h30 leaves out its last unit.
    if sizes and sizes[-1] in (3600, 60) and re.fullmatch(r"[0-5][0-9]", text[at:]):
        return _total([*amounts, text[at:]], [*sizes, sizes[-1] / 60])
    return _total(amounts, sizes) if sizes and at == len(text) else None


def _total(amounts: "tuple[str | None, ...] | list[str]", sizes: "tuple[float, ...] | list[float]") -> float:
    terms = (float(amount.replace(",", ".")) * size for amount, size in zip(amounts, sizes, strict=True) if amount)
    return round(sum(terms, 0.0), 9)


def is_short_clock(cell: str) -> bool:
    """Such as 7:41, which doesn't say what its parts are."""
    return cell.count(":") == 1 and cell.lstrip("+-").replace(":", "").isdigit()


def are_heights(cells: list[str]) -> bool:
    """5'11" is feet and inches where nothing after the first mark reaches 12."""
    matches = [re.fullmatch(r"\d+['\u2032] ?(\d*).*", cell) for cell in cells]
    return all(match and int(match[1] or 0) < 12 for match in matches)


def clock_of(name: str, cells: list[str]) -> Clock:
    """Minutes and seconds, unless the column's name speaks of hours and no cell has a fraction."""
    in_hours = _HOUR_WORDS.intersection(words_in(name)) or re.search(r"\bh+:mm(?!:)", name.lower())
    return "h:mm" if in_hours and all(map(is_short_clock, cells)) else "m:ss"


def are_times_of_day(name: str, cells: list[str]) -> bool:
    """Of cells that can all be durations. Those that could be either go by the column's name, then by their look."""
    clocks = [re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):(\d\d)(:\d\d(?:\.\d+)?)?", cell, re.A) for cell in cells]
    found = [clock for clock in clocks if clock]
    words = words_in(name)
    if len(found) < len(cells) or _LENGTH_WORDS.intersection(words) or "hours" in words:
        return False
    if _CLOCK_WORDS.intersection(words) or words[-2:] == ["of", "day"]:
        return True
    hours = [int(clock[1]) for clock in found]
    is_padded = all(len(clock[1]) == 2 for clock in found)
    is_timetable = all(int(clock[2]) % 5 == 0 for clock in found)
    return max(hours) >= (7 if is_timetable else 12 if is_padded else 20)
