"""The currencies and units that may stand beside a number. Any other word makes it no number."""

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit, of which `size` times as many make one of its `base`: MW has the base kW and the size 1000."""

    name: str
    base: str
    size: float = 1


def _with_prefixes(symbol: str, base: str, size: float) -> list[Unit]:
    """List a unit of this size, and its multiples from kilo to tera."""
    return [Unit(prefix + symbol, base, size * 1000**power) for power, prefix in enumerate(["", "k", "M", "G", "T"])]


def _by_spelling(*units: Unit) -> dict[str, Unit]:
    return {unit.name.lower(): unit for unit in units}


def _spellings(base: str, names: str, size: float = 1) -> list[Unit]:
    return [Unit(name, base, size) for name in names.split()]


SHARES = _by_spelling(*_spellings("", "% percent prozent", 0.01))
PERCENTS = _by_spelling(*_spellings("", "% percent prozent"))
FACTORS = SHARES | _by_spelling(*_spellings("", "x \u00d7"))
LENGTHS = _by_spelling(
    *_spellings("m", "m metre metres meter meters lfm Trm"),
    Unit("cm", "m", 0.01),
    Unit("km", "m", 1000),
    Unit("ft", "m", 0.3048),
)
DURATIONS = _by_spelling(*_spellings("s", "s sec seconds"), Unit("min", "s", 60), Unit("h", "s", 3600))
YEARS = _by_spelling(*_spellings("year", "a y yr year years Jahr Jahre"))
MEMORY = _by_spelling(Unit("GB", "GB"), Unit("MB", "GB", 0.001))
FLOWS = _by_spelling(
    *_with_prefixes("W", "kW", 0.001),
    *_with_prefixes("Wh", "kWh", 0.001),
    *_with_prefixes("J", "kWh", 1 / 3.6e6)[1:],
    *_with_prefixes("VA", "kVA", 0.001)[1:],
    *_with_prefixes("bit/s", "Mbit/s", 1e-6),
    *_with_prefixes("bps", "Mbit/s", 1e-6),
    *_with_prefixes("B", "GB", 1e-9)[2:],
    *_spellings("m³", "m³ m3"),
    *_spellings("m³/h", "m³/h m3/h"),
    Unit("l/s", "m³/h", 3.6),
    Unit("l/h", "m³/h", 0.001),
    Unit("kg/h", "kg/h"),
    Unit("kg/s", "kg/h", 3600),
)
"""What customers use and draw, and what pipes carry."""

_CODES = "EUR USD GBP CHF DKK SEK NOK ISK PLN CZK HUF RON BGN UAH TRY CAD AUD NZD JPY CNY KRW INR BRL MXN ZAR"
CURRENCIES = _by_spelling(
    *(Unit(code, code) for code in _CODES.split()),
    *_spellings("EUR", "€ Euro Euros"),
    *_spellings("GBP", "£"),
    *_spellings("CHF", "Fr SFr"),
    *_spellings("PLN", "zł"),
    *_spellings("CZK", "Kč"),
    *_spellings("INR", "₹"),
    *_spellings("USD", "US$"),
    *(Unit(sign, sign) for sign in ("$", "¥", "kr")),  # several currencies have each
    *_spellings("", "ct cent cents ¢ Rp", 0.01),
)
_MULTIPLES = {"k": 1e3, "tsd": 1e3, "mio": 1e6, "million": 1e6, "millionen": 1e6, "mrd": 1e9, "bn": 1e9}
_MULTIPLES_OF_MONEY = _MULTIPLES | {"t": 1e3, "m": 1e6}
_PER = re.compile(r"\s*(?:/|\b(?:per|pro|je)\s)\s*", re.IGNORECASE)
_YEARLY = re.compile(r"(?i)\s*(?:(?:/|\b(?:per|pro)\s)\s*(?:a|y|yr|year|jahr)|p\.\s?a\.?)$")


def without_year(text: str) -> str:
    """Take "a year" off the end of a unit, as in kWh/a."""
    return _YEARLY.sub("", text)


def split_at_per(text: str) -> tuple[str, str | None]:
    """Split a unit such as €/m at its stroke. The second part is None if it has no stroke."""
    above, *below = _PER.split(text, maxsplit=1)
    return above, next(iter(below), None)


def _key(text: str) -> str:
    return re.sub(r"[\s.]", "", text.lower())


def unit_named(text: str, units: dict[str, Unit]) -> Unit | None:
    """Look a unit up among these, in any case of its letters."""
    return units.get(_key(text))


def multiple_and_unit(text: str, units: dict[str, Unit]) -> tuple[float, Unit | None] | None:
    """Read a text such as "Mio. €" as a multiple and one of these units. Either may be missing; None is neither."""
    key = _key(text)
    if not key or key in units:
        return 1, units.get(key)
    if key in _MULTIPLES:
        return _MULTIPLES[key], None
    for word, multiple in (_MULTIPLES_OF_MONEY if units is CURRENCIES else _MULTIPLES).items():
        for rest in (key.removeprefix(word), key.removesuffix(word)):
            if rest in units:
                return multiple, units[rest]
    return None


def unit_in_heading(heading: str) -> Unit | None:
    """Find the one unit of `FLOWS` that a column's name states, as in peak_kw or Capacity [MW]."""
    words = re.findall(r"[^\W_]+(?:/[hs]\b)?", heading.lower())
    found = {FLOWS[word] for word in words if word in FLOWS and (len(word) > 1 or f"[{word}]" in heading.lower())}
    return found.pop() if len(found) == 1 else None
