"""Fitting the pairs of a vine's response together.

The selection fits each pair before it knows the later predictors. Their effects are then noise to it, which makes it
smooth too much. So each pair's ridge is moved, by a smooth function of its predictor, to where the median errs least.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr, ndtri

from vinequant.regression.model.maps import OutputMap
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import TRIM, logit
from vinequant.regression.vines.pairs.copulas import GridPair, Pair

KNOTS, ROUNDS, SIZE = 32, 3, core.GRID_SIZES[2]
# The time grows with the cube of the pairs, so a longer vine stays as it is.
MOST_ROWS, MOST_PAIRS = 20_000, 24
PENALTIES = 10 ** np.arange(-2, 6, 0.5)
# A degree of freedom is charged this many times in generalised cross-validation, which alone smooths too little.
DEGREES_FACTOR = 1.6
# A move is charged for its bends, its slopes and its size.
ROUGHNESS = sum(
    share * np.diff(np.eye(KNOTS), order, axis=0).T @ np.diff(np.eye(KNOTS), order, axis=0)
    for order, share in enumerate((0.05, 0.2, 1.0))
)


def backfit(pairs: list[Pair], given: Floats, response: Floats, weights: Floats, output: OutputMap) -> list[Pair]:
    """`given` has a row for each pair. `output` leads from the response to the target."""
    if len(pairs) > MOST_PAIRS:
        return pairs
    some = slice(None, None, -(-len(response) // MOST_ROWS))
    given, scores, weights = np.ascontiguousarray(given[:, some]), _scores(response[some]), weights[some]
    splines = [_linear_splines(values) for values in given]

    def target_of(some_scores: Floats) -> Floats:
        return output.scale(output.residual(logit(ndtr(some_scores))))

    target, (medians, slopes) = target_of(scores), _medians(pairs, given)
    for _ in range(ROUNDS):
        errors = scores - medians
        # An error costs as much as the margin is steep there, and large ones count by their size and not its square.
        steepness = target_of(medians + 0.2) - target_of(medians - 0.2)
        loss_weights = weights * (steepness / (steepness.mean() or 1.0) + 0.3)
        loss_weights /= np.abs(errors) + np.median(np.abs(errors)) + 1e-9
        design = sparse.hstack([own * slope[:, None] for own, slope in zip(splines, slopes, strict=True)], "csr")
        moves = _smoothest(design, errors, loss_weights / loss_weights.mean())
        if moves is None:
            break
        moved = [_moved(pair, move, len(scores)) for pair, move in zip(pairs, moves.reshape(-1, KNOTS), strict=True)]
        found, slopes = _medians(moved, given)
        # Making a moved pair's margins uniform again can undo more than the move gained.
        if weights @ (np.abs(target - target_of(found)) - np.abs(target - target_of(medians))) >= 0:
            break
        pairs, medians = moved, found
    return pairs


def _scores(levels: Floats) -> Floats:
    return np.asarray(ndtri(levels.clip(TRIM, 1 - TRIM)))


def _linear_splines(values: Floats) -> sparse.csr_array:
    places = values.clip(0, 1 - 1e-9) * (KNOTS - 1)
    below = places.astype(np.int64)
    shares, knots = np.column_stack([1 - places + below, places - below]), np.column_stack([below, below + 1])
    return sparse.csr_array((shares.ravel(), knots.ravel(), np.arange(len(values) + 1) * 2), (len(values), KNOTS))


def _medians(pairs: list[Pair], given: Floats) -> tuple[Floats, list[Floats]]:
    """The rows' medians as normal scores, and how much of each pair's move reaches them."""
    scores, slopes = np.zeros(given.shape[1]), list[Floats]()
    for pair, values in zip(pairs[::-1], given[::-1], strict=True):
        lower, scores, upper = [_scores(pair.hinv(values, ndtr(scores + step))) for step in (-0.3, 0.0, 0.3)]
        slopes = [np.ones(len(scores)), *(slope * (upper - lower) / 0.6 for slope in slopes)]
    return scores, slopes


def _smoothest(design: sparse.csr_array, errors: Floats, loss_weights: Floats) -> Floats | None:
    """Penalised least squares. None if the heaviest penalty is the best."""
    gram = (design.T @ (design * loss_weights[:, None])).toarray()
    sizes, axes = linalg.eigh(gram, np.kron(np.eye(len(gram) // KNOTS), ROUGHNESS))
    moments, kept = axes.T @ (design.T @ (loss_weights * errors)), 1 / (sizes + PENALTIES[:, None])
    left = loss_weights @ errors**2 - (2 * kept - sizes * kept**2) @ moments**2
    best = np.argmin(left / np.maximum(1 - DEGREES_FACTOR * (kept @ sizes) / len(errors), 1e-3) ** 2)
    return None if best == len(PENALTIES) - 1 else np.asarray(axes @ (moments * kept[best]))


def _moved(pair: Pair, move: Floats, rows: int) -> Pair:
    nodes = core.nodes_of(max(SIZE, pair.size if isinstance(pair, GridPair) else 0))
    edges = np.concatenate([[0.0], (nodes[1:] + nodes[:-1]) / 2, [1.0]])
    before = ndtr(ndtri(edges) - (_linear_splines(nodes) @ move)[:, None])
    below = pair.hfunc(np.repeat(nodes, len(edges)), before.ravel()).reshape(before.shape)
    values = np.maximum(np.diff(below) / np.diff(edges), core.FLOOR_ROWS / rows)
    core.make_margins_uniform(values, 0.0)
    return GridPair(values)
