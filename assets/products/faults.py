"""Words a projection's fault. Compiled code finds the policy and the step, and plain Python then finds the line."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from maille.assets.model import mistakes
from maille.assets.products.definition import Product
from maille.assets.products.lookups import Lookup, Lookups, monthly
from maille.assets.products.projection import BLOCK, Policies, project
from maille.kernels.arrays import Floats
from maille.warehouse.errors import InputError
from maille.warehouse.text import quoted


class StepError(Exception):
    """What compiled code could only mark."""


@dataclass(frozen=True)
class PlainTable:
    name: str
    table: Lookup
    is_monthly: bool = False

    @property
    def monthly(self) -> Self:
        return replace(self, is_monthly=True)

    def __getitem__(self, key: Any) -> float:
        keys, table = [float(each) for each in (key if isinstance(key, tuple) else [key])], self.table
        place = ", ".join(f"{name} {each:.15g}" for name, each in zip(table.names, keys, strict=True))
        if not (found := table.values[(table.keys == keys).all(axis=1)]).size:
            raise StepError(f"tables.{self.name} has no value for {place}. {self._cure(keys)}")
        if self.is_monthly and found[0] > 1:
            raise StepError(f"tables.{self.name} is {found[0]:g} for {place}. Only a rate up to 1 has a monthly one.")
        return (monthly(found) if self.is_monthly else found)[0]  # type: ignore[no-any-return]

    def _cure(self, keys: list[float]) -> str:
        for name, key, known in zip(self.table.names, keys, self.table.keys.T, strict=True):
            if not key.is_integer():
                return "A key must be a whole number: round it, as with // or int()."
            if not known.min() <= key <= known.max():
                return f"Its {name} goes from {known.min()} to {known.max()}. Add rows, or use min or max."
        return "Add that row."


class PlainFlows(SimpleNamespace):
    def __setattr__(self, name: str, value: float) -> None:
        if not math.isfinite(value):
            raise StepError(f"flow.{name} is {value}. Look for a division by 0, or the root or log of a negative.")
        super().__setattr__(name, value)


def refusal(product: Product, policies: Policies, tables: Lookups, weights: Floats, first: int) -> InputError:
    """Return the error of the first faulty policy, which is within a block of `first`."""
    low, high = first, min(first + BLOCK, len(policies.ids))
    while high - low > 1:
        middle = (low + high) // 2
        is_sound = project(product, policies.only(slice(low, middle)), tables, weights, 1, goes_on=False).fault is None
        low, high = (middle, high) if is_sound else (low, middle)
    policy = policies.only(slice(low, high))
    named = f"{product.name}, policy {quoted(policy.ids[0])}"
    for step in weights[:, None]:
        run = project(product, policy, tables, step, 1, goes_on=True)
        if run.fault is not None:
            line, cause = _replayed(product, policy, tables, run.values[:, 0])
            return product.code.error(line, f"{named}, step {policy.start}: {cause}")
        policy = run.later
    return product.code.error(None, f"{named}: its flows are too large to be added up. Check their formulas.")


def _replayed(product: Product, policy: Policies, tables: Lookups, amounts: Floats) -> tuple[int | None, str]:
    """Run one step of one policy uncompiled. Return the line at fault, and the cause."""
    declared = product.declared
    attributes = SimpleNamespace(**dict(zip(product.used("policy"), policy.columns[:, 0], strict=True)))
    state = SimpleNamespace(**dict(zip(declared.state, policy.state.sum(axis=1), strict=True)))  # 0 at first
    flow = PlainFlows(**dict.fromkeys(declared.amounts, np.float64(0)))
    plain = SimpleNamespace(**{name: PlainTable(name, table) for name, table in tables.items()})
    spoilt = [f"flow.{name} is {x}." for name, x in zip(declared.amounts, amounts, strict=True) if not math.isfinite(x)]
    try:
        with np.errstate(all="ignore"):
            declared.function(attributes, state, flow, policy.start, plain)
    except Exception as error:
        line, cause = mistakes.in_running(error, product.code.name)
        return line, str(error) if isinstance(error, StepError) else " ".join([*spoilt[:1], cause])
    return declared.line, next(iter(spoilt), "it fails once it is compiled. Check the indices of its lists.")
