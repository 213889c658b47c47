"""A column of dates and times as seconds since 1970, in training and in a query."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from vinequant.regression.dataset import DAY
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.tables.columns.cells import Cells
from vinequant.tables.columns.column import Column
from vinequant.tables.columns.notation import Notation
from vinequant.tables.columns.quantities import each
from vinequant.tables.errors import LISTED_ROWS, Notice, listed, quoted
from vinequant.tables.formats import DateOrder
from vinequant.tables.kinds import dates, epochs, numerals, periods, placeholders, short_years, zones
from vinequant.tables.kinds.labels import NUMBER

NOT_A_DATE = "which is not a date like the others. Write it as 2024-01-31 or 2024-01-31T14:30."
_POINTS = re.compile(r"\d\d?\.")


@dataclass
class Written:
    """Times as a clock showed them. `offsets` from UTC are NaN for those without a zone."""

    wall: Floats
    offsets: Floats
    in_utc: Flags
    never: Flags

    @classmethod
    def plain(cls, wall: Floats, in_utc: bool = False) -> "Written":
        offsets = np.where(np.isnan(wall), np.nan, 0.0 if in_utc else np.nan)
        return cls(wall, offsets, np.full(len(wall), in_utc), np.zeros(len(wall), bool))

    def take(self, rows: np.ndarray | slice) -> "Written":
        return Written(self.wall[rows], self.offsets[rows], self.in_utc[rows], self.never[rows])

    def utc(self) -> Floats:
        return self.wall - np.nan_to_num(self.offsets)


def read_times(cells: Cells, local: bool, epoch: epochs.Epoch | None = None) -> tuple[Floats, Notation, list[Notice]]:
    """A training column: on its own clock if `local`, or else in UTC."""
    notation = Notation(written_as=epoch, local_time=local or None)
    if cells.is_text and not epoch:
        sample = cells.sample.unique().to_list()
        # 01.03.21 could be either, and is a date if all the others are.
        clocks, days = (sum(map(bool, map(read, sample))) for read in (dates.times_of_day, dates.days))
        is_clock = clocks > max(days, len(sample) / 2)
        notation.written_as = "time_of_day" if is_clock else periods.period_of(sample)
    elif cells.raw.dtype == pl.Time:
        notation.written_as = "time_of_day"
    times = _written(cells, notation, learns=True)
    if ends := placeholders.among(times.wall) if notation.written_as != "time_of_day" else []:
        notation.placeholders = list(map(dates.iso_text, ends))
        _blank(times, np.isin(times.wall, ends))
    is_plain = local and notation.written_as != "time_of_day" and not np.nan_to_num(times.offsets).any()
    if is_plain and (offsets := zones.local_offsets(times.wall)) is not None:
        times.wall, notation.in_utc = times.wall + offsets, True
        notation.zone, notation.zone_changes = zones.zone_of(times.wall, offsets)
    elif local and not np.isnan(times.offsets).all() and not notation.epoch:
        name = getattr(cells.raw.dtype, "time_zone", None)
        if name or times.in_utc[~np.isnan(times.offsets)].all():
            notation.zone = name or zones.UTC
        else:
            notation.zone, notation.zone_changes = zones.zone_of(times.wall, times.offsets)
    return times.wall if local else times.utc(), notation, _notices(cells, notation, times)


def _notices(cells: Cells, notation: Notation, times: Written) -> list[Notice]:
    column, notices = f"Column {quoted(cells.name)}", []
    if len(rows := np.flatnonzero(times.never)):
        shown = listed(cells.written().gather(rows).unique(maintain_order=True).to_list(), 3)
        message = (
            f"{column} has {shown} in {len(rows):,} rows. That is a placeholder for no date, and counts as missing."
        )
        notices.append(Notice("placeholder_date", message, cells.name, rows[:LISTED_ROWS].tolist()))
    if notation.first_year:
        message = f"{column} has years of two digits. They are read as {notation.first_year} or later."
        notices.append(Notice("century_guessed", message, cells.name))
    return notices


def clock_of(notation: Notation, span: tuple[float, float]) -> zones.Clock | None:
    """None where each time is taken as written."""
    is_utc = not notation.in_utc and (notation.written_as in epochs.PER_SECOND or not notation.local_time)
    if (zone := zones.UTC if is_utc else notation.zone) is None or zone == zones.VARIOUS:
        return None
    return zones.Clock(zone, notation.zone_changes or {}, span, bool(notation.in_utc))


def zone_is_assumed(notation: Notation, offset: float) -> bool:
    """Whether only one of the query and the training table says where it is. `offset` is NaN for no zone."""
    if notation.zone:
        return offset != offset and notation.zone != zones.VARIOUS and not notation.in_utc
    return bool(notation.local_time) and notation.written_as not in epochs.PER_SECOND and abs(offset) > 0


def times_like(cells: Cells, notation: Notation, clock: zones.Clock | None) -> tuple[Floats, Flags, Flags]:
    """A query's column on the training table's clock, the rows whose zone was assumed, and those with a placeholder."""
    times = written_like(cells, notation)
    seconds, has_zone = times.wall.copy(), ~np.isnan(times.offsets)
    if not notation.local_time:
        seconds = times.utc()
    elif clock and has_zone.any():
        parts = (part[has_zone].tolist() for part in (times.wall, times.offsets, times.in_utc))
        seconds[has_zone] = list(map(clock.local, *parts))
    unzoned, shifted = zone_is_assumed(notation, np.nan), zone_is_assumed(notation, zones.HOUR)
    assumed = (unzoned & ~has_zone & ~np.isnan(seconds)) | (shifted & (np.abs(times.offsets) > 0))
    return seconds, assumed, times.never


def written_like(cells: Cells, notation: Notation) -> Written:
    """A query's column. Where the table was in UTC, so is a time without a zone, but a bare date is a local one."""
    times = _written(cells, notation, learns=False)
    _blank(times, np.isin(times.wall, placeholder_seconds(notation)))
    if notation.in_utc:
        times.offsets = np.where(np.isnan(times.offsets) & (times.wall % DAY > 0), 0.0, times.offsets)
    return times


def followed(column: Column, times: Written) -> Column:
    """With what further times show of its clock: a first change of offset, and how far a repeated hour has got."""
    known = np.flatnonzero(~np.isnan(times.offsets))
    if column.type != "datetime" or not len(known) or (clock := clock_of(column, span := column.span())) is None:
        return column
    wall, offsets, first = times.wall[known], times.offsets[known], zones.offset_of(column.zone or "")
    if first is not None and not column.zone_changes and (offsets != first).any():
        is_own = np.array(list(map(clock.local, wall.tolist(), offsets.tolist(), times.in_utc[known]))) == wall
        is_own &= wall > span[1]
        zone, changes = zones.zone_of(np.append(span[1], wall[is_own]), np.append(first, offsets[is_own]))
        if zone == column.zone and changes:
            return followed(column.model_copy(update={"zone_changes": changes}), times)
    earlier = [reading.seconds for reading in dates.readings(column.latest or "")]
    latest = np.array([max([np.max(wall - offsets), *earlier])])
    shown = clock.moments(latest + clock.offsets(latest))
    return column.model_copy(update={"latest": dates.iso_text(latest[0]) if shown.first < shown.last else None})


def sole_reading(cell: str, notation: Notation) -> dates.Timestamp | None:
    """Of one cell of a column with this notation. None if it is no time, or if it may be either of two."""
    if NUMBER.fullmatch(cell):
        seconds = epochs.seconds_of(float(cell), notation.epoch)
        return dates.Timestamp(seconds, None) if dates.FIRST < seconds < dates.LAST else None
    if notation.period and (start := periods.start_of(cell, notation.period)) is not None:
        return dates.Timestamp(start, None)
    ways = readings_of(cell, notation)
    if order := notation.date_order or ("dmy" if _POINTS.match(cell) else None):
        return dates.in_order(ways, order)
    return ways[0] if len({way.wall for way in ways}) == 1 else None


def placeholder_seconds(notation: Notation) -> list[float]:
    return [reading.seconds for text in notation.placeholders or () for reading in dates.readings(text)]


def _blank(times: Written, rows: Flags) -> None:
    if rows.any():
        times.wall, times.offsets = np.where(rows, np.nan, times.wall), np.where(rows, np.nan, times.offsets)
        times.never = times.never | rows


def _written(cells: Cells, notation: Notation, learns: bool) -> Written:
    """If it `learns`, what the cells show goes into `notation`. Otherwise that settles what they leave open."""
    if cells.is_time:
        times, missing = _typed(cells.raw), cells.raw.is_null().to_numpy()
    elif not cells.is_text or numerals.are_bare(cells.text).all():
        numbers = cells.numbers()
        times, missing = _counted(numbers, notation), np.isnan(numbers)
    else:
        never = cells.text.str.contains(placeholders.NEVER).fill_null(False)
        text = cells.text.set(never, None)
        times, missing = _spelt(cells, text, notation, learns), text.is_null().to_numpy()
        times.never = never.to_numpy()
    _blank(times, (np.abs(times.wall - dates.LAST) < placeholders.YEAR) | (np.abs(times.wall - dates.FIRST) <= 86400))
    if (unread := ~missing & ~times.never & ~((times.wall > dates.FIRST) & (times.wall < dates.LAST))).any():
        raise cells.unread(unread, NOT_A_DATE)
    return times


def _typed(cells: pl.Series) -> Written:
    moments: Floats = dates.seconds_of(cells).to_numpy()
    if (zone := getattr(cells.dtype, "time_zone", None)) in (None, zones.UTC):
        return Written.plain(moments, in_utc=zone is not None)
    times = Written.plain(dates.seconds_of(cells.dt.replace_time_zone(None)).to_numpy())
    times.offsets = np.round(times.wall - moments)
    return times


def _counted(numbers: Floats, notation: Notation) -> Written:
    epoch = notation.epoch
    distinct, places = np.unique(numbers, return_inverse=True)
    times = Written.plain(np.array([epochs.seconds_of(number, epoch) for number in distinct.tolist()])[places])
    times.in_utc = np.abs(numbers) >= epochs.YEAR_1973
    times.offsets = np.where(times.in_utc, 0.0, np.nan)
    is_zero = (numbers == 0) & (epoch in ("yyyymmdd", "yyyymm", "excel_days"))
    _blank(times, np.isin(numbers, (99991231, 99999999)) | is_zero)
    return times


def _spelt(cells: Cells, text: pl.Series, notation: Notation, learns: bool) -> Written:
    if period := notation.period:
        starts = each(text, lambda cell: periods.start_of(cell, period))
        if starts.null_count() == text.null_count():
            return Written.plain(starts.to_numpy())
        times = _dates(cells, text.set(starts.is_not_null(), None), notation, learns)
        times.wall = np.where(starts.is_null().to_numpy(), times.wall, starts.to_numpy())
        return times
    return _dates(cells, text, notation, learns)


def readings_of(cell: str, notation: Notation) -> list[dates.Timestamp]:
    if notation.written_as == "time_of_day":
        return dates.times_of_day(cell) or dates.days(cell)
    return dates.days(cell, notation.first_year or dates.FIRST_YEAR)


def _dates(cells: Cells, text: pl.Series, notation: Notation, learns: bool) -> Written:
    if iso := dates.parse_iso(text):
        times = Written.plain(iso[0].to_numpy())
        times.offsets, times.in_utc = (
            each(iso[1], dates.offset_of).to_numpy(),
            (iso[1] == "Z").fill_null(False).to_numpy(),
        )
        return times
    distinct = text.drop_nulls().unique(maintain_order=True).to_list()
    found = [readings_of(cell, notation) for cell in distinct]
    order, mattered = _order(cells, distinct, found, None if learns else notation.date_order)
    chosen = [dates.in_order(ways, order) for ways in found]
    if learns:
        notation.date_order = order if mattered else None
        years = {reading.short_year for reading in chosen if reading and reading.short_year}
        if years and (first := short_years.first_year(cells.name, years)) != dates.FIRST_YEAR:
            notation.first_year = first
            chosen = [dates.in_order(readings_of(cell, notation), order) for cell in distinct]
    nothing = (np.nan, np.nan, False)
    parts = [(way.wall, np.nan if way.offset is None else way.offset, way.in_utc) if way else nothing for way in chosen]
    places = text.replace_strict(distinct, range(len(distinct)), default=len(distinct), return_dtype=pl.Int64)
    wall, offsets, in_utc = np.array([*parts, nothing])[places.fill_null(len(distinct)).to_numpy()].T
    return Written(wall, offsets, in_utc > 0, np.zeros(len(wall), bool))


def _order(
    cells: Cells, distinct: list[str], found: list[list[dates.Timestamp]], usual: DateOrder | None
) -> tuple[DateOrder, bool]:
    """The order of day, month and year, and whether it mattered."""
    ways = {order: [dates.in_order(ways, order) for ways in found] for order in dates.ORDERS}
    fewest = min(way.count(None) for way in ways.values())
    fitting = [order for order in dates.ORDERS if ways[order].count(None) == fewest]
    mattered = any(len({way.seconds for way in ways}) > 1 for ways in found) or len(fitting) == 1
    if order := cells.table.format.date_order:
        return order, mattered or any(way.order for ways in found for way in ways)
    if usual and usual in fitting:
        return usual, mattered
    if "ymd" in fitting and short_years.come_first(distinct):
        return "ymd", mattered
    # Otherwise two-digit years come first only where nothing else fits, and dates with points have the day first.
    fitting = [order for order in fitting if order != "ymd"] or fitting
    pairs = zip(distinct, ways[fitting[0]], ways[fitting[-1]], strict=True)
    doubtful = [cell for cell, one, other in pairs if (one and one.seconds) != (other and other.seconds)]
    if doubtful and not all(_POINTS.match(cell) for cell in distinct):
        rows = (cells.text == doubtful[0]).fill_null(False).to_numpy()
        raise cells.error(rows, 'where the day or the month may come first. Set format.date_order to "dmy" or "mdy".')
    return fitting[0], mattered
