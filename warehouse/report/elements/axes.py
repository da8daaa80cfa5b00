"""Axes: where a value falls between two ends, and which round values are marked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeGuard

from maille.warehouse.report.elements.numbers import number

FLAT = 1e-6  # values that differ by less differ by rounding, which an axis must not magnify
SLACK = 1e-6  # of a step: a value this close to a tick is on it
MULTIPLES = (1, 2, 5)
MOST_TICKS = 12  # of a logarithmic axis


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Mapping[float, str] = field(default_factory=dict)  # the label of each, in rising order
    title: str = ""
    is_logarithmic: bool = False

    def share(self, value: float) -> float:
        """Return how far along the axis a value is, from 0 to 1. One that is beyond an end is put at that end."""
        value = min(max(value, self.low), self.high)
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def is_known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def extent(values: Iterable[float | None]) -> tuple[float, float]:
    """Return the ends of an axis that holds zero and every known value."""
    known = [0.0, *filter(is_known, values)]
    low, high = min(known), max(known)
    return (low, high) if high - low >= FLAT else (0.0, 1.0)


def linear(
    low: float,
    high: float,
    title: str = "",
    *,
    steps: int = 10,
    whole: bool = False,
    widened: bool = False,
    form: str = ",f",
) -> Axis:
    """Return an axis whose ticks are 1, 2 or 5 times a power of ten apart, with at most `steps` from `low` to `high`.

    Ticks are `whole` numbers on demand. A `widened` axis goes on to the next tick at each end. `form` is a format
    without its precision: `f` for calendar years, `%` for shares.
    """
    if high - low < FLAT * max(abs(low), 1) / 2:
        margin = max(abs(low) / 10, 1)
        low, high = low - margin, high + margin
    step, power = _round_step(max((high - low) / steps, whole))
    if widened:
        low, high = math.floor(low / step + SLACK) * step, math.ceil(high / step - SLACK) * step
    return Axis(low, high, _even_ticks(low, high, step, power, form), title)


def from_zero(values: Iterable[float | None], *, steps: int = 7, whole: bool = False, form: str = ",f") -> Axis:
    """Return an axis that holds zero and every known value, and ends on ticks."""
    return linear(*extent(values), steps=steps, whole=whole, widened=True, form=form)


def logarithmic(low: float, high: float, title: str = "", *, form: str = ",f") -> Axis:
    """Return an axis marked at 1, 2 and 5 times each power of ten or, if those are too many, at powers alone."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [(multiple * 10.0**power, power) for power in powers for multiple in MULTIPLES]
    ticks = [(tick, power) for tick, power in ticks if low * (1 - SLACK) <= tick <= high * (1 + SLACK)]
    if len(ticks) > MOST_TICKS:
        ticks = [(tick, power) for tick, power in ticks if tick == 10.0**power]
        ticks = ticks[:: math.ceil(len(ticks) / MOST_TICKS)]
    labels = {tick: _label(tick, power, form) for tick, power in ticks}
    if len(labels) < 2:  # which would give no scale
        labels = _even_ticks(low, high, *_round_step((high - low) / 6), form)
    return Axis(low, high, labels, title, is_logarithmic=True)


def _round_step(least: float) -> tuple[float, int]:
    """Return the first round step from `least` on, and its power of ten."""
    start = math.floor(math.log10(least))
    steps = ((multiple * 10.0**power, power) for power in (start, start + 1) for multiple in MULTIPLES)
    return next((step, power) for step, power in steps if step >= least * (1 - SLACK))


def _even_ticks(low: float, high: float, step: float, power: int, form: str) -> dict[float, str]:
    counts = range(math.ceil(low / step - SLACK), math.floor(high / step + SLACK) + 1)
    return {count * step: _label(count * step, power, form) for count in counts}


def _label(tick: float, power: int, form: str) -> str:
    """Write a tick down to the digit of 10 to that `power`."""
    grouping, kind = form[:-1], form[-1]
    return number(tick, f"{grouping}.{max(-power - 2 * (kind == '%'), 0)}{kind}").text
