"""From the user's features to the numeric inputs of a model."""

import math
from typing import NamedTuple

from vinequant.regression.dataset import DAY
from vinequant.regression.numerics.arrays import Floats, Ints, joined, offsets_of
from vinequant.regression.numerics.compiling import inlined, kernel

VALUE, LOOKUP, MISSING, PHASE, WAVE, MONTH_DAY, OPEN_LOOKUP = range(7)
# The code of a label that training never saw.
NEW_LABEL = -1.0


class Encoding(NamedTuple):
    """How each input follows from the feature `sources`.

    VALUE copies it, LOOKUP reads a label's entry in its table, MISSING gives 0, and PHASE gives its place within the
    period in its table. WAVE is a cosine, whose table has its period and the phase of its peak. MONTH_DAY counts the
    days from the start of the month, or from its end if its table begins with -1, up to the table's second entry.

    A missing feature gives the input's `fills`, which is NaN if the model has not learnt it. A new label gives NaN,
    except to OPEN_LOOKUP, which gives 0 for it and is otherwise LOOKUP.
    """

    sources: Ints
    kinds: Ints
    fills: Floats
    offsets: Ints
    tables: Floats

    def take(self, inputs: Ints) -> "Encoding":
        tables = [self.tables[self.offsets[at] : self.offsets[at + 1]] for at in inputs]
        offsets = offsets_of([len(table) for table in tables])
        return Encoding(self.sources[inputs], self.kinds[inputs], self.fills[inputs], offsets, joined(tables))


@inlined
def days_into_month(day: float) -> float:
    """Of a day counted from 1970. Years are taken to begin in March, so that a leap day is a year's last."""
    of_cycle = (day + 719_468) % 146_097
    year = (of_cycle - of_cycle // 1460 + of_cycle // 36_524 - of_cycle // 146_096) // 365
    of_year = of_cycle - (365 * year + year // 4 - year // 100)
    # From March on, every five months have 153 days.
    return of_year - (153 * ((5 * of_year + 2) // 153) + 2) // 5


@inlined
def days_left_in_month(day: float) -> float:
    in_next_month = day - days_into_month(day) + 31
    return in_next_month - days_into_month(in_next_month) - 1 - day


@kernel
def encode(encoding: Encoding, x: Floats, given: Floats, out: Floats) -> int:
    """Write each input of the rows x as a row of `out`, and count the NaNs. `given` is x before any imputation."""
    unknown = 0
    for at in range(len(encoding.sources)):
        source, kind, start = encoding.sources[at], encoding.kinds[at], encoding.offsets[at]
        labels, is_lookup = encoding.offsets[at + 1] - start, kind in (LOOKUP, OPEN_LOOKUP)
        for row in range(len(x)):
            value = given[row, source] if kind == MISSING else x[row, source]
            if kind in (PHASE, WAVE, MONTH_DAY) and row and value == x[row - 1, source]:
                # Neighbours often share a time, and a mixture's completions always do.
                value = out[at, row - 1]
            elif is_lookup and value == NEW_LABEL:
                value = math.nan if kind == LOOKUP else 0.0
                unknown += kind == LOOKUP
            elif math.isnan(value) or (is_lookup and not 0 <= value < labels):
                value = encoding.fills[at]
                unknown += math.isnan(value)
            elif is_lookup:
                value = encoding.tables[start + int(value)]
            elif kind == MISSING:
                value = 0.0
            elif kind == PHASE:
                value = value % encoding.tables[start] / encoding.tables[start]
            elif kind == WAVE:
                phase = value % encoding.tables[start] / encoding.tables[start]
                value = math.cos(2 * math.pi * (phase - encoding.tables[start + 1]))
            elif kind == MONTH_DAY:
                days = days_left_in_month(value // DAY) if encoding.tables[start] < 0 else days_into_month(value // DAY)
                value = min(days, encoding.tables[start + 1])
            out[at, row] = value
    return unknown
