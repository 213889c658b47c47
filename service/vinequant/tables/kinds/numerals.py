"""Numbers as people write them: with either decimal mark, grouped thousands, signs, and accounting negatives."""

import re

import polars as pl

from vinequant.tables.formats import Decimal

CURRENCY = "[$€£¥₹]"
SPACES = " \u00a0\u202f\u2009'\u2019"


def _grammar(mark: str, group: str) -> str:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?:[{group}{SPACES}][0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    )
    digits = rf"(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    before, after = rf"(?:{CURRENCY}\s*)?", rf"(?:\s?(?:%|{CURRENCY}))?"
    negative = rf"{before}\(\s*{before}{digits}{after}\s*\){after}|{before}{digits}{after}\s?[\-\u2212]{after}"
    return rf"[+\-\u2212]?(?:{CURRENCY}\s*-?)?{digits}{after}|{negative}"


# No one groups thousands before an exponent, so this form means the same under either decimal mark.
EXPONENTIAL = r"[+-]?[0-9]+(?:\.[0-9]+)?[eE][+-]?[0-9]+"
INFINITE = r"[+-]?(?i:inf|infinity|∞)"
GRAMMARS: dict[Decimal, str] = {
    ".": rf"^(?:{_grammar('.', ',')}|{INFINITE})$",
    ",": rf"^(?:{_grammar(',', '.')}|{EXPONENTIAL}|{INFINITE})$",
}
_PATTERNS = {mark: re.compile(grammar) for mark, grammar in GRAMMARS.items()}


# What `exact_text` adds to a number with a point.
STORED = r"^-?[0-9]+\.[0-9]+e0$"


def are_numbers(cells: pl.Series) -> pl.Series:
    """Under either decimal mark. Null for null."""
    plain = cells.cast(pl.Float64, strict=False)
    if plain.null_count() == cells.null_count():
        return plain.is_not_null().set(cells.is_null(), None)
    return cells.str.contains("|".join(GRAMMARS.values()))


def are_bare(cells: pl.Series) -> pl.Series:
    """Numbers without a currency or percent sign."""
    return are_numbers(cells) & ~cells.str.contains(f"%|{CURRENCY}")


def signed(cells: pl.Series) -> pl.Series:
    """With a leading minus for an accounting negative, which is in brackets or has its minus last."""
    if not cells.str.contains(r"\)|[\-\u2212]\s?\D{0,4}$").any():
        return cells
    cells = cells.str.replace(r"^([^\d()]{0,4})\(\s*([^()]*?\d[^()]*?)\s*\)([^\d()]{0,4})$", "-${1}${2}${3}")
    return cells.str.replace(r"^([^\-\u2212]*\d[^\d\s\-\u2212]?)\s?[\-\u2212](\s?[^\d\s]{0,3})$", "-${1}${2}")


def exact_text(number: float) -> str:
    """A number that a file stored as one, as text that no choice of decimal mark can misread."""
    text = repr(number)
    return text if isinstance(number, int) or "e" in text or "n" in text else text + "e0"


def marks_of(cell: str) -> list[Decimal]:
    """The decimal marks under which a cell is a number."""
    return [mark for mark, pattern in _PATTERNS.items() if len(cell) < 400 and pattern.match(cell)]


def evidence_in(cells: pl.Series) -> tuple[int, int]:
    """How many cells are numbers only with a decimal point, and how many only with a decimal comma."""
    point, comma = (cells.str.contains(grammar) for grammar in GRAMMARS.values())
    return int((point & ~comma).sum()), int((comma & ~point).sum())


def parse(cells: pl.Series, mark: Decimal) -> pl.Series:
    """Null where a cell is no number."""
    if mark == "." and (plain := cells.cast(pl.Float64, strict=False)).null_count() == cells.null_count():
        return plain
    cells, cell = signed(cells), pl.first()
    bare = cell.str.replace_all(f"[{SPACES}%]|{CURRENCY}", "").str.replace("\u2212", "-").str.replace("∞", "inf")
    if mark == ".":
        bare = bare.str.replace_all(",", "", literal=True)
    else:
        turned = bare.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
        bare = pl.when(cell.str.contains(f"^{EXPONENTIAL}$")).then(bare).otherwise(turned)
    # An exponent moves the point exactly, where a division by 100 would round.
    bare = pl.when(cell.str.ends_with("%")).then(bare + "e-2").otherwise(bare)
    number = pl.when(cell.str.contains(GRAMMARS[mark])).then(bare.cast(pl.Float64, strict=False))
    return cells.to_frame().select(number).to_series()
