"""How rows are split. Every fold, tuning sample, label mean and hold-out part comes from here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Floats, Ints

Scheme = Literal["random", "groups", "forward", "forward_groups"]
# Past this many rows, two fifths are held out. Past three times as many it is one fifth, and no more rows than this.
LARGE_ROWS = 25_000


class Fold(NamedTuple):
    training: Ints
    held: Ints


def folds_of(parts: Ints) -> list[Fold]:
    """Each part is held out once."""
    return [Fold(np.flatnonzero(parts != part), np.flatnonzero(parts == part)) for part in np.unique(parts)]


@dataclass(frozen=True, kw_only=True)
class Splits:
    """Rows of one `groups` depend on each other, and share one of the `parts`.

    `pool` has the rows that may inform a setting, and `everything` those of the final fit.
    """

    scheme: Scheme
    groups: Ints
    parts: Ints
    folds: list[Fold]
    pool: Ints
    everything: Ints
    count: int

    @classmethod
    def of(cls, rows: int, groups: Ints | None, count: int, generator: np.random.Generator) -> "Splits":
        return cls.at_random(rows, count, generator) if groups is None else cls.by_group(groups, count, generator)

    @classmethod
    def at_random(cls, rows: int, count: int, generator: np.random.Generator) -> "Splits":
        return cls._of_parts("random", np.arange(rows), generator.permutation(rows) % count, count)

    @classmethod
    def by_group(cls, groups: Ints, count: int, generator: np.random.Generator) -> "Splits":
        """`groups` are numbered from 0. They are dealt out largest first, to and fro, so that parts are of a size."""
        sizes = np.bincount(groups)
        order = np.lexsort([generator.random(len(sizes)), -np.floor(np.log2(np.maximum(sizes, 1)))])
        turns = np.arange(len(sizes)) % (2 * count)
        parts = np.empty(len(sizes), np.int64)
        parts[order] = np.minimum(turns, 2 * count - 1 - turns)
        return cls._of_parts("groups", groups, parts[groups], count)

    @classmethod
    def _of_parts(cls, scheme: Scheme, groups: Ints, parts: Ints, count: int) -> "Splits":
        rows = np.arange(len(parts))
        splits = cls(scheme=scheme, groups=groups, parts=parts, folds=[], pool=rows, everything=rows, count=count)
        # A part of a few large groups would say little of new ones.
        if len(parts) <= LARGE_ROWS or len(np.unique(groups[parts == 0])) < 50:
            return replace(splits, folds=folds_of(parts))
        if len(parts) <= 3 * LARGE_ROWS:
            folds = folds_of(parts)[: max(2 * count // 5, 1)]
            return replace(splits, folds=folds, pool=rows[parts >= len(folds)])
        held = rows[parts == 0]
        if len(held) > LARGE_ROWS:
            named, sizes = np.unique(groups[held], return_counts=True)
            order = np.random.default_rng(len(held)).permutation(len(named))
            held = held[np.isin(groups[held], named[order[: max(np.sum(np.cumsum(sizes[order]) <= LARGE_ROWS), 50)]])]
        training = np.delete(rows, held)
        return replace(splits, folds=[Fold(training, held)], pool=training)

    @property
    def is_dependent(self) -> bool:
        """Whether rows say less than their number suggests."""
        return self.scheme != "random"

    @cached_property
    def held(self) -> Ints:
        """The rows with an out-of-fold prediction, in the order in which those come."""
        return np.concatenate([fold.held for fold in self.folds])

    def among_held(self) -> "Splits":
        """The folds of the vines, as positions among the held rows. They are these folds if those hold out all rows."""
        groups = self.groups[self.held]
        parts = (
            self.parts[self.held]
            if len(groups) == len(self.groups)
            else np.unique(groups, return_inverse=True)[1] % self.count
        )
        return self.of_blocks(self.scheme, groups, parts)

    @classmethod
    def of_blocks(cls, scheme: Scheme, groups: Ints, parts: Ints) -> "Splits":
        rows, folds = np.arange(len(parts)), folds_of(parts)
        return cls(scheme=scheme, groups=groups, parts=parts, folds=folds, pool=rows, everything=rows, count=len(folds))

    def tuning_rows(self, size: int, generator: np.random.Generator) -> Ints:
        """A sample of the pool that takes a row of every group before a second row of any."""
        rows = generator.permutation(self.pool)
        order = np.argsort(self.groups[rows], kind="stable")
        ranked, turns = self.groups[rows][order], np.empty(len(rows), np.int64)
        turns[order] = np.arange(len(rows)) - np.searchsorted(ranked, ranked)
        return rows[np.argsort(turns, kind="stable")[:size]]

    def standard_error(self, values: Floats, weights: Floats) -> float:
        """Of the weighted mean of a value for each row."""
        deviations = weights * (values - np.average(values, weights=weights))
        return float(np.linalg.norm(np.bincount(self.groups, deviations)) / weights.sum())
