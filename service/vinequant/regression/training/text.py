"""Learning a text's scores out of fold, by ridge regressions on the tf-idf of its words, word pairs and pieces."""

from array import array
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vinequant.regression.model.text import FEWEST_PIECES, FEWEST_ROWS, TextModel, packed, pieces_of, words_of
from vinequant.regression.numerics.arrays import Floats, Ints, Singles
from vinequant.regression.splits import Fold

# A model holds at most so many pairs of words.
MOST_PAIRS = 200_000
PIECE_WEIGHT, PAIR_WEIGHT = 0.45, 0.7
PENALTIES, SPREAD_PENALTY, ITERATIONS = (0.25, 0.8, 2.5, 8.0), 8.0, 25
# A score counts if its correlation with its target, out of fold, is this many standard errors.
EVIDENCE = 3.0
TELLING_WORDS = 12


class LearntText(NamedTuple):
    """`values` are those of the distinct texts, out of fold, and `scores` their locations beside the other features."""

    model: TextModel
    values: Floats
    scores: Floats
    raising: list[str]
    lowering: list[str]


class _Design:
    """The texts' tf-idf, as the product of texts by terms and of terms by the `names` that have a coefficient."""

    def __init__(self, texts: list[str], copies: Ints) -> None:
        numbers, found, ends = defaultdict[str, int](count().__next__), array("i"), [0]
        for text in texts:
            found.extend(map(numbers.__getitem__, words_of(text)))
            ends.append(len(found))
        words, written = list(numbers), np.frombuffer(found, np.int32)
        owners = np.repeat(np.arange(len(texts), dtype=np.int32), np.diff(ends))
        is_pair = owners[1:] == owners[:-1]
        keys, pairs = np.unique(
            (written[:-1].astype(np.int64) * len(words) + written[1:])[is_pair], return_inverse=True
        )
        of_words, of_pairs = (
            _present(owners, written, len(texts), len(words)),
            _present(owners[1:][is_pair], pairs, len(texts), len(keys)),
        )
        is_number, rows = np.array(["0" <= word[0] <= "9" for word in words], bool), copies @ of_pairs
        kept = np.flatnonzero((rows >= FEWEST_ROWS) | is_number[keys // max(len(words), 1)])
        kept = kept[np.argsort(-rows[kept], kind="stable")[:MOST_PAIRS]]
        self.terms = words + [f"{words[key // len(words)]} {words[key % len(words)]}" for key in keys[kept].tolist()]
        present = sparse.hstack([of_words, of_pairs[:, kept]], "csr")
        self.rows, self.words = copies @ present, len(words)

        pieces = defaultdict[str, int](count().__next__)
        links = np.array(
            [(at, pieces[piece]) for at, term in enumerate(self.terms) for piece in set(pieces_of(term))], np.int64
        ).reshape(-1, 2)
        parts = _present(links[:, 0], links[:, 1], len(self.terms), len(pieces))
        # One text may have a piece in several words, so a piece must be in a frequent term, or in several texts.
        is_frequent, in_texts = self.rows >= FEWEST_ROWS, np.diff(present.tocsc().indptr)
        is_kept = is_frequent @ parts > 0
        is_kept[~is_kept] = copies @ (present @ parts[:, np.flatnonzero(~is_kept)] > 0) >= FEWEST_ROWS
        self.frequent, self.pieces = (
            np.flatnonzero(is_frequent),
            [piece for piece, own in zip(pieces, is_kept, strict=True) if own],
        )
        own = sparse.eye_array(len(self.terms), dtype=np.float32, format="csc")[:, self.frequent]
        names = sparse.hstack([own, parts[:, np.flatnonzero(is_kept)]], "csr")
        kinds = np.append(
            np.where(self.frequent < len(words), 1.0, PAIR_WEIGHT), np.full(len(self.pieces), PIECE_WEIGHT)
        )
        idf = kinds * (1 + np.log((1 + len(texts)) / (1 + np.minimum(in_texts @ names, len(texts)))))
        lengths = np.maximum(of_words.sum(axis=1), 1)
        self.texts = sparse.csr_array(sparse.diags_array(lengths**-0.5) @ present, dtype=np.float32)
        squares = float(np.mean(self.texts.power(2) @ (names @ idf**2))) or 1.0
        self.idf = (idf / squares**0.5).astype(np.float32)
        self.names = sparse.csr_array(names @ sparse.diags_array(self.idf), dtype=np.float32)

        shares = (parts @ is_kept.astype(np.float32) / np.maximum(parts.sum(axis=1), 1))[: len(words)]
        self.known = of_words @ is_frequent[: len(words)].astype(np.float32) / lengths
        self.is_silent = (self.known == 0) & (of_words @ shares <= FEWEST_PIECES * lengths)

    def predict(self, slopes: Singles) -> Singles:
        return np.asarray(self.texts @ (self.names @ slopes))

    def solve(self, targets: Floats, weights: Floats, penalties: Floats) -> Singles:
        """A ridge regression for each column of targets and weights, all at once by conjugate gradients."""
        own, penalties32 = weights.astype(np.float32), penalties.astype(np.float32)

        def gathered(values: Singles) -> Singles:
            return np.asarray(self.names.T @ (self.texts.T @ (own * values)))

        left = gathered(targets.astype(np.float32))
        slopes, direction, size = np.zeros_like(left), left.copy(), np.einsum("nk,nk->k", left, left)
        for _ in range(ITERATIONS):
            moved = gathered(self.predict(direction)) + penalties32 * direction
            step = size / (np.einsum("nk,nk->k", direction, moved) + np.float32(1e-30))
            slopes, left, before = slopes + step * direction, left - step * moved, size + np.float32(1e-30)
            size = np.einsum("nk,nk->k", left, left)
            direction = left + size / before * direction
        return slopes


def _present(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), (height, width))
    matrix.data[:] = 1
    return matrix


def learn_text(
    texts: list[str], labels: list[str], codes: Ints, targets: Floats, weights: Floats, folds: list[Fold]
) -> LearntText:
    """Row r has the text `codes[r]`. `targets` has a column for each of the two locations. The `folds` are of texts."""
    copies, totals = np.bincount(codes, minlength=len(texts)), np.bincount(codes, weights / weights.mean(), len(texts))
    design = _Design(texts, copies)
    # Copies of a text share what its words don't say, so they count for less than their number.
    counted = np.sqrt(totals) * ~design.is_silent
    masks = np.column_stack([*(np.isin(np.arange(len(texts)), fold.training) for fold in folds), np.ones(len(texts))])
    masks = masks * counted[:, None]

    def by_text(values: Floats) -> Floats:
        means = np.bincount(codes, values * weights / weights.mean(), len(texts)) / np.maximum(totals, 1e-300)
        return np.asarray(means - means @ counted / (counted.sum() or 1.0))

    def learnt(target: Floats, penalty: float) -> tuple[Floats, Singles]:
        slopes = design.solve(np.tile(target[:, None], masks.shape[1]), masks, np.full(masks.shape[1], penalty))
        fitted, scores = design.predict(slopes), np.zeros(len(texts))
        for at, fold in enumerate(folds):
            scores[fold.held] = fitted[fold.held, at]
        products = counted * scores * target
        is_useful = products.sum() > EVIDENCE * np.linalg.norm(products)
        return scores * is_useful, slopes[:, -1] * is_useful

    first, second = map(by_text, targets.T)
    tried = design.predict(
        design.solve(np.tile(second[:, None], len(PENALTIES)), masks[:, [-2] * len(PENALTIES)], np.array(PENALTIES))
    )
    held = folds[-1].held
    penalty = PENALTIES[int(np.argmin(counted[held] @ np.square(tried - second[:, None])[held]))]
    beside = learnt(second, penalty)
    # A text that only repeats what the other features say would add noise.
    found = [learnt(first, penalty) if beside[1].any() else beside, beside]
    errors = np.abs(targets[:, 1] - targets[:, 1].mean() - found[1][0][codes])
    found.append(learnt(by_text(np.log(errors + 0.2 * errors.mean() + 1e-300)), SPREAD_PENALTY))

    slopes = np.column_stack([own for _, own in found])
    is_used = bool(slopes.any())
    scores = np.column_stack([*(own for own, _ in found), design.known * is_used])
    ranges = np.array([scores.min(axis=0) - 1e-6, scores.max(axis=0) + 1e-6])
    ranges[:, 3] = (0.0, 1.0) if is_used else (2.0, 3.0)
    places = {label: at for at, label in enumerate(labels)}
    own = np.array([places.get(text, len(labels)) for text in texts], np.float64)
    values = np.where(design.is_silent & (own == len(labels)), np.nan, packed(own, scores, ranges))
    of_terms = (design.names @ slopes)[design.frequent]
    of_pieces = (design.idf[:, None] * slopes)[len(design.frequent) :]
    terms = [design.terms[at] for at in design.frequent]
    of_labels = np.zeros(len(labels))
    of_labels[own[own < len(labels)].astype(np.int64)] = values[own < len(labels)]
    model = TextModel(terms + design.pieces, np.vstack([of_terms, of_pieces]), ranges, labels, of_labels)
    effects = (
        of_terms[:, int(slopes[:, 1].any())] * np.log(design.rows[design.frequent]) * (design.frequent < design.words)
    )
    order = np.argsort(effects, kind="stable")
    raising = [terms[at] for at in order[::-1][:TELLING_WORDS] if effects[at] > 0]
    return LearntText(
        model, values, scores[:, 1], raising, [terms[at] for at in order[:TELLING_WORDS] if effects[at] < 0]
    )
