"""What the trace of one contract holds, in any line of business."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from maille.warehouse.schema.model import Column, euros

if TYPE_CHECKING:
    import polars as pl

TOLERANCE = 1e-10  # on the gap, as a share of the discounted flows without their signs
PRESENT_VALUE = euros("present_value", "Outgo less income, each flow times the discount factor of its date")
COVARIANCE = euros("covariance", "Of flows and discount factors over the scenarios. It is part of present_value")


class Section(NamedTuple):
    """Columns that are shown together. If it `rolls`, the last is the sum of the others, and the next step's first."""

    title: str
    columns: tuple[Column, ...]
    rolls: bool = False


class Timing(NamedTuple):
    """The flows that fall at one moment of a step, by name, and the column of their discount factor."""

    discount: str
    outgo: tuple[str, ...]
    income: tuple[str, ...] = ()

    @property
    def signs(self) -> dict[str, int]:
        return dict.fromkeys(self.outgo, 1) | dict.fromkeys(self.income, -1)

    def net(self, steps: Any) -> Any:
        """Return outgo less income, from arrays by name."""
        return sum(sign * steps[name] for name, sign in self.signs.items())


class StepLayout(NamedTuple):
    keys: tuple[Column, ...]
    sections: tuple[Section, ...]
    timings: tuple[Timing, ...]

    @property
    def columns(self) -> list[Column]:
        return [*self.keys, *(column for section in self.sections for column in section.columns)]

    def present_values(self, steps: Any) -> Any:
        return sum(timing.net(steps) * steps[timing.discount] for timing in self.timings)

    def frame(self, steps: Mapping[str, Any]) -> "pl.DataFrame":
        """Return the declared columns of `steps`, with their present values unless it has them."""
        import polars as pl

        from maille.warehouse.schema.validation import TYPES

        steps = {PRESENT_VALUE.name: self.present_values(steps), **steps}
        frame = pl.DataFrame([pl.Series(each.name, steps[each.name]).cast(TYPES[each.kind]) for each in self.columns])
        return frame.with_columns(pl.col(pl.Float64).replace(0.0, 0.0))  # a movement of nothing would print as -0.0


@dataclass(frozen=True)
class Trace:
    """One contract, step by step, and how its steps tie to the value that was published."""

    terms: dict[str, Any]  # the contract's row, then the assumptions that apply to it
    steps: "pl.DataFrame"
    published: float | None  # None for one stochastic scenario, which no table gives by contract
    published_as: str  # its table and column
    layout: StepLayout = field(repr=False)
    term_columns: Iterable[Column] = field(default=(), repr=False)
    factor: float | None = None  # of `contract_value_factors`, if the model points are approximate
    scenarios: "pl.DataFrame | None" = None  # behind a mean: each one's `weight` and `present_value`
    basis: str = "on the risk-free curve"
    notes: tuple[str, ...] = ()
    contract_id: str = ""
    line: str = ""
    run: str = ""

    @property
    def title(self) -> str:
        return f"Contract {self.contract_id} ({self.line}), {self.basis}"

    @property
    def present_value(self) -> float:
        return float(self.steps[PRESENT_VALUE.name].sum())

    @property
    def total(self) -> float:
        return self.present_value * (1.0 if self.factor is None else self.factor)

    @property
    def gap(self) -> float | None:
        return None if self.published is None else self.total - self.published

    @property
    def agrees(self) -> bool | None:
        """Whether the total is the published value, to rounding."""
        flows = ((name, timing.discount) for timing in self.layout.timings for name in timing.signs)
        size = sum(float((self.steps[name] * self.steps[discount]).abs().sum()) for name, discount in flows)
        return None if self.gap is None else abs(self.gap) <= TOLERANCE * size

    def reconciliation(self) -> list[tuple[str, float, str]]:
        """Return the label, the value and the unit of each line from the steps to the published value."""
        lines = [("Sum of present_value", self.present_value, "euros")]
        if self.factor is not None:
            lines += [("Times contract_value_factors", self.factor, ""), ("Total", self.total, "euros")]
        if self.published is not None:
            lines += [(self.published_as, self.published, "euros"), ("Gap", self.total - self.published, "euros")]
        return lines


def factor(name: str, meaning: str) -> Column:
    return Column(name, "number", "", meaning)
