"""Labels: when two spellings are one label, in training and in a query."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.kinds.spelling import composed, narrow

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.A)
# Codes such as 007, 1.10, +44 and 12E3 would lose something as numbers.
_CODE = re.compile(r"0\d+(\.\d+)?|\d+\.\d*[1-9]0+|\+\d+|\d+[eE][1-9]\d*|\d+E0\d*", re.A)
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
_GENOTYPE = re.compile(r"(?:([a-z])/?\1)+", re.I)
TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "falsch", "faux", "falso"), False),
}
# The chance that a column has any spellings kept apart though they mean the same.
FALSE_SPLIT = 0.002


def label_of(value: str | float) -> str:
    """One spelling for all the ways to send a label: 1, 1.0 and "1" are the same, and so are true and "TRUE"."""
    text = composed(str(value)).replace("\xa0", " ").strip()
    if text.lower() in ("true", "false"):
        return text.lower()
    return text if _CODE.fullmatch(text) else as_number(text)


def as_number(text: str) -> str:
    """The shortest spelling of a number. Other text stays as it is."""
    if len(text) > 40 or not NUMBER.fullmatch(text):
        return text
    if text.lstrip("+-").isdigit():
        return str(int(text))
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)


def folded(label: str) -> str:
    """Without letter case and character width. Half-width katakana are the one part of NFKC that is about width."""
    if not label.isascii():
        label = re.sub("[\uff61-\uff9f]+", lambda run: unicodedata.normalize("NFKC", run[0]), narrow(label))
    return label.casefold()


def _value(label: str) -> str:
    text = narrow(label)
    return as_number(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)


class Levels:
    """Finds a label among a column's levels: as it is spelt, or else the one level that it can mean."""

    def __init__(self, levels: list[str]) -> None:
        self._exact = {level: at for at, level in enumerate(levels)}
        self._loose = [(key, _sole_places(levels, key)) for key in (folded, _value)]
        truths = [TRUTHS.get(folded(level)) for level in levels]
        self._truths = {truth: at for at, truth in enumerate(truths)} if set(truths) == {True, False} else {}
        if len(levels) > 2:
            self._truths = {}

    def find(self, label: str) -> int | None:
        if (at := self._exact.get(label)) is not None:
            return at
        for key, places in self._loose:
            if (at := places.get(key(label))) is not None:
                return at
        return self._truths.get(TRUTHS.get(folded(label)))


def _grouped(labels: Iterable[str], key: Callable[[str], str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for at, label in enumerate(labels):
        groups[key(label)].append(at)
    return groups


def _sole_places(levels: list[str], key: Callable[[str], str]) -> dict[str, int]:
    return {name: places[0] for name, places in _grouped(levels, key).items() if len(places) == 1}


def respellings(labels: list[str], positions: Callable[[], Floats], target: Floats | None) -> dict[str, str]:
    """For each label that is another in a different case or width, that other. `labels` has the commonest first.

    `positions` gives each row's place in `labels`.
    """
    groups = [
        group
        for group in _grouped(labels, folded).values()
        if len(group) > 1 and not _are_genotypes([labels[at] for at in group])
    ]
    if groups and target is not None:
        differing = _differing(groups, positions(), target, len(labels))
        groups = [group for group, differs in zip(groups, differing, strict=True) if not differs]
    return {labels[at]: labels[group[0]] for group in groups for at in group[1:]}


def _are_genotypes(spellings: list[str]) -> bool:
    is_mixed = any(not (spelling.isupper() or spelling.islower()) for spelling in spellings)
    return is_mixed and all(map(_GENOTYPE.fullmatch, spellings))


def _differing(groups: list[list[int]], positions: Floats, target: Floats, count: int) -> list[bool]:
    """Whether the target's ranks differ between a group's spellings, by an analysis of variance."""
    from scipy.special import fdtrc

    known = ~np.isnan(positions)
    places = positions[known].astype(np.int64)
    _, order, ties = np.unique(target[known], return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[order] / len(places)
    sizes, sums, squares = (np.bincount(places, ranks**power, count) for power in (0, 1, 2))

    def differs(group: list[int]) -> bool:
        rows, explained = sizes[group].sum(), (sums[group] ** 2 / sizes[group]).sum()
        between, within = explained - sums[group].sum() ** 2 / rows, squares[group].sum() - explained
        if rows < 3 * len(group):
            return False
        ratio = between / (len(group) - 1) / max(within / (rows - len(group)), 1e-9)
        return bool(fdtrc(len(group) - 1, rows - len(group), max(ratio, 0)) < FALSE_SPLIT / len(groups))

    return list(map(differs, groups))
