"""From a text to the one number that stands for it in a row.

Its whole part is the text's label: its position among the frequent texts, or the next one. The binary digits of its
fraction hold the text's scores in turn, which are linear in its words, their pairs and their pieces.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.numerics.arrays import Floats, Singles

LONGEST = 5000
# A model holds no term or text that fewer rows had, since that may be a name.
FEWEST_ROWS = 5
# Of each score: the location, the location beside the other features, the spread, and the share of known words.
BITS = (12, 10, 8, 5)
PLACES = [2.0 ** -sum(BITS[:at]) for at in range(len(BITS) + 1)]
# A text without a known word says nothing, unless this share of its words' pieces is known.
FEWEST_PIECES = 0.6
# Scripts without spaces have a word for each character. Their pairs are then words as those of other scripts are.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
_BETWEEN = "\\s\x00-@\\[-`{-\xbf\u2000-\u206f\u3000-\u303f\uff00-\uff0f\uff1a-\uff20\ud800-\udfff"
_LETTER = f"[^{_BETWEEN}{_UNSPACED}]"
# Signs at the end of a short word belong to it, as in C++, C#, A+ and BBB-.
_SIGNED = f"{_LETTER}{{1,3}}(?:\\+\\+|[+#](?![+#0-9]|{_LETTER})|-(?=[\\s,;|)]|$))"
WORD = re.compile(f"{_SIGNED}|{_LETTER}{{1,30}}|[0-9]{{1,12}}(?:\\.[0-9]{{1,6}})?|[{_UNSPACED}%$]")


def words_of(text: str) -> list[str]:
    return WORD.findall(text[:LONGEST].casefold())


def pieces_of(term: str) -> list[str]:
    """A word's runs of three and four letters. A number, alone or before a word, has each size that it exceeds."""
    first, _, second = term.partition(" ")
    if "0" <= first[0] <= "9":
        return [f"{second}>{size}" for size in range(-4, min(math.floor(3 * math.log2(float(first) + 0.25)), 72))]
    marked = f"<{term}>"
    return [] if second else [f"~{marked[at : at + size]}" for size in (3, 4) for at in range(len(marked) - size + 1)]


def packed(labels: Floats, scores: Floats, ranges: Floats) -> Floats:
    """`scores` have a column for each of the BITS, and `ranges` their lowest and highest values."""
    sizes = 2.0 ** np.array(BITS)
    digits = np.floor((scores - ranges[0]) / (ranges[1] - ranges[0]) * sizes).clip(0, sizes - 1)
    return np.asarray(labels + digits @ PLACES[1:])


@dataclass(frozen=True, eq=False)
class TextModel:
    """Each of its `terms` has a row of `weights` for the first three scores. A word's include those of its pieces.

    The frequent texts in `labels` have the `values` that they had in training.
    """

    terms: list[str]
    weights: Singles
    ranges: Floats
    labels: list[str]
    values: Floats

    @cached_property
    def _places(self) -> dict[str, int]:
        return {term: at for at, term in enumerate(self.terms)}

    @cached_property
    def _frequent(self) -> dict[str, float]:
        return dict(zip(self.labels, self.values.tolist(), strict=True))

    @property
    def size(self) -> int:
        return 200 * len(self.terms)

    def value(self, text: str) -> float:
        """NaN for a text of which it knows nothing."""
        if (value := self._frequent.get(text)) is not None:
            return value
        places = self._places
        # A word is taken without its signs if the model doesn't know it with them, as one of format 3 never does.
        written = [word if word in places else word.rstrip("+#-") for word in words_of(text)]
        words, pairs = dict.fromkeys(written), dict.fromkeys(map(" ".join, pairwise(written)))
        rows = [at for at in map(places.get, words) if at is not None]
        known, pieces = len(rows), 0.0
        for word in [word for word in words if word not in places] if known < len(words) else ():
            own = self._known_pieces(word)
            rows, pieces = rows + own, pieces + len(own) / max(len(_cached_pieces(word)), 1)
        if not known and pieces <= FEWEST_PIECES * len(words):
            return math.nan
        for pair in pairs:
            if (at := places.get(pair)) is not None:
                rows.append(at)
            elif "0" <= pair[0] <= "9":
                rows += self._known_pieces(pair)
        norm, value = math.sqrt(len(words)), float(len(self.labels))
        scores = [*(total / norm for total in self.weights.take(rows, 0).sum(0).tolist()), known / len(words)]
        for score, low, high, bits, place in zip(scores, *self.ranges.tolist(), BITS, PLACES[1:], strict=True):
            value += min(max((score - low) / (high - low) * 2**bits // 1, 0), 2**bits - 1) * place
        return value

    def _known_pieces(self, term: str) -> list[int]:
        return [at for at in map(self._places.get, _cached_pieces(term)) if at is not None]

    def parts(self, name: str) -> Arrays:
        terms = np.frombuffer("\n".join(self.terms).encode(), np.uint8)
        own: Arrays = {"terms": terms, "weights": self.weights, "ranges": self.ranges, "values": self.values}
        return {f"{name}.{key}": array for key, array in own.items()}

    @classmethod
    def read(cls, read: Reader, name: str, labels: list[str]) -> "TextModel":
        """Raises InvalidModel."""
        text = read.array(f"{name}.terms", np.uint8, None).tobytes().decode(errors="replace")
        terms, ranges = text.split("\n") if text else [], read.floats(f"{name}.ranges", 2, len(BITS), largest=1e6)
        weights, values = (
            read.array(f"{name}.weights", np.float32, len(terms), 3),
            read.sizes(f"{name}.values", len(labels)),
        )
        require(
            np.all(np.abs(weights) < 1e6) and np.all(ranges[1] - ranges[0] > 1e-12) and np.all(values < len(labels)),
            name,
        )
        return cls(terms, weights, ranges, labels, values)


_cached_pieces = lru_cache(20_000)(pieces_of)
