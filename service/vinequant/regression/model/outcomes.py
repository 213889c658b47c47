"""Rows that are handed back to a model with their targets."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from vinequant.regression.dataset import Response
from vinequant.regression.model.memory import Memory
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """For a model of so many `training_rows`. They have `groups` if they bring those columns.

    `identities` differ for rows that are not the same one twice, or are None. The `digest` is that of the whole batch.
    Rows that aren't `instructive` are only remembered, and unless they `may_narrow` a model, they move or widen it.
    """

    x: Floats
    response: Response
    weights: Floats
    identities: Ints | None
    digest: int
    groups: Ints | None
    training_rows: int
    horizon: float = math.inf
    instructive: Flags | bool = True
    may_narrow: bool = True

    @property
    def y(self) -> Floats:
        return self.response.y

    def take(self, rows: Ints) -> "Outcomes":
        identities, groups = (None if part is None else part[rows] for part in (self.identities, self.groups))
        return replace(
            self,
            x=self.x[rows],
            response=self.response.take(rows),
            weights=self.weights[rows],
            identities=identities,
            groups=groups,
            instructive=True,
        )

    def of_span(self, features: int, instructive: Flags) -> "Outcomes":
        return replace(self, x=self.x[:, :features], instructive=instructive, may_narrow=False)

    def seen_before(self, memory: Memory | None) -> Flags:
        """The rows that an ancestor was given already, or that stand twice in this batch."""
        seen = np.full(len(self.y), bool(memory and self.digest in memory.batches))
        if self.identities is not None:
            is_first = np.zeros(len(seen), bool)
            is_first[np.unique(self.identities, return_index=True)[1]] = True
            seen |= ~is_first | np.isin(self.identities.astype(np.uint32), memory.rows if memory else [])
        return seen

    def remembered(self, memory: Memory, fresh: Flags) -> Memory:
        hashes = np.empty(0, np.uint32) if self.identities is None else self.identities[fresh].astype(np.uint32)
        digests = np.array([self.digest] if self.digest >= 0 and fresh.any() else [], np.uint32)
        return memory._replace(
            rows=np.append(memory.rows, hashes)[-len(memory.rows) :],
            batches=np.append(memory.batches, digests)[-len(memory.batches) :],
        )


def digest_of(x: Floats, y: Floats, has_identities: bool) -> int:
    """Of a batch in any order. A few rows of few distinct values may well come twice, and get none."""
    if not has_identities and len(y) < 10:
        return -1
    return zlib.crc32(np.sort(row_hashes(np.vstack([x.T, y]))).tobytes())
