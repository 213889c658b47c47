"""Rows with an unknown input: each is the mixture over its completions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import uint64 as index

from vinequant.regression.model.conditional import VineRows
from vinequant.regression.model.encoding import NEW_LABEL
from vinequant.regression.model.imputation import DRAWS, Plan, completed
from vinequant.regression.model.kernel import (
    NUDGE,
    Member,
    Members,
    asked_for,
    latent_quantiles,
    nudged_logits,
    to_target,
)
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.compiling import inlined, kernel
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, expit, interpolate, logit
from vinequant.regression.numerics.normal import constant_levels

_SCORES = np.linspace(-5, 5, 41)
MIXTURE_LOGITS = np.concatenate([[-LOGIT_REACH], logit(constant_levels(_SCORES)), [LOGIT_REACH]])
MIXTURE_LEVELS = expit(MIXTURE_LOGITS)
# The probability that each of a completion's quantiles stands for.
MASSES = np.pad(np.diff(np.concatenate([[0.0], constant_levels((_SCORES[1:] + _SCORES[:-1]) / 2), [1.0]])), 1) / DRAWS
KNOTS = len(MIXTURE_LEVELS)
# The next power of two.
PLACES = 1 << KNOTS.bit_length()
LARGEST_KEY = 2**63 - 1


@kernel
def unknown_features(unlearnt: Flags, has_labels: Flags, x: Floats) -> Flags:
    """Gaps of a kind that training had none of, and new labels."""
    unknown = np.empty(x.shape, np.bool_)
    for row in range(len(x)):
        for at in range(x.shape[1]):
            unknown[row, at] = unlearnt[at] if math.isnan(x[row, at]) else has_labels[at] and x[row, at] == NEW_LABEL
    return unknown


@kernel
def new_label_stretches(missing: Flags, new_label_scales: Floats, x: Floats) -> Floats:
    """Each row's stretch: the largest among its features, where any but a new label has 1."""
    stretches = np.zeros(len(x))
    for row in range(len(x)):
        for at in range(len(missing)):
            stretches[row] = max(
                stretches[row], new_label_scales[at] if missing[at] and x[row, at] == NEW_LABEL else 1.0
            )
    return stretches


@inlined
def merge_runs(keys: Ints, merged: Ints, run: int) -> None:
    """Merge each two sorted runs from both ends to the middle: none is used up, and no end waits on the other."""
    for start in range(0, len(keys), 2 * run):
        left, right = index(start), index(start + run)
        last_left, last_right = index(start + run - 1), index(start + 2 * run - 1)
        for step in range(run):
            a, b, c, d = keys[left], keys[right], keys[last_left], keys[last_right]
            merged[index(start + step)], merged[index(start + 2 * run - 1 - step)] = min(a, b), max(c, d)
            left, right = left + index(a < b), right + index(a >= b)
            last_left, last_right = last_left - index(c > d), last_right - index(c <= d)


@kernel
def pooled(quantiles: Floats, columns: Ints, stretches: Floats) -> Floats:
    """Each row's quantiles at MIXTURE_LEVELS, from those in its DRAWS `columns`. DRAWS is a power of two.

    The values are sorted as whole numbers of the same order, whose last bits say where each came from.
    """
    knots, bits = np.empty((len(stretches), KNOTS)), quantiles.view(np.int64)
    keys, values, levels = np.empty((2, DRAWS * KNOTS), np.int64), np.empty(DRAWS * KNOTS), np.empty(DRAWS * KNOTS)
    for row in range(len(knots)):
        own_columns, side, run = columns[row * DRAWS : (row + 1) * DRAWS], 0, KNOTS
        for draw in range(DRAWS):
            highest = -LARGEST_KEY
            for at in range(KNOTS):
                key = bits[at, index(own_columns[draw])]
                # Rounding may have left two quantiles out of order, which a merge from both ends would not survive.
                highest = max(highest, key ^ (key >> 63 & LARGEST_KEY))
                keys[0, index(draw * KNOTS + at)] = highest & -(DRAWS * PLACES) | draw * PLACES + at
        while run < DRAWS * KNOTS:
            merge_runs(keys[side], keys[1 - side], run)
            side, run = 1 - side, 2 * run
        below, highest_value, own = 0.0, -math.inf, knots[row]
        for place in range(len(values)):
            draw, at = keys[side, place] // PLACES % DRAWS, keys[side, place] % PLACES
            below += MASSES[index(at)]
            # Values that differ only in the bits that the keys gave up may be out of order.
            highest_value = max(highest_value, quantiles[index(at), index(own_columns[index(draw)])])
            values[place] = highest_value
            levels[place] = below - MASSES[index(at)] / 2
        for at in range(KNOTS):
            own[at] = MIXTURE_LEVELS[at]
        interpolate(levels, values, own)
        median = own[KNOTS // 2]
        if stretches[row] != 1:
            for at in range(KNOTS):
                own[at] = median + stretches[row] * (own[at] - median)
    return knots


@kernel
def read_off(knots: Floats, logits: Floats) -> Floats:
    """`logits` has a row for each row, and is overwritten."""
    marks = MIXTURE_LOGITS.copy()
    for row in range(len(knots)):
        interpolate(marks, knots[row], logits[row])
    return logits


@kernel
def without_repeats(copies: Floats, x: Floats) -> tuple[Floats, Floats, Ints]:
    """Each row's distinct completions, that row beside each of them, and every copy's place among them."""
    kept, given, places = np.empty(copies.shape), np.empty(copies.shape), np.empty(len(copies), np.int64)
    bits, kept_bits, count, first = copies.view(np.int64), kept.view(np.int64), 0, 0
    for copy in range(len(copies)):
        first = first if copy % DRAWS else count
        place, at = first, 0
        while place < count and at < x.shape[1]:
            place, at = (place, at + 1) if kept_bits[place, at] == bits[copy, at] else (place + 1, 0)
        if place == count:
            for at in range(x.shape[1]):
                kept[count, at], given[count, at] = copies[copy, at], x[copy // DRAWS, at]
            count += 1
        places[copy] = place
    return kept[:count], given[:count], places


@kernel
def mixed_knots(member: Member, plan: Plan, new_label_scales: Floats, x: Floats) -> Floats:
    """Of rows that lack the same features, under one of the vines."""
    copies, given, places = without_repeats(completed(plan, x), x)
    asked = asked_for(member.output_map.calibration, MIXTURE_LEVELS.copy())
    quantiles = latent_quantiles(member, copies, given, asked)[0]
    return pooled(quantiles, places, new_label_stretches(plan.missing, new_label_scales, x))


@kernel
def predict_mixed(
    members: Members, plans: tuple[Plan, Plan], new_label_scales: Floats, x: Floats, levels: Floats
) -> Floats:
    """The quantiles of a lone row, for which arrays in Python would take longer than the work. Each vine has a plan."""
    values, shared = np.zeros((1, len(levels))), members[0].output_map
    for place in range(1 + (members[1].weight > 0)):
        member, plan = members[place], plans[place]
        if len(plan.slopes):
            own = read_off(mixed_knots(member, plan, new_label_scales, x), nudged_logits(levels).reshape(1, -1))
        else:
            own = latent_quantiles(member, x, x, asked_for(shared.calibration, levels))[0]
        for at, value in enumerate(own.flat):
            values[0, at] += member.weight * value
    to_target(shared.scale, shared.whole, values)
    return values


@dataclass(frozen=True)
class MixedRows:
    """`knots` has each row's quantiles at MIXTURE_LEVELS."""

    knots: Floats

    @classmethod
    def of(cls, completions: VineRows, stretches: Floats | None = None) -> "MixedRows":
        count = len(completions.centres)
        quantiles = completions.quantiles(np.repeat(MIXTURE_LEVELS[:, None], count, axis=1))
        return cls(pooled(quantiles, np.arange(count), np.ones(count // DRAWS) if stretches is None else stretches))

    def quantiles(self, levels: Floats) -> Floats:
        return read_off(self.knots, np.ascontiguousarray(logit(levels.T) - NUDGE)).T

    def forward(self, points: Floats) -> tuple[Floats, Floats]:
        curves = [(Curve(knots, MIXTURE_LOGITS), row) for knots, row in zip(self.knots, points.T, strict=True)]
        cdf = expit(np.array([curve(row) for curve, row in curves]).T)
        return cdf, np.array([curve.slope(row) for curve, row in curves]).T * cdf * (1 - cdf)
