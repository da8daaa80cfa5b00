"""How numbers are written."""

import math
from dataclasses import dataclass

MINUS = "\N{MINUS SIGN}"
MISSING = "n/a"


@dataclass(frozen=True)
class Number:
    """A number as it is shown, and as it is in the warehouse."""

    text: str
    value: float | None


def number(value: float | None, form: str = ",.0f", scale: float = 1.0) -> Number:
    if value is None:
        return Number(MISSING, None)
    text = format(value / scale, form)
    if not any(digit in text for digit in "123456789"):
        text = text.lstrip("+-")
    return Number(text.replace("-", MINUS), value)


def percent(value: float | None, decimals: int = 2, sign: str = "") -> Number:
    return number(value, f"{sign},.{decimals}%")


def in_percent(value: float | None, decimals: int = 2) -> Number:
    """Format a rate for a table whose unit is already the percent."""
    return number(value, f",.{decimals}f", 0.01)


def relative(error: float | None, sign: str = "+") -> Number:
    """Format an error in percent, to two significant digits. Under one part in a billion, it is a power of ten."""
    if not error:
        return number(error)
    if abs(error) < 1e-9:
        return number(error, f"{sign}.0e")
    return percent(error, max(-1 - math.floor(math.log10(abs(error))), 0), sign)


def share(part: float, whole: float, decimals: int = 1, sign: str = "") -> Number:
    return percent(part / whole if whole else None, decimals, sign)


@dataclass(frozen=True)
class Money:
    """The one unit of a report's amounts."""

    unit: str
    scale: float
    decimals: int

    @classmethod
    def fitting(cls, largest: float) -> "Money":
        if largest >= 1e9:
            return cls("EUR million", 1e6, 1)
        return cls("EUR thousand", 1e3, 0) if largest >= 1e7 else cls("EUR", 1.0, 0)

    def __call__(self, euros: float | None, sign: str = "") -> Number:
        return number(euros, f"{sign},.{self.decimals}f", self.scale)
