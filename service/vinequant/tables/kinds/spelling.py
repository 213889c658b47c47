"""What all kinds of cell share: the words for missing, wide characters, and the hints in a column's name."""

import re
import unicodedata

import polars as pl

MISSING = ["", "na", "n/a", "nan", "null", "?", "#n/a", "<na>", "\\n"]
# These mean missing among numbers and dates, but can be labels.
MISSING_NUMBER = [
    *("none", "nil", "nat", "n.a.", "missing", "-", "--", "---", "\u2013", "\u2014", ".", ".."),
    *("#na", "#nv", "#null!", "#div/0!", "#value!", "#ref!", "#num!"),
]
NO_VALUE = frozenset([*MISSING, *MISSING_NUMBER])
# Full-width ASCII, and Arabic, Persian and Devanagari digits. NFKC would also turn 10² into 102.
_NARROW = {
    **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    **{chr(zero + digit): str(digit) for zero in (0x660, 0x6F0, 0x966) for digit in range(10)},
    "\u3000": " ",
    "\uffe5": "¥",
    "\uffe1": "£",
    "\u066b": ".",
}
_TRANSLATION = str.maketrans(_NARROW)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
# Unicode's stream-safe text has no more combining marks in a row. They are among what is no letter, digit or space.
LONGEST_RUN = 30
_MARKS = re.compile(rf"([^\w\s\x00-\u02ff]{{{LONGEST_RUN + 1}}})")


def narrow(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TRANSLATION)


def narrowed(cells: pl.Series) -> pl.Series:
    is_ascii = (cells.str.len_bytes() == cells.str.len_chars()).all()
    return cells if is_ascii else cells.str.replace_many(_NARROW)


def words_in(name: str) -> list[str]:
    """Of `lapTime`, `lap_time` and `Lap time` alike: lap, time."""
    return [word.lower() for word in _WORD.findall(name[:200])]


def spread(cells: pl.Series, count: int) -> pl.Series:
    """About so many cells from all over a column. The step is odd, so that it skips no half of alternating rows."""
    return cells.gather_every(len(cells) // count | 1)


def composed(text: str) -> str:
    """In Unicode's form NFC. That sorts each run of combining marks in quadratic time, so a long run is cut up."""
    pieces = [text] if len(text) <= LONGEST_RUN or text.isascii() else _MARKS.split(text)
    return "".join([unicodedata.normalize("NFC", piece) for piece in pieces])
