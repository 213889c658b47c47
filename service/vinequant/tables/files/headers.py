"""A header of two rows: names above units, or groups above names."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate, zip_longest

from vinequant.tables.errors import Notice, listed
from vinequant.tables.kinds import units

Row = list[str]
_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)")


@dataclass(frozen=True)
class Header:
    """`height` counts its rows. A column is also found by its `aliases`."""

    names: Row
    height: int = 1
    units: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, list[str]] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def _bare(cell: str) -> str:
    match = _BRACKETED.fullmatch(cell)
    return ((match[1] or match[2] or "") if match else cell).strip().removeprefix("in ")


def is_unit(cell: str) -> bool:
    return bool(_BRACKETED.fullmatch(cell)) or units.is_known(_bare(cell))


def names_all(row: Row, other: Row) -> bool:
    """Whether a row gives each column a name of its own, apart from a first column of row names."""
    cells = [cell for cell, beside in list(zip_longest(row, other, fillvalue=""))[not row[0] :] if cell or beside]
    return all(cells) and len(set(cells)) == len(cells)


def of_two_rows(upper: Row, lower: Row) -> Header:
    """The upper row names the columns if it can. Otherwise the lower does, with its group where a name recurs."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    filled = [cell for cell in lower if cell.strip("-")]
    least = len(filled) / 2 if names_all(upper, lower) else len(filled)
    are_units = sum(map(is_unit, filled)) >= least and all(high for high, low in pairs[1:] if low)
    groups: Iterable[str] = accumulate([high for high, _ in pairs], lambda group, high: high or group)
    joined = [f"{group} {low}".strip() if low else high for group, (high, low) in zip(groups, pairs, strict=True)]
    short = [high or low if are_units or names_all(upper, lower) else low or high for high, low in pairs]
    counts = Counter(short)
    names = [name if counts[name] == 1 else both for name, both in zip(short, joined, strict=True)]
    aliases = {name: [both, *filter(None, pair)] for name, both, pair in zip(names, joined, pairs, strict=True) if name}
    if not are_units:
        notice = Notice("two_header_rows", f"The header has two rows. The columns are named {listed(names, 5)}.")
        return Header(names, 2, aliases=aliases, notices=[notice])
    # Under this heading 12 is twelve, whereas the cell 12% is 0.12.
    found = {name: _bare(low).replace("%", "percent") for name, (_, low) in zip(names, pairs, strict=True)}
    notice = Notice("units_row", f"The row below the header holds units, {listed(filled, 5)}, and is no row of data.")
    return Header(names, 2, {name: unit for name, unit in found.items() if units.is_known(unit)}, aliases, [notice])
