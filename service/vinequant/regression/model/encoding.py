"""From the user's features to the numeric inputs of a model."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, joined, offsets_of

VALUE, LOOKUP, MISSING, PHASE, WAVE, MONTH_DAY, OPEN_LOOKUP, RAMP = range(8)
# The code of a label that training never saw.
NEW_LABEL = core.NEW_LABEL


class Encoding(NamedTuple):
    """How each input follows from the feature `sources`.

    VALUE copies it, LOOKUP reads a label's entry in its table, MISSING gives 0, and PHASE gives its place within the
    period in its table. WAVE is a cosine, whose table has its period and the phase of its peak. MONTH_DAY counts the
    days from the start of the month, or from its end if its table begins with -1, up to the table's second entry.
    RAMP holds the feature between its table's two entries.

    A missing feature gives the input's `fills`, which is NaN if the model has not learnt it. A new label gives NaN,
    except to OPEN_LOOKUP, which gives 0 for it and is otherwise LOOKUP.
    """

    sources: Ints
    kinds: Ints
    fills: Floats
    offsets: Ints
    tables: Floats

    @classmethod
    def none(cls) -> "Encoding":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, np.empty(0), np.zeros(1, np.int64), np.empty(0))

    def take(self, inputs: Ints) -> "Encoding":
        tables = [self.tables[self.offsets[at] : self.offsets[at + 1]] for at in inputs]
        offsets = offsets_of([len(table) for table in tables])
        return Encoding(self.sources[inputs], self.kinds[inputs], self.fills[inputs], offsets, joined(tables))

    def __call__(self, x: Floats) -> Floats:
        """A row for each input."""
        return core.encode(self, x)
