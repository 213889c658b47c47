"""What holds exactly among several targets in every training row: linear sums, and zeros that they share."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.numerics.arrays import Flags, Floats

PROJECTIONS = 4


class Identities(NamedTuple):
    """Each row of `coefficients` times the targets gives its entry of `totals`.

    Where `implies[i, j]` is 1, target j is 0 whenever target i is. Each target has a row of `bounds`.
    """

    coefficients: Floats
    totals: Floats
    implies: Floats
    bounds: Floats

    @classmethod
    def none(cls, count: int) -> "Identities":
        return cls(np.empty((0, count)), np.empty(0), np.zeros((count, count)), np.tile([-1e300, 1e300], (count, 1)))

    def among(self, places: list[int], known: list[int]) -> Flags:
        """The sums that bind the targets at these `places`, once the `known` ones are given."""
        others = np.delete(self.coefficients, [*places, *known], axis=1)
        return np.asarray(~others.any(axis=1) & self.coefficients[:, places].any(axis=1))

    def summing(
        self, values: Floats, places: list[int], totals: Floats, sums: Flags, deviations: Floats, whole: Flags
    ) -> Floats:
        """Draws by row, draw and target, moved so that they have each row's `totals` of some `sums`.

        A value takes a share of the gap by its room to move, so that one at a bound, such as a 0, stays there.
        """
        coefficients, (low, high) = self.coefficients[sums][:, places], self.bounds[places].T
        for _ in range(PROJECTIONS):
            for own, total in zip(coefficients, totals.T, strict=True):
                shares = (
                    own
                    * deviations
                    * (np.minimum(np.minimum(values - low, high - values), deviations) + 1e-12 * deviations)
                )
                gaps = (total[:, None] - values @ own) / (shares @ own)
                values = (values + gaps[..., None] * shares).clip(low, high)
        values = np.where(whole, values.round() + 0.0, values)
        is_alone = np.count_nonzero(coefficients, axis=0) == 1
        for own, total in zip(coefficients, totals.T, strict=True):
            # Rounding leaves a rest, which goes to the roomiest of the targets that no other sum has.
            room = np.where(
                (own != 0) & (is_alone | ~is_alone[own != 0].any()),
                np.minimum(values - low, high - values) / deviations,
                -1.0,
            )
            is_taker = np.arange(len(places)) == room.argmax(axis=-1)[..., None]
            values += is_taker * (total[:, None] - values @ own)[..., None] / np.where(own != 0, own, 1.0)
        return values

    def sharing_zeros(self, levels: Floats, places: list[int], zeros: Floats) -> Floats:
        """Draws of the targets' levels, with a last axis for the targets, whose chances of 0 are `zeros`.

        A later target follows an earlier one. Its level is mirrored at its chance of 0, near which conflicts lie.
        """
        implies, levels = self.implies[np.ix_(places, places)] > 0, levels.copy()
        for at in range(1, len(places)):
            are_zero, own, edge = levels[..., :at] <= zeros[..., :at], levels[..., at], zeros[..., at]
            must_be, cant_be = (are_zero & implies[:at, at]).any(axis=-1), (~are_zero & implies[at, :at]).any(axis=-1)
            is_wrong = np.where(own <= edge, cant_be, must_be)
            mirrored = np.where(
                own <= edge,
                edge + (1 - edge) * (1 - own / np.maximum(edge, 1e-300)).clip(1e-4, 0.999),
                edge * (1 - own) / np.maximum(1 - edge, 1e-300) * 0.999,
            )
            levels[..., at] = np.where(is_wrong, mirrored, own)
        return levels
