"""Growing one tree from histograms, the best leaf first.

A row's gradient and its weight share one integer, the gradient in the upper half. So one addition counts both, and
a larger child's histogram is exactly its parent's less its sibling's. A histogram holds running sums within each input.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as single
from numpy import uint64 as index
from numpy.typing import NDArray

from vinequant.regression.numerics.arrays import Bytes, Floats, Ints, Singles
from vinequant.regression.numerics.compiling import inlined, kernel

Rows = NDArray[np.uint32]
# The columns of a table of leaves. A leaf has a stretch of the rows in the bag, and one of those out of it.
START, END, OUT_OF_BAG_START, OUT_OF_BAG_END, NODE, DEPTH, TOTAL, HISTOGRAM, INPUT, BIN = range(10)


class Shape(NamedTuple):
    """`penalty` is in the units of the packed weights."""

    leaves: int
    depth: int
    least_rows: int
    penalty: float
    random_splits: bool


class Sample(NamedTuple):
    """The bins of some rows, by row and by input. Input `inputs[k]` has the places from `offsets[k]` of a histogram.

    A tree adds the gain of each of its splits to that input's `gains`.
    """

    by_row: Bytes
    by_input: Bytes
    packed: Ints
    inputs: Rows
    offsets: Rows
    gains: Floats


@inlined
def gradient_of(packed: int) -> single:
    return single(np.int32(packed >> 32))


@inlined
def weight_of(packed: int) -> single:
    return single(np.int32(packed))


@inlined
def score_of(left: int, total: int, least: single, penalty: single) -> single:
    """The fall in the loss, but for a term that all splits of a leaf share. It is 0 where a side is too light."""
    low, high, below, above = weight_of(left), weight_of(total - left), gradient_of(left), gradient_of(total - left)
    score = (below * below * (high + penalty) + above * above * (low + penalty)) / ((low + penalty) * (high + penalty))
    result: single = score if min(low, high) >= least else single(0)
    return result


@kernel
def count_rows(sample: Sample, rows: Rows, total: int, histogram: Ints) -> None:
    by_row, packed, inputs, offsets = sample.by_row, sample.packed, sample.inputs, sample.offsets
    for place in range(offsets[-1]):
        histogram[place] = 0
    for at in range(0, len(rows) - 1, 2):
        first, second = rows[at], rows[at + 1]
        of_first, of_second = packed[first], packed[second]
        for k in range(len(inputs)):
            source, start = inputs[k], index(offsets[k])
            one, other = start + index(by_row[first, source]), start + index(by_row[second, source])
            histogram[one] += of_first
            histogram[other] += of_second
    if len(rows) % 2:
        for k in range(len(inputs)):
            histogram[index(offsets[k]) + index(by_row[rows[-1], inputs[k]])] += packed[rows[-1]]
    for k in range(1, len(inputs)):
        histogram[offsets[k]] -= total
    running = 0
    for place in range(offsets[-1]):
        running += histogram[place]
        histogram[place] = running


@inlined
def first_highest(bits: NDArray[np.int32]) -> int:
    """Scores are never negative, so their bits are in their order, and a maximum of integers is vectorised."""
    highest = 0
    for at in range(len(bits)):
        highest = max(highest, bits[at] * 2**32 - at)
    return -highest & 0xFFFFFFFF


@kernel
def find_split(offsets: Rows, histogram: Ints, shape: Shape, leaf: Ints, scores: Singles) -> float:
    """Write the leaf's best split, in the middle of its gap, and return its gain."""
    total, rows, penalty = leaf[TOTAL], leaf[END] - leaf[START], single(shape.penalty)
    if rows < 2 * shape.least_rows or leaf[DEPTH] >= shape.depth:
        return 0.0
    least = single(max((shape.least_rows - 0.5) * weight_of(total) / rows, 0.5))
    best, place = single(0), 0
    if shape.random_splits:
        for k in range(len(offsets) - 1):
            tried = offsets[k] + int(np.random.random() * (offsets[k + 1] - offsets[k] - 1))
            score = score_of(histogram[tried], total, least, penalty)
            if score > best:
                best, place = score, tried
    else:
        for at in range(len(scores)):
            scores[at] = score_of(histogram[at], total, least, penalty)
        place = last = first_highest(scores.view(np.int32))
        best = scores[place]
        while best > 0 and histogram[last + 1] == histogram[place]:
            last += 1
        place = (place + last + int(np.random.random() < 0.5)) // 2
    leaf[INPUT] = 0
    while offsets[leaf[INPUT] + 1] <= place:
        leaf[INPUT] += 1
    leaf[BIN] = place - offsets[leaf[INPUT]]
    return float(best - gradient_of(total) * gradient_of(total) / (weight_of(total) + penalty))


@kernel
def divide(column: Bytes, last_bin: int, rows: Rows, spare: Rows) -> int:
    """Put the rows of the bins up to the last first, each side in its order, and count them."""
    low, high = index(0), index(0)
    for at in range(len(rows)):
        row = rows[at]
        rows[low], spare[high] = row, row
        is_high = index(column[row] > last_bin)
        low, high = low + index(1) - is_high, high + is_high
    for at in range(high):
        rows[low + index(at)] = spare[at]
    return int(low)


@kernel
def grow_tree(
    sample: Sample, shape: Shape, rows: Rows, out_of_bag: Rows, histograms: Ints, spare: Rows, nodes: Rows
) -> Ints:
    """Write each node's input, left child and last bin on the left, and return the table of leaves."""
    leaves, gains = np.zeros((shape.leaves, BIN + 1), np.int64), np.zeros(shape.leaves)
    offsets, scores, count = sample.offsets, np.empty(sample.offsets[-1], np.float32), 1
    leaves[0, END], leaves[0, OUT_OF_BAG_END] = len(rows), len(out_of_bag)
    total = 0
    for row in rows:
        total += sample.packed[row]
    leaves[0, TOTAL] = total
    count_rows(sample, rows, total, histograms[0])
    gains[0] = find_split(offsets, histograms[0], shape, leaves[0], scores)
    while count < shape.leaves and gains.max() > 0:
        at = np.argmax(gains)
        low, high = leaves[at], leaves[count]
        source, last_bin, parent = sample.inputs[low[INPUT]], low[BIN], low[HISTOGRAM]
        sample.gains[source] += gains[at]
        nodes[low[NODE], 0], nodes[low[NODE], 1], nodes[low[NODE], 2] = source, 2 * count - 1, last_bin
        low[NODE], high[NODE], low[DEPTH], high[DEPTH] = 2 * count - 1, 2 * count, low[DEPTH] + 1, low[DEPTH] + 1
        left = histograms[parent, offsets[low[INPUT]] + last_bin]
        low[TOTAL], high[TOTAL] = left, low[TOTAL] - left
        for start, some in ((START, rows), (OUT_OF_BAG_START, out_of_bag)):
            middle = low[start] + divide(sample.by_input[source], last_bin, some[low[start] : low[start + 1]], spare)
            high[start], high[start + 1], low[start + 1] = middle, low[start + 1], middle
        small, large = (low, high) if low[END] - low[START] < high[END] - high[START] else (high, low)
        small[HISTOGRAM], large[HISTOGRAM], gains[at], count = count, parent, 0.0, count + 1
        if count < shape.leaves and large[END] - large[START] >= 2 * shape.least_rows and low[DEPTH] < shape.depth:
            own, rest = histograms[count - 1], histograms[parent]
            count_rows(sample, rows[small[START] : small[END]], small[TOTAL], own)
            for place in range(offsets[-1]):
                rest[place] -= own[place]
            gains[at] = find_split(offsets, histograms[low[HISTOGRAM]], shape, low, scores)
            gains[count - 1] = find_split(offsets, histograms[high[HISTOGRAM]], shape, high, scores)
    return leaves[:count]
