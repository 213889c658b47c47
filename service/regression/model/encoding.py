"""From the user's features to the numeric inputs of a model."""

import math
from typing import NamedTuple

from service.regression.numerics.arrays import Floats, Ints, joined, offsets_of
from service.regression.numerics.compiling import kernel

VALUE, LOOKUP, MISSING, PHASE = range(4)


class Encoding(NamedTuple):
    """How each input follows from the feature `sources`.

    VALUE copies it, LOOKUP reads a label's entry in its table, MISSING gives 0, and PHASE gives its place within the
    period in its table. A missing feature gives the input's `fills`, which is NaN if the model has not learnt it.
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


@kernel
def encode(encoding: Encoding, x: Floats, given: Floats, out: Floats) -> int:
    """Write each input of the rows x as a row of `out`, and count the NaNs. `given` is x before any imputation."""
    unknown = 0
    for at in range(len(encoding.sources)):
        source, kind, start = encoding.sources[at], encoding.kinds[at], encoding.offsets[at]
        labels = encoding.offsets[at + 1] - start
        for row in range(len(x)):
            value = given[row, source] if kind == MISSING else x[row, source]
            if math.isnan(value) or (kind == LOOKUP and not 0 <= value < labels):
                value = encoding.fills[at]
                unknown += math.isnan(value)
            elif kind == LOOKUP:
                value = encoding.tables[start + int(value)]
            elif kind == MISSING:
                value = 0.0
            elif kind == PHASE:
                value = value % encoding.tables[start] / encoding.tables[start]
            out[at, row] = value
    return unknown
