"""What the standard formula is given: the company at one date, and what each shock costs each of its lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from maille.assets.solvency.lines.figures import Books, Figures, Loss, Losses, Value, Volumes
from maille.kernels.arrays import Floats


@dataclass(frozen=True)
class MeasuredLine:
    """A line of business at one date. `runs` and `losses` are by name, for each shock that moves it."""

    name: str
    books: Books
    volumes: Volumes
    base: Value
    runs: Mapping[str, Value]
    losses: Losses

    @property
    def is_reinsured(self) -> bool:
        return self.volumes.cedes_investments or any(run.recoverables for run in (self.base, *self.runs.values()))

    @property
    def hedge_relief(self) -> Losses:
        """What its hedges take off the loss of each shock."""
        gains = {name: run.hedges - self.base.hedges for name, run in self.runs.items()}
        return {name: Loss(gain, gain) for name, gain in gains.items()}

    @property
    def treaty_relief(self) -> Losses:
        """What reinsurance takes off each loss. A gross loss holds the ceded discretionary benefits constant too."""
        gains = {name: run.recoverables - self.base.recoverables for name, run in self.runs.items()}
        return {n: Loss(gain + self.base.ceded_fdb - self.runs[n].ceded_fdb, gain) for n, gain in gains.items()}


@dataclass(frozen=True)
class Position:
    """The company at one date, in euros. Savings are the first of its `lines`."""

    holdings: pl.DataFrame  # of every line, in their order, with the `duration` of bonds
    lines: tuple[MeasuredLine, ...]
    basic_curve: Floats  # discount factors from maturity 0, without the volatility adjustment
    tax_rate: float
    written_off: float  # the part of the charge for default that the funds bear in the run named `default`

    @cached_property
    def books(self) -> Books:
        return _total([line.books for line in self.lines])

    @cached_property
    def base(self) -> Value:
        return _total([line.base for line in self.lines])

    @cached_property
    def volumes(self) -> Volumes:
        return _total([line.volumes for line in self.lines])

    @property
    def has_several_lines(self) -> bool:
        return len(self.lines) > 1

    @property
    def is_hedged(self) -> bool:
        return any(line.volumes.is_hedged for line in self.lines)

    @property
    def may_cede(self) -> bool:
        return self.has_several_lines or any(line.volumes.cedes_investments for line in self.lines)

    @property
    def statutory_equity(self) -> float:
        """Statutory own funds, with the capitalisation reserve and any subordinated debt."""
        return self.books.own_funds + self.books.capitalisation_reserve


def _total(parts: list[Figures]) -> Figures:
    """Add up the lines' amounts. A field that is no plain number keeps the value that it has in savings."""
    amounts = (name for name, kind in type(parts[0]).__annotations__.items() if kind is float)
    sums: dict[str, Any] = {name: float(sum(getattr(part, name) for part in parts)) for name in amounts}
    return parts[0]._replace(**sums)
