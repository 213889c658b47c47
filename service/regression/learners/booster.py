"""Gradient boosting on binned inputs. The loss of an error r has the slope r / (1 + |r| / bend)."""

from typing import NamedTuple

import numpy as np

from service.regression.learners.growing import (
    END,
    NODE,
    RIDERS_END,
    RIDERS_START,
    START,
    TOTAL,
    Rows,
    Sample,
    Shape,
    grow_tree,
    pull_of,
    weight_of,
)
from service.regression.model.forest import Forest
from service.regression.numerics.arrays import Bytes, Floats, Ints, Singles
from service.regression.numerics.compiling import kernel

BINNING_ROWS, MERIT_MEMORY = 100_000, 0.98
# What all rows' packed weights add up to, and the sizes of their pulls. Rounding must not carry either past 2^31.
PACKED_SUM = 2.0**30


class Bins(NamedTuple):
    """`codes` has a row for each row. Bin b of input k reaches up to `edges[k, b]`, and it has `counts[k]` bins."""

    inputs: Ints
    codes: Bytes
    edges: Singles
    counts: Ints

    @classmethod
    def of(cls, scaled: Singles, inputs: Ints, most: int) -> "Bins":
        codes, edges = np.empty((len(scaled), len(inputs)), np.uint8), np.zeros((len(inputs), most), np.float32)
        counts = np.empty(len(inputs), np.int64)
        for k, at in enumerate(inputs):
            column = np.ascontiguousarray(scaled[:, at])
            own = _edges(column[:: -(-len(column) // BINNING_ROWS)], most)
            codes[:, k], edges[k, : len(own)], counts[k] = np.searchsorted(own, column), own, len(own) + 1
        return cls(inputs, codes, edges, counts)


def _edges(column: Singles, most: int) -> Singles:
    """Halfway between values. A frequent value counts only as one bin's worth, which leaves more bins for the rest."""
    distinct, sizes = np.unique(column, return_counts=True)
    gaps = np.arange(len(distinct) - 1)
    if len(distinct) > most:
        shares = np.cumsum(np.minimum(sizes, len(column) / most))
        gaps = np.unique(np.searchsorted(shares, np.arange(1, most) * shares[-1] / most).clip(0, gaps[-1]))
    halfway: Singles = distinct[gaps] / 2 + distinct[gaps + 1] / 2
    return np.where(halfway < distinct[gaps + 1], halfway, distinct[gaps])


class Settings(NamedTuple):
    """A tree sees a share of the rows. Its chance to see an input lies between the two `input_shares`, and grows with
    the input's merit: its part in the gains of recent trees.
    """

    shape: Shape
    rate: float
    input_shares: tuple[float, float]
    row_share: float


class State(NamedTuple):
    """The rows that teach come first, and only they have a target and a weight."""

    by_row: Bytes
    by_input: Bytes
    counts: Ints
    target: Singles
    weights: Singles
    predictions: Singles
    merits: Floats


@kernel
def pack_pulls(state: State, bend: float, work: Singles, packed: Ints) -> tuple[float, float]:
    """Reweighted least squares: steadier than the true curvature, which vanishes for large errors. Gives the units."""
    pulls, weights, over_bend, sizes, total = work[0], work[1], np.float32(1 / bend), 1e-30, 1e-30
    for row in range(len(packed)):
        error = state.target[row] - state.predictions[row]
        weights[row] = state.weights[row] / (np.float32(1) + abs(error) * over_bend)
        pulls[row] = error * weights[row]
    for row in range(len(packed)):
        sizes, total = sizes + abs(pulls[row]), total + weights[row]
    per_pull, per_weight = PACKED_SUM / sizes, PACKED_SUM / total
    for row in range(len(packed)):
        packed[row] = (
            (np.int64(np.int32(np.rint(pulls[row] * per_pull))) << 32) + np.int32(weights[row] * per_weight) + 1
        )
    return per_pull, per_weight


@kernel
def draw_inputs(state: State, shares: tuple[float, float], inputs: Rows, offsets: Rows) -> int:
    chosen, usual = 0, state.merits.mean()
    while not chosen:
        for at in range(len(inputs)):
            if np.random.random() < min(max(state.merits[at] / usual, shares[0]), shares[1]):
                inputs[chosen], offsets[chosen + 1] = at, offsets[chosen] + state.counts[at]
                chosen += 1
    return chosen


@kernel
def draw_rows(taught: int, share: float, rows: Rows, riders: Rows) -> int:
    """Deal all rows out, and count those that teach. A congruential generator is enough here, and quick."""
    drawn, limit, teaching = np.uint64(np.random.random() * 2**53), np.uint64(share * 2**32), 0
    for row in range(len(riders)):
        drawn = drawn * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        rows[teaching], riders[row - teaching] = row, row
        teaching += (row < taught) & (drawn >> np.uint64(32) < limit)
    return teaching


@kernel
def boost(state: State, settings: Settings, rounds: int, bend: float, seed: int) -> tuple[Rows, Singles, Ints]:
    """Add trees to the predictions. Gives each one's nodes as `grow_tree` writes them, their values and number."""
    np.random.seed(seed)
    taught, everyone, shape = len(state.target), len(state.predictions), settings.shape
    nodes, values = np.zeros((rounds, 2 * shape.leaves, 3), np.uint32), np.zeros((rounds, 2 * shape.leaves), np.float32)
    sizes, packed, work = np.empty(rounds, np.int64), np.empty(taught, np.int64), np.empty((2, taught), np.float32)
    rows, riders, spare = np.empty(taught + 1, np.uint32), np.empty(everyone, np.uint32), np.empty(everyone, np.uint32)
    histograms = np.empty((shape.leaves, state.counts.sum()), np.int64)
    count = len(state.counts)
    inputs, offsets, gains = np.empty(count, np.uint32), np.zeros(count + 1, np.uint32), np.zeros(count)
    for tree in range(rounds):
        chosen = draw_inputs(state, settings.input_shares, inputs, offsets)
        per_pull, per_weight = pack_pulls(state, bend, work, packed)
        teaching = draw_rows(taught, settings.row_share, rows, riders)
        own = Shape(shape.leaves, shape.depth, shape.least_rows, shape.penalty * per_weight, shape.random_splits)
        sample = Sample(state.by_row, state.by_input, packed, inputs[:chosen], offsets[: chosen + 1], gains)
        leaves = grow_tree(sample, own, rows[:teaching], riders[: everyone - teaching], histograms, spare, nodes[tree])
        whole = gains.sum() + 1e-300
        for at in range(count):
            state.merits[at], gains[at] = MERIT_MEMORY * state.merits[at] + gains[at] / whole + 1e-9, 0.0
        sizes[tree] = 2 * len(leaves) - 1
        for at in range(len(leaves)):
            leaf = leaves[at]
            step = pull_of(leaf[TOTAL]) / (weight_of(leaf[TOTAL]) + own.penalty) * per_weight / per_pull
            value = values[tree, leaf[NODE]] = np.float32(settings.rate * step)
            for row in rows[leaf[START] : leaf[END]]:
                state.predictions[row] += value
            for row in riders[leaf[RIDERS_START] : leaf[RIDERS_END]]:
                state.predictions[row] += value
    return nodes, values, sizes


class Booster:
    """It learns from some `rows` of the bins, and keeps up its predictions for the `watched` ones."""

    def __init__(
        self, bins: Bins, settings: Settings, target: Floats, weights: Floats, rows: Ints, watched: Ints, seed: int
    ) -> None:
        self._bins, self._settings, self._generator = bins, settings, np.random.default_rng(seed)
        self.start = float(np.quantile(target[rows], 0.5, weights=weights[rows], method="inverted_cdf"))
        codes = bins.codes[np.concatenate([rows, watched])]
        self._state = State(
            by_row=codes,
            by_input=np.ascontiguousarray(codes.T),
            counts=bins.counts,
            target=(target[rows] - self.start).astype(np.float32),
            weights=(weights[rows] / weights[rows].mean()).astype(np.float32),
            predictions=np.zeros(len(codes), np.float32),
            merits=np.full(len(bins.counts), 5 / len(bins.counts)),
        )
        self._strides: list[tuple[Rows, Singles, Ints]] = []

    def grow(self, rounds: int, bend: float) -> None:
        self._strides.append(boost(self._state, self._settings, rounds, bend, int(self._generator.integers(2**31))))

    def watched(self) -> Floats:
        return self._state.predictions[len(self._state.target) :].astype(np.float64) + self.start

    def release(self) -> None:
        """Keep only the trees."""
        del self._state

    def forest(self, strides: int) -> Forest:
        """The trees of the first calls of `grow`."""
        if not strides:
            return Forest.empty()
        nodes, values, sizes = (np.concatenate(parts) for parts in zip(*self._strides[:strides], strict=True))
        roots, exists = np.cumsum(sizes) - sizes, np.arange(values.shape[1]) < sizes[:, None]
        sources, lefts, last_bins = nodes[exists].T
        is_leaf = lefts == 0
        lefts = np.where(is_leaf, np.arange(len(lefts)), lefts + np.repeat(roots, sizes))
        thresholds = np.where(is_leaf, np.float32(np.inf), self._bins.edges[sources, last_bins])
        pointers = np.column_stack([self._bins.inputs[sources], lefts]).astype(np.uint32)
        return Forest.of(roots, pointers, thresholds, values[exists])
