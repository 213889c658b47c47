"""Numbers with a unit before or after them, such as `72.5 kg` and `USD 12`."""

import re

import polars as pl

from vinequant.tables.kinds.numerals import SPACES, are_numbers, signed

_CODES = "usd eur gbp jpy cny rmb inr chf cad aud nzd sek nok dkk pln czk huf rub brl mxn zar krw sgd hkd try aed idr"
CURRENCIES = frozenset(
    f"{_CODES} $ € £ ¥ ₹ ₩ ₽ ₺ ₪ ฿ ₫ ₱ ₦ r$ c$ a$ hk$ nz$ s$ kr zł kč rs rp rm fr sfr 円 元 원".split()
)
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}
_MEASURES = """
    µg mg g kg t lb oz st ct nm µm mm cm dm m km in ft yd mi " ' mm² cm² m² km² ha acre ft² sqft cm³ m³ cc
    µl ml cl dl l hl gal floz °c °f ° k km/h m/s mph kn kt rpm bpm hz khz mhz ghz pa hpa kpa mpa bar mbar psi atm mmhg
    w kw mw gw wh kwh mwh gwh j kj mj cal kcal hp ps bhp v mv kv a ma ah mah ω n db lx ppm ppb ‰ % mpg mol mmol
    b kb mb gb tb kib mib gib tib kbps mbps gbps px month year piece pc unit mW mWh mPa Mb Gb
"""
KNOWN = frozenset([*CURRENCIES, *SECONDS, *_MEASURES.split()])
# After some numbers and not others, these are thousands and millions.
MULTIPLES = frozenset(["k", "m", "b", "t", "bn", "mn", "mio", "thousand", "million", "billion", "万", "千", "億"])
_SYNONYMS = {
    "$": "usd us$ dollar",
    "€": "eur euro",
    "£": "gbp",
    "¥": "jpy yen 円",
    "₹": "inr",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
    "week": "wk",
    "month": "mo",
    "year": "yr",
    "g": "gram",
    "kg": "kilo kilogram",
    "lb": "pound",
    "m": "metre meter",
    "km": "kilometre kilometer",
    "mi": "mile",
    "ft": "foot feet",
    "in": 'inch inches "',
    "l": "litre liter",
    "m²": "m2 m^2 sqm",
    "m³": "m3 m^3",
    "km/h": "kph kmh",
    "°c": "℃ degc",
    "°f": "℉ degf",
    "piece": "pc",
    "%": "percent pct",
}
_USUAL = {synonym: unit for unit, synonyms in _SYNONYMS.items() for synonym in synonyms.split()}

_LETTER = r"[^\s0-9.,:;+\-\u2212<>=~≤≥≈±()\[\]/_#*?!&@|]"
_UNIT = rf"{_LETTER}+(?:\^?[23]\b)?(?:(?:[/·]|\.? |/100 ?){_LETTER}+(?:\^?[23]\b)?){{0,2}}\.?"
_NUMBER = rf"[+\-\u2212]?[.,]?[0-9](?:[0-9.,{SPACES}]*[0-9])?(?:[eE][+-]?[0-9]+)?"
PATTERN = (
    rf"^(?:(?P<sign>[+\-\u2212])?(?P<before>{_LETTER}+)\.?(?P<gap>\s*))?"
    rf"(?P<number>{_NUMBER})(?:(?P<space>\s?)(?P<after>/?{_UNIT}))?$"
)
_ORDINAL = re.compile(r"st|nd|rd|th|[ap]\.?m\.?", re.I)


def key_of(unit: str) -> str:
    """The same for all spellings of one unit."""
    # A milliwatt is no megawatt, and a bit no byte.
    if unit in ("mW", "mWh", "mPa", "Mb", "Gb"):
        return unit
    key = unit.lower().replace("\u03bc", "µ").replace("º", "°").replace(" ", "").replace(".", "")
    if key not in KNOWN and key not in _USUAL and len(key) > 2:
        key = key.removesuffix("s")
    return _USUAL.get(key, key)


def is_known(unit: str) -> bool:
    """Also for a ratio of known units, such as mg/dL."""
    return key_of(unit) in KNOWN or all(key_of(part) in KNOWN for part in unit.split("/"))


def split(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `number` and `unit` as text, null where it has none, and whether a space stands `apart` them."""
    before, after = pl.col("before"), pl.col("after")
    parts = signed(cells).str.extract_groups(PATTERN).struct.unnest()
    return parts.select(pl.when(are_numbers(parts["number"])).then(pl.all())).select(
        number=pl.col("sign").fill_null("") + pl.col("number"),
        unit=pl.when(before.is_null()).then(after).when(after.is_null()).then(before).otherwise(before + " " + after),
        leads=before.is_not_null(),
        apart=pl.coalesce("gap", "space") != "",
    )


def are_measures(parts: pl.DataFrame) -> pl.Series:
    """Which of these cells are measurements, as opposed to labels with a number such as `A1`, `3rd` and `Room 12`."""
    spellings = parts.drop_nulls("unit")
    if spellings.is_empty():
        return parts["unit"].is_not_null()
    varied = spellings["number"].n_unique() >= 10
    fractions = spellings["number"].str.contains(r"[.,]").any()
    names = set(map(key_of, spellings["unit"].unique()))

    def is_unit(unit: str, leads: bool, apart: bool) -> bool:
        if leads:
            sign = key_of(unit.split()[0])
            # Letters that run into digits are usually a code, like RM101.
            is_money = sign in CURRENCIES and (apart or fractions or not sign.isalpha() or sign in _CODES.split())
            return is_money or (is_known(unit) and apart and (fractions or (varied and len(unit) > 1)))
        if not apart and _ORDINAL.fullmatch(unit):
            return False
        # Seats and flats are 12A, 12B, and networks 4G.
        if not apart and len(unit) == 1 and unit.isalpha() and unit.isascii() and not fractions:
            return is_known(unit) and (all(map(is_known, names)) if unit.islower() else varied and len(names) == 1)
        if is_known(unit) or (fractions and varied and apart and len(names) <= 3):
            return True
        # Several words after a whole number may be a street.
        is_word = not unit.istitle() or " " not in unit
        return len(names) == 1 and varied and is_word and (apart or fractions or not unit.isascii())

    verdicts = {spelling: is_unit(*spelling) for spelling in set(spellings.drop("number").rows())}
    return pl.Series([verdicts.get(spelling, False) for spelling in parts.drop("number").rows()])
