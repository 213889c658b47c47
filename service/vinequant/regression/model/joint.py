"""How several targets go together: a tree on the features, with a vine at each of its nodes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.identities import Identities
from vinequant.regression.model.storage import flattened
from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.model.targets import TargetCopula
from vinequant.regression.numerics.arrays import Floats, Ints

MOST_SPLITS = 7


class Split(NamedTuple):
    """Of a `node`, by a `feature` of the training table. Split k leads to the nodes 2k + 1 and 2k + 2.

    A number up to the `threshold` takes the first. A label takes the one that its entry of `sides` says, 0 or 1.
    """

    node: int
    feature: int
    threshold: float
    sides: Floats

    def sides_of(self, values: Floats) -> Floats:
        """NaN for a blank or a new label."""
        if not len(self.sides):
            return np.where(np.isnan(values), np.nan, values > self.threshold)
        is_known = (values >= 0) & (values < len(self.sides))
        return np.where(is_known, self.sides[np.where(is_known, values, 0).astype(np.int64)], np.nan)


@dataclass(frozen=True, eq=False)
class JointModel:
    """A row has the copula of the deepest node that its known features lead to. The first is that of all rows."""

    copulas: tuple[TargetCopula, ...]
    splits: tuple[Split, ...]
    identities: Identities

    @property
    def overall(self) -> TargetCopula:
        return self.copulas[0]

    def nodes_of(self, x: Floats) -> Ints:
        """`x` has a column for each split."""
        nodes = np.zeros(len(x), np.int64)
        for at, (split, values) in enumerate(zip(self.splits, x.T, strict=True)):
            rows = (nodes == split.node) & ~np.isnan(sides := split.sides_of(values))
            nodes[rows] = 2 * at + 1 + sides[rows]
        return nodes

    def stored(self) -> Arrays:
        keys: dict[type, str] = {
            Split: "node feature threshold sides",
            Identities: "coefficients totals implies bounds",
        }
        arrays = flattened("splits", self.splits, keys) | flattened("identities", self.identities, keys)
        return arrays | {
            name: array for at, own in enumerate(self.copulas) for name, array in own.stored(_name(at)).items()
        }

    @classmethod
    def read(cls, read: Reader, count: int, features: int) -> "JointModel":
        """Of so many targets and features. Format 3 has the first copula alone. Raises InvalidModel."""
        splits = tuple(
            Split(
                node=int(read.indices(f"splits.{at}.node", 1, 2 * at + 1)[0]),
                feature=int(read.indices(f"splits.{at}.feature", 1, features)[0]),
                threshold=float(read.floats(f"splits.{at}.threshold", 1)[0]),
                sides=read.sizes(f"splits.{at}.sides", None, largest=1.0).round(),
            )
            for at in range(sum(read.has(f"splits.{at}.node") for at in range(MOST_SPLITS)))
        )
        copulas = tuple(TargetCopula.read(read, _name(at), count) for at in range(2 * len(splits) + 1))
        if not read.has("identities.totals"):
            return cls(copulas, splits, Identities.none(count))
        totals, bounds = (
            read.floats("identities.totals", None, largest=1e200),
            read.floats("identities.bounds", count, 2),
        )
        coefficients = read.floats("identities.coefficients", len(totals), count, largest=1e100)
        require(len(totals) < count and np.all(bounds[:, 0] < bounds[:, 1]), "identities")
        require(np.all((coefficients == 0) | (np.abs(coefficients) > 1e-100)), "identities")
        return cls(
            copulas, splits, Identities(coefficients, totals, read.sizes("identities.implies", count, count), bounds)
        )


def _name(node: int) -> str:
    return f"copula.{node}" if node else "copula"
