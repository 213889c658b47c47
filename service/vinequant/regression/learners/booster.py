"""Gradient boosting on binned inputs. The loss of an error r has the slope r / (1 + |r| / huber_scale)."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.learners.bins import LABEL_BINS, ORDERS, Bins
from vinequant.regression.learners.growing import (
    END,
    NODE,
    OUT_OF_BAG_END,
    OUT_OF_BAG_START,
    START,
    TOTAL,
    Rows,
    Sample,
    Shape,
    gradient_of,
    grow_tree,
    weight_of,
)
from vinequant.regression.model.forest import Forest
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles
from vinequant.regression.numerics.compiling import kernel

GAIN_DISCOUNT = 0.98
# Labels are put in order anew after this many trees, with their mean gradients shrunk as if by this many rows of none.
ORDER_ROUNDS, PRIOR_ROWS = 10, 10.0
# What all rows' packed weights add up to, and the sizes of their gradients. Rounding must not carry either past 2^31.
PACKED_SUM = 2.0**30


class Settings(NamedTuple):
    """A tree sees a share of the rows. Its chance to see an input lies between the two `input_shares`, and grows with
    the input's part in the gains of recent trees.
    """

    shape: Shape
    rate: float
    input_shares: tuple[float, float]
    row_share: float


class State(NamedTuple):
    """The training rows come first, and only they have a target and a weight."""

    by_row: Bytes
    by_input: Bytes
    counts: Ints
    target: Singles
    weights: Singles
    predictions: Singles
    recent_gains: Floats


@kernel
def pack_gradients(state: State, huber_scale: float, work: Singles, packed: Ints) -> tuple[float, float]:
    """Reweighted least squares: steadier than the true curvature, which vanishes for large errors. Gives the units."""
    gradients, weights, over_scale, sizes, total = work[0], work[1], np.float32(1 / huber_scale), 1e-30, 1e-30
    for row in range(len(packed)):
        error = state.target[row] - state.predictions[row]
        weights[row] = state.weights[row] / (np.float32(1) + abs(error) * over_scale)
        gradients[row] = error * weights[row]
    for row in range(len(packed)):
        sizes, total = sizes + abs(gradients[row]), total + weights[row]
    per_gradient, per_weight = PACKED_SUM / sizes, PACKED_SUM / total
    for row in range(len(packed)):
        packed[row] = (
            (np.int64(np.int32(np.rint(gradients[row] * per_gradient))) << 32) + np.int32(weights[row] * per_weight) + 1
        )
    return per_gradient, per_weight


@kernel
def draw_inputs(state: State, shares: tuple[float, float], inputs: Rows, offsets: Rows) -> int:
    chosen, usual = 0, state.recent_gains.mean()
    while not chosen:
        for at in range(len(inputs)):
            if np.random.random() < min(max(state.recent_gains[at] / usual, shares[0]), shares[1]):
                inputs[chosen], offsets[chosen + 1] = at, offsets[chosen] + state.counts[at]
                chosen += 1
    return chosen


@kernel
def draw_rows(training_rows: int, share: float, rows: Rows, out_of_bag: Rows) -> int:
    """Deal all rows out, and count those in the bag. A congruential generator is enough here, and quick."""
    drawn, limit, in_bag = np.uint64(np.random.random() * 2**53), np.uint64(share * 2**32), 0
    for row in range(len(out_of_bag)):
        drawn = drawn * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        rows[in_bag], out_of_bag[row - in_bag] = row, row
        in_bag += 1 if (row < training_rows) & (drawn >> np.uint64(32) < limit) else 0
    return in_bag


@kernel
def boost(state: State, settings: Settings, rounds: int, huber_scale: float, seed: int) -> tuple[Rows, Singles, Ints]:
    """Add trees to the predictions. Gives each one's nodes as `grow_tree` writes them, their values and number."""
    np.random.seed(seed)
    training_rows, everyone, shape = len(state.target), len(state.predictions), settings.shape
    nodes, values = np.zeros((rounds, 2 * shape.leaves, 3), np.uint32), np.zeros((rounds, 2 * shape.leaves), np.float32)
    sizes, packed, work = (
        np.empty(rounds, np.int64),
        np.empty(training_rows, np.int64),
        np.empty((2, training_rows), np.float32),
    )
    rows, out_of_bag, spare = (
        np.empty(training_rows + 1, np.uint32),
        np.empty(everyone, np.uint32),
        np.empty(everyone, np.uint32),
    )
    histograms = np.empty((shape.leaves, state.counts.sum()), np.int64)
    count = len(state.counts)
    inputs, offsets, gains = np.empty(count, np.uint32), np.zeros(count + 1, np.uint32), np.zeros(count)
    for tree in range(rounds):
        chosen = draw_inputs(state, settings.input_shares, inputs, offsets)
        per_gradient, per_weight = pack_gradients(state, huber_scale, work, packed)
        in_bag = draw_rows(training_rows, settings.row_share, rows, out_of_bag)
        own = Shape(shape.leaves, shape.depth, shape.least_rows, shape.penalty * per_weight, shape.random_splits)
        sample = Sample(state.by_row, state.by_input, packed, inputs[:chosen], offsets[: chosen + 1], gains)
        leaves = grow_tree(sample, own, rows[:in_bag], out_of_bag[: everyone - in_bag], histograms, spare, nodes[tree])
        whole = gains.sum() + 1e-300
        for at in range(count):
            state.recent_gains[at], gains[at] = GAIN_DISCOUNT * state.recent_gains[at] + gains[at] / whole + 1e-9, 0.0
        sizes[tree] = 2 * len(leaves) - 1
        for at in range(len(leaves)):
            leaf = leaves[at]
            step = gradient_of(leaf[TOTAL]) / (weight_of(leaf[TOTAL]) + own.penalty) * per_weight / per_gradient
            value = values[tree, leaf[NODE]] = np.float32(settings.rate * step)
            for row in rows[leaf[START] : leaf[END]]:
                state.predictions[row] += value
            for row in out_of_bag[leaf[OUT_OF_BAG_START] : leaf[OUT_OF_BAG_END]]:
                state.predictions[row] += value
    return nodes, values, sizes


class Grown(NamedTuple):
    """What `boost` gives, and each node's input as a forest numbers them."""

    nodes: Rows
    inputs: Ints
    values: Singles
    sizes: Ints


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
            recent_gains=np.full(len(bins.counts), 5 / len(bins.counts)),
        )
        labels = np.rint(bins.scaled[:, bins.labelled].T).astype(np.int32)
        self._labels = [(own[np.concatenate([rows, watched])], int(own.max()) + 1) for own in labels]
        self._orders: list[tuple[int, Bytes]] = []
        self._strides: list[list[Grown]] = []

    def grow(self, rounds: int, huber_scale: float) -> None:
        step, parts = ORDER_ROUNDS if self._labels else rounds, []
        for start in range(0, rounds, step):
            inputs = np.append(self._bins.inputs, self._order_labels(huber_scale))
            seed = int(self._generator.integers(2**31))
            nodes, values, sizes = boost(self._state, self._settings, min(step, rounds - start), huber_scale, seed)
            parts.append(Grown(nodes, inputs[nodes[..., 0]], values, sizes))
        self._strides.append(parts)

    def aim(self, steps: Floats, weights: Floats) -> None:
        """Newton boosting: under a squared loss, its next trees are to move the training rows by these steps."""
        self._state.target[:] = self._state.predictions[: len(steps)] + steps
        self._state.weights[:] = weights / weights.mean()

    def fitted(self) -> Floats:
        return self._state.predictions[: len(self._state.target)].astype(np.float64) + self.start

    def _order_labels(self, huber_scale: float) -> Ints:
        """By their rows' mean gradient, and by its slope along a useful input. Gives the orders' inputs."""
        state, plain, first = self._state, len(self._bins.inputs), len(self._orders)
        for at, (labels, count) in enumerate(self._labels):
            training_rows, recent_gains = len(state.target), state.recent_gains[:plain]
            errors = state.target - state.predictions[:training_rows]
            gradients = state.weights * errors / (1 + np.abs(errors) / huber_scale)
            along = state.by_input[self._generator.choice(plain, p=recent_gains / recent_gains.sum()), :training_rows]
            sizes = np.bincount(labels[:training_rows], state.weights, count) + PRIOR_ROWS
            for k, values in enumerate((gradients, gradients * (along - along.mean()))):
                means, column = np.bincount(labels[:training_rows], values, count) / sizes, plain + ORDERS * at + k
                places = (np.searchsorted(np.sort(means), means) * LABEL_BINS // count).astype(np.uint8)
                state.by_row[:, column] = state.by_input[column] = places[labels]
                self._orders.append((int(self._bins.labelled[at]), places))
        inputs: int = self._bins.scaled.shape[1]
        return np.arange(inputs + first, inputs + len(self._orders))

    def watched(self) -> Floats:
        return self._state.predictions[len(self._state.target) :].astype(np.float64) + self.start

    def forest(self, strides: int) -> Forest:
        """The trees of the first calls of `grow`, with the orders that they use."""
        if not strides:
            return Forest.empty()
        grown = (part for parts in self._strides[:strides] for part in parts)
        nodes, inputs, values, sizes = (np.concatenate(parts) for parts in zip(*grown, strict=True))
        roots, exists = np.cumsum(sizes) - sizes, np.arange(values.shape[1]) < sizes[:, None]
        (columns, lefts, last_bins), inputs, first = nodes[exists].T, inputs[exists], self._bins.scaled.shape[1]
        thresholds = np.where(lefts == 0, np.float32(np.inf), self._bins.edges[columns, last_bins])
        lefts = np.where(lefts == 0, np.arange(len(lefts)), lefts + np.repeat(roots, sizes))
        used, renumbered = np.unique(inputs[inputs >= first], return_inverse=True)
        inputs[inputs >= first] = first + renumbered
        orders = LabelOrders.of([self._orders[at - first] for at in used])
        return Forest.of(roots, np.column_stack([inputs, lefts]).astype(np.uint32), thresholds, values[exists], orders)
