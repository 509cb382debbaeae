"""Amounts of money as people read them: `$239 million` for 239,000 in a unit of `thousand $`."""

import math
import re
from typing import NamedTuple

FIGURES = 3  # prices and forecasts are seldom known better than that
SCALES = {"trillion": 1e12, "billion": 1e9, "million": 1e6, "thousand": 1e3}
PREFIXES = {"k": 1e3, "M": 1e6, "bn": 1e9}
_SYMBOL = r"[A-Z]{0,2}[$€£¥₹]"
_WORD, _PREFIX, _CURRENCY = "|".join(SCALES), "|".join(PREFIXES), rf"{_SYMBOL}|[A-Z]{{3}}"
_UNITS = (
    rf"(?P<scale>(?i:{_WORD}))s?(?: of)? (?P<currency>.+)",
    rf"(?P<currency>.+) (?P<scale>(?i:{_WORD}))s?",
    rf"(?P<scale>{_PREFIX}) ?(?P<currency>{_CURRENCY})",
    rf"(?P<currency>{_CURRENCY}) ?(?P<scale>{_PREFIX})",
)


class Unit(NamedTuple):
    """What the name of a money unit says. One that names no scale is itself the currency."""

    currency: str
    scale: float = 1

    @staticmethod
    def named(name: str) -> "Unit":
        for pattern in _UNITS:
            if parts := re.fullmatch(pattern, name.strip()):
                return Unit(parts["currency"], PREFIXES.get(parts["scale"]) or SCALES[parts["scale"].lower()])
        return Unit(name.strip())

    @property
    def is_symbol(self) -> bool:
        return bool(re.fullmatch(_SYMBOL, self.currency))

    @property
    def in_millions(self) -> str:
        return f"{self.currency} million" if self.is_symbol else f"million {self.currency}"


def decimals_for(amount: float, figures: int = FIGURES) -> int:
    """Return the decimals that leave so many significant figures; negative for tens and above."""
    return figures - 1 - math.floor(math.log10(abs(amount))) if amount and math.isfinite(amount) else 0


def money(amount: float, unit: str = "") -> str:
    """Format an amount in `unit` to three figures. Without a unit it is a bare number, such as `104,000`."""
    read = Unit.named(unit)
    size, word = _rounded(abs(amount) * read.scale), ""
    if unit and size >= SCALES["million"]:
        word = next(name for name, scale in SCALES.items() if size >= scale)
        size /= SCALES[word]
    sign, figure = "-" if amount < 0 and size else "", f"{size:,.{min(max(decimals_for(size), 0), 2)}f}"
    parts = (read.currency + figure, word) if read.is_symbol else (figure, word, read.currency)
    return sign + " ".join(filter(None, parts))


def _rounded(size: float) -> float:
    return round(size, min(decimals_for(size), 2))
