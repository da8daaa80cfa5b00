"""The decorator of a product. It only takes note of a function, which stays plain Python."""

import keyword
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from maille.assets.model.declarations import Declaration, Function
from maille.warehouse.schema.products import BALANCES, TAKEN

STEPS_PER_YEAR = {"month": 12, "year": 1}
NAME = re.compile(r"[a-z][a-z0-9_]{0,59}")
USAGE = 'write @maille.product(step="month", state=(...), income=(...), outgo=(...)) just above a function'

Names = str | Sequence[str]


@dataclass(frozen=True)
class DeclaredProduct(Declaration):
    step: str
    state: tuple[str, ...]
    income: tuple[str, ...]
    outgo: tuple[str, ...]
    balances: tuple[str, ...]
    middle: tuple[str, ...]
    end: tuple[str, ...]

    @property
    def steps_per_year(self) -> int:
        return STEPS_PER_YEAR[self.step]

    @property
    def flows(self) -> tuple[str, ...]:
        return (*self.income, *self.outgo)

    @property
    def amounts(self) -> tuple[str, ...]:
        """The attributes of `flow`: the flows, then the balances."""
        return (*self.flows, *self.balances)

    def timing(self, flow: str) -> str:
        return "middle" if flow in self.middle else "end" if flow in self.end else "start"


def product(
    *misplaced: object,
    step: Literal["month", "year"] | None = None,
    state: Names = (),
    income: Names = (),
    outgo: Names = (),
    middle: Names = (),
    end: Names = (),
    balances: Names = (),
) -> Callable[[Function], Function]:
    """Make a function `(policy, state, flow, t, tables)` a product: it moves one policy on by one step.

    step:          "month" or "year".
    state:         the attributes of `state`, which start at 0 and last from step to step.
    income, outgo: the attributes of `flow`, which are 0 at the start of each step.
    middle, end:   the flows that fall there within their step. The others fall at its start.
    balances:      any of "reserve", "surrender_value" and "death_benefit". They are set on `flow` too, but are no cash.
    """
    if misplaced or step not in STEPS_PER_YEAR:
        raise TypeError(USAGE if misplaced else 'give step="month" or step="year"')
    given = {"state": state, "income": income, "outgo": outgo, "balances": balances, "middle": middle, "end": end}
    names = {kind: (each,) if isinstance(each, str) else tuple(each) for kind, each in given.items()}
    _check(names)

    def declare(function: Function) -> Function:
        if not hasattr(function, "__code__"):
            raise TypeError(USAGE)
        DeclaredProduct(function, step, **names).note()
        return function

    return declare


def _check(names: dict[str, tuple[str, ...]]) -> None:
    flows, timed = (*names["income"], *names["outgo"]), (*names["middle"], *names["end"])
    if not flows:
        raise ValueError("a product needs a flow: name one in income or outgo")
    for name in (*names["state"], *flows):
        if not isinstance(name, str) or not NAME.fullmatch(name) or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot be a name. Use small letters, digits and _, from a letter")
    for name in TAKEN.intersection(flows):
        raise ValueError(f"{name} is a column of the product's tables. Give that flow another name")
    for name in (name for name in names["balances"] if name not in BALANCES):
        raise ValueError(f"{name} is not a balance. Choose from {', '.join(BALANCES)}")
    for name in (name for name in timed if name not in flows):
        raise ValueError(f"{name} has a timing, but is in neither income nor outgo. Add it to one")
    for group in (names["state"], (*flows, *names["balances"]), timed):
        for name in (name for name in group if group.count(name) > 1):
            raise ValueError(f"{name} is named twice. Keep one")
