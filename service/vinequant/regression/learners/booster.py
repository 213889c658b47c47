"""Gradient boosting on binned inputs. The loss of an error r has the slope r / (1 + |r| / huber_scale)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vinequant.regression.learners.bins import LABEL_BINS, ORDERS, Bins
from vinequant.regression.model.forest import Forest
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles

# Labels are put in order anew after this many trees, with their mean gradients shrunk as if by this many rows of none.
ORDER_ROUNDS, PRIOR_ROWS = 10, 10.0


class Shape(NamedTuple):
    """`penalty` is added to a leaf's weight, and counts in rows."""

    leaves: int
    depth: int
    least_rows: int
    penalty: float
    random_splits: bool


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

    by_input: Bytes
    counts: Ints
    directions: Floats
    target: Singles
    weights: Singles
    predictions: Singles
    recent_gains: Floats


class Grown(NamedTuple):
    """Each tree has `sizes` nodes, with their column, left child and last bin on the left. `inputs` are a forest's."""

    nodes: NDArray[np.uint32]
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
        everyone = np.concatenate([rows, watched])
        self._state = State(
            by_input=bins.codes.take(everyone, axis=1),
            counts=bins.counts,
            directions=bins.directions,
            target=(target[rows] - self.start).astype(np.float32),
            weights=(weights[rows] / weights[rows].mean()).astype(np.float32),
            predictions=np.zeros(len(everyone), np.float32),
            recent_gains=np.full(len(bins.counts), 5 / len(bins.counts)),
        )
        labels = np.rint(bins.scaled[:, bins.labelled].T).astype(np.int32)
        self._labels = [(own[everyone], int(own.max()) + 1) for own in labels]
        self._orders: list[tuple[int, Bytes]] = []
        self._strides: list[list[Grown]] = []

    def grow(self, rounds: int, huber_scale: float) -> None:
        step, parts = ORDER_ROUNDS if self._labels else rounds, []
        for start in range(0, rounds, step):
            inputs = np.append(self._bins.inputs, self._order_labels(huber_scale))
            seed = int(self._generator.integers(2**31))
            nodes, values, sizes = core.boost(self._state, self._settings, min(step, rounds - start), huber_scale, seed)
            nodes = nodes.reshape(*values.shape, 3)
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
                state.by_input[column] = places[labels]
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
        return Forest(roots, np.column_stack([inputs, lefts]).astype(np.uint32), thresholds, values[exists], orders)
