"""How a column's cells were written in training, which is how a query's are read."""

from typing import Any, Literal, cast, get_args

from pydantic import BaseModel, Field

from vinequant.tables.formats import DateOrder
from vinequant.tables.kinds.durations import Clock
from vinequant.tables.kinds.epochs import Epoch
from vinequant.tables.kinds.periods import PERIOD_NAMES, Period


def if_set(description: str, **limits: Any) -> Any:
    """A field that is left out of a description unless it applies."""
    return Field(None, description=description, exclude_if=lambda value: value is None, **limits)


class Notation(BaseModel):
    date_order: DateOrder | None = None
    unit: str | None = if_set("The unit that the cells had. Durations are in `s`.")
    thousands: bool | None = if_set("Whether commas set off its thousands.")
    duration: Clock | None = if_set("Set for durations: how one of two parts, such as 7:41, is read.")
    written_as: Period | Epoch | Literal["time_of_day"] | None = if_set("How times were written, if not as dates.")
    layouts: list[str] | None = if_set("How a forecast writes its times: a pattern for each column of the time.")
    first_year: int | None = if_set("Years of two digits are this one or later, if not 1969.", ge=1800, le=2100)
    placeholders: list[str] | None = if_set("Dates that stand for none, and count as missing.")
    local_time: bool | None = if_set("Whether times are on the table's own clock. Otherwise they are in UTC.")
    zone: str | None = if_set("That clock: a zone's name, its first offset, or `various`.", max_length=60)
    zone_changes: dict[str, str] | None = if_set("Its later offsets, by the time in UTC when each was first seen.")
    in_utc: bool | None = if_set("Whether the cells gave that clock's times in UTC, as 23:00 for a summer's midnight.")
    latest: str | None = if_set("The latest time in UTC, if it lies in the hour that the clock repeats in autumn.")

    @property
    def period(self) -> Period | None:
        return PERIOD_NAMES.get(self.written_as or "")

    @property
    def epoch(self) -> Epoch | None:
        return cast(Epoch, self.written_as) if self.written_as in get_args(Epoch) else None
