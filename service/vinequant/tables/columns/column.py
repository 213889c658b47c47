"""A column's type: what a caller can declare, and what a model remembers."""

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from vinequant.regression.dataset import Kind
from vinequant.tables.columns.notation import Notation, if_set
from vinequant.tables.kinds import dates
from vinequant.tables.kinds.durations import Clock
from vinequant.tables.kinds.labels import label_of

# Rarer labels than the most frequent so many count as missing.
MOST_LABELS = 5000
# Larger numbers would overflow in sums of squares.
LARGEST = 1e150


class Declaration(BaseModel):
    """Overrides what is inferred of a column."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    type: Kind | None = None
    levels: list[str | bool | int | float] | None = Field(
        None, min_length=1, max_length=MOST_LABELS, description="An ordinal column's labels, lowest first."
    )
    min: float | None = Field(None, description="No value lies below this.")
    max: float | None = Field(None, description="No value lies above this.")
    duration: Clock | None = if_set("The column holds durations, and one such as 7:41 has these parts.")
    monotone: Literal["increasing", "decreasing"] | None = if_set("The only way in which it may move a quantile.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.type == "ordinal" and not self.levels:
            raise ValueError("an ordinal column needs `levels`, lowest first")
        if self.levels and self.type not in (None, "ordinal", "categorical"):
            raise ValueError("only an ordinal or categorical column has `levels`")
        if self.levels and len(set(map(label_of, self.levels))) < len(self.levels):
            raise ValueError("`levels` names a label twice")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`min` must be below `max`")
        if (self.min, self.max) != (None, None) and (self.levels or self.type in ("categorical", "datetime")):
            raise ValueError("only a column of numbers has `min` and `max`")
        if self.duration and (self.levels or self.type in ("categorical", "datetime")):
            raise ValueError("only a column of numbers has a `duration`")
        if self.monotone and self.type in ("categorical", "datetime", "text"):
            raise ValueError("only numbers and ordinal labels can be `monotone`")
        if self.type == "text" and (self.min, self.max, self.duration) != (None, None, None):
            raise ValueError("a column of text takes no other setting")
        return self


class _Values(BaseModel):
    name: str
    type: Kind
    missing: int = Field(description="Training rows without a value.")
    min: float | str | None = Field(None, description="The lowest training value; for a datetime, in ISO 8601.")
    max: float | str | None = None
    levels: list[str] | None = Field(None, description="The labels of a categorical or ordinal column.")


class Column(Notation, _Values):
    """A column as the model knows it."""

    declared: Declaration | None = None

    @property
    def is_optional(self) -> bool:
        """Text that was only inferred may be absent from a query, whose sender may know nothing of it."""
        return self.type == "text" and not self.declared

    @property
    def direction(self) -> int:
        return {"increasing": 1, "decreasing": -1}.get((self.declared or Declaration()).monotone or "", 0)

    def span(self) -> tuple[float, float]:
        """The training range, in the numbers that the model sees."""
        if self.min is None or self.max is None:
            return -np.inf, np.inf
        low, high = (dates.readings(end)[0].seconds if isinstance(end, str) else end for end in (self.min, self.max))
        return low, high
