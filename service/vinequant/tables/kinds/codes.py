"""Codes that are written as numbers: with leading zeros, or with more digits than a measurement has."""

import polars as pl

from vinequant.tables.kinds.spelling import words_in

# A double holds any whole number of fewer digits.
LONG = 16
_CODE_WORDS = frozenset(
    [
        "id",
        "code",
        "zip",
        "postcode",
        "plz",
        "fips",
        "sku",
        "no",
        "nr",
        "number",
        "store",
        "shop",
        "site",
        "account",
        "key",
    ]
)
_QUANTITY_WORDS = frozenset(
    [
        "year",
        "month",
        "day",
        "week",
        "hour",
        "minute",
        "second",
        "yy",
        "mm",
        "dd",
        "hh",
        "mo",
        "hr",
        "doy",
        "time",
        "hhmm",
        "monat",
        "tag",
        "stunde",
        "mois",
        "jour",
        "mes",
        "dia",
        "count",
        "amount",
        "price",
        "cost",
        "age",
        "quantity",
        "qty",
        "units",
        "total",
        "weight",
        "height",
        "size",
        "score",
        "distance",
        "sales",
        "value",
    ]
)
# The last month, hour, day, week and minute.
_CALENDAR_ENDS = (12, 23, 24, 28, 30, 31, 52, 53, 59)


def are_codes(name: str, cells: pl.Series) -> bool:
    """Of a column whose cells, as text, are all numbers."""
    cells = cells.drop_nulls()
    if cells.is_empty() or not (
        cells.head(50).str.contains(r"^-?[0-9]+$").all() and cells.str.contains(r"^-?[0-9]+$").all()
    ):
        return False
    widths = cells.str.len_bytes()
    words = words_in(name)
    is_named_code, is_named_quantity = bool(_CODE_WORDS & {*words}), bool(_QUANTITY_WORDS & {*words[-1:]})
    if is_named_quantity and not is_named_code:
        return False
    if (long := (widths >= LONG) & ~cells.str.ends_with("000")).any():
        return is_named_code or long.sum() > len(cells) / 4
    if not (cells.str.starts_with("0") & (widths > 1)).any() or cells.str.starts_with("-").any():
        return False
    return is_named_code or (widths > 2).any() or cells.cast(pl.Int64).max() not in _CALENDAR_ENDS
