"""Orders of a feature's labels. A tree splits the labels in two by a threshold on their places in one of these."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Bytes, Ints, offsets_of


class LabelOrders(NamedTuple):
    """Order k has the `places` from `offsets[k]` on, one for each code that the input `sources[k]` can hold."""

    sources: Ints
    offsets: Ints
    places: Bytes

    @classmethod
    def of(cls, orders: list[tuple[int, Bytes]]) -> "LabelOrders":
        places = [own for _, own in orders]
        sources = np.array([source for source, _ in orders], np.int64)
        return cls(sources, offsets_of(list(map(len, places))), np.concatenate([np.empty(0, np.uint8), *places]))

    def listed(self) -> list[tuple[int, Bytes]]:
        return [(int(at), self.places[self.offsets[k] : self.offsets[k + 1]]) for k, at in enumerate(self.sources)]
