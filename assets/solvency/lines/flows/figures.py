"""What a line of business says of its flows."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from maille.kernels.arrays import Floats

Kind = Literal["with_profit", "unit_linked", "other_life", "health"]  # the parts of a `Value`
Item = Literal["guaranteed", "discretionary", "expenses", "premiums", "other_inflows", "recoverables"]


class Flow(NamedTuple):
    """One item of one kind of obligation, in euros and positive as named. Only recoverables are not gross."""

    kind: Kind
    item: Item
    amounts: Floats  # by year from 1, undiscounted
    value: float  # their present value

    @classmethod
    def deflated(cls, kind: Kind, item: Item, values: Floats, discount: Floats) -> "Flow":
        """Return the certain amounts that are worth each year's mean deflated `values`, on those `discount` factors."""
        return cls(kind, item, values / discount, float(values.sum()))

    def times(self, factor: float) -> "Flow":
        return self._replace(amounts=self.amounts * factor, value=self.value * factor)


class LineFlows(NamedTuple):
    flows: Sequence[Flow]  # several may have the same kind and item
    surrender_values: Mapping[Kind, float]  # what would be paid if all who may surrender did so today
