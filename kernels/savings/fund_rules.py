"""One fund's parameters and rules, as Python holds them between runs of the kernels."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.lanes import LANES, Record, aligned_zeros, in_blocks, wide
from maille.kernels.savings.records import Parameters
from maille.kernels.savings.rule_calls import CALLER, NAMES, SECTIONS, ImpossibleAnswerError

EQUITY_SEEN = np.dtype(wide("level", "change"))
Naming = Callable[[int], str]  # gives the name of a scenario, from its position in the market at hand


class Rule(Protocol):
    """One compiled rule. It can be sent to another process, which compiles it again."""

    @property
    def address(self) -> int: ...

    @property
    def is_built_in(self) -> bool: ...

    def may_read(self, name: str) -> bool:
        """Return whether it may use an attribute of that name."""

    def failure(self, caller: Record, place: str) -> Exception:
        """Return the error for the fault that `caller` holds."""


class EquityHistory(NamedTuple):
    """The index of listed equity, which is 1 at the valuation date."""

    before: float = 1.0  # a year before the projection starts
    opening: float = 1.0
    shocked: float = 1.0  # after any instant shock

    def seen(self, indices: Floats) -> Records:
        """Return EQUITY_SEEN (blocks, dates) from the scenarios' `indices` (scenarios, dates), which start at 1."""
        level = in_blocks(indices) * self.shocked
        seen = aligned_zeros(level.shape[:2], EQUITY_SEEN)
        seen["level"], seen["change"][:, 2:] = level, level[:, 2:] / level[:, 1:-1] - 1
        seen["change"][:, :2] = level[:, :2] / np.array([self.before, self.opening])[:, None] - 1
        return seen


@dataclass(frozen=True)
class FundRules:
    """How one fund is run: its `parameters`, and the `rules` that decide what they leave open."""

    fund: str
    parameters: Parameters
    rules: Mapping[str, Rule]
    rate_shift: float = 0.0  # added to the spot rates that savers and the target follow
    years_past: int = 0
    equity: EquityHistory = field(default_factory=EquityHistory)

    def with_parameters(self, **changes: Any) -> Self:
        return replace(self, parameters=self.parameters._replace(**changes))

    def a_year_later(self, equity_growth: float) -> Self:
        costs, level = self.parameters.expenses, self.equity.shocked * equity_growth
        inflated = {name: getattr(costs, name) * (1 + costs.inflation) for name in ("per_contract", "own_costs")}
        later = replace(self, years_past=self.years_past + 1, equity=EquityHistory(self.equity.opening, level, level))
        return later.with_parameters(expenses=costs._replace(**inflated))

    @contextmanager
    def calling(self, naming: Naming) -> Iterator[Records]:
        """Give one thread its CALLER, and word a rule's failure."""
        callers = aligned_zeros(1, CALLER)
        callers["addresses"] = [self.rules[name].address for name in NAMES]
        for name in SECTIONS:
            callers[name] = getattr(self.parameters, name)
        callers["rate_shift"], callers["years_past"] = self.rate_shift, self.years_past
        callers["lapse_scale"] = self.parameters.dynamic_lapses
        try:
            yield callers
        except ImpossibleAnswerError:
            rule, lane, block, *_ = callers[0]["fault"].item()
            place = f"fund {self.fund}, {naming(block * LANES + lane)}, year {callers[0]['year']}"
            raise self.rules[NAMES[rule]].failure(callers[0], place) from None


def numbered(position: int) -> str:
    return f"scenario {position}"
