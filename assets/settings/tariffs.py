"""The settings of the tariff studies."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from maille.assets.settings.base import File, SettingsSection, option, parameter
from maille.assets.settings.generator import Name
from maille.assets.settings.loan_generator import Months
from maille.assets.settings.rating import ByAge, factor_key
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.borrower.loans import Basis
from maille.warehouse.schema.borrower.tariffs import CURRENT

LOWEST_LEVEL, HIGHEST_LEVEL = 0.01, 100.0
EVERY_FACTOR = "*"
Multiplier = Annotated[float, Field(ge=LOWEST_LEVEL, le=HIGHEST_LEVEL, strict=True)]
Curve = tuple[tuple[Annotated[float, Field(ge=0, strict=True)], Multiplier], ...]


class WhatIf(SettingsSection):
    """Changes to the current tariff, which apply in this order."""

    basis: Basis | None = option(None, "Price every loan on this basis")
    grid: File | None = option(None, "Price every loan from this grid")
    grid_layout: Layout = Layout()
    risk_based: bool = option(False, "Charge the risk factors in place of the price factors")
    without: tuple[str, ...] = option((), f"Rating factors that are no longer charged. `{EVERY_FACTOR}` is all")
    merge: dict[str, dict[Name, Annotated[tuple[str, ...], Field(min_length=1)]]] = option(
        {}, "By column, new classes and the classes that each one merges, which are then charged one factor"
    )
    price_factors: dict[str, dict[str, dict[Literal["death", "incapacity", "unemployment"], ByAge]]] = option(
        {}, "Factors that change, as in `borrower.price_factors`"
    )
    pooling: float = option(0.0, "From 0 to 1: how far rates move to one rate for all ages and terms", ge=0, le=1)
    by_age: Curve = option((), "[age, multiplier] points, joined by lines")
    by_months: Curve = option((), "The same by term")
    rebalance: Literal["none", "book", "age"] = option(
        "none", "Scale each cover's rates to bring in the current premiums, over the `book` or at each `age`"
    )
    level: Multiplier = option(1.0, "Multiplies every rate")
    target_margin: float | None = option(None, "Find the level that gives this margin at the end", ge=-1, le=1)

    @model_validator(mode="after")
    def _changes_agree(self) -> Self:
        if self.target_margin is not None and self.level != 1:
            raise ValueError("target_margin finds the level: remove one of them")
        if self.grid_layout != Layout() and not self.grid:
            raise ValueError("grid_layout applies to a file: give grid, or remove it")
        for setting in ("merge", "price_factors"):
            if both := set(self.without) & set(getattr(self, setting)):
                raise ValueError(f"{min(both)} is in both without and {setting}: remove one")
        for name, classes in self.merge.items():
            members = [factor_key(member) for each in classes.values() for member in each]
            if twice := [member for member in members if members.count(member) > 1]:
                raise ValueError(f"merge.{name} has {twice[0]} twice: put it in one class")
        if any(a[0] >= b[0] for points in (self.by_age, self.by_months) for a, b in pairwise(points)):
            raise ValueError("the ages of by_age and the terms of by_months must rise")
        return self


WHAT_IFS = {
    "no_smoker_factor": WhatIf(without=("smoker",), rebalance="age"),
    "risk_based": WhatIf(risk_based=True, rebalance="age"),
    "one_rate": WhatIf(without=(EVERY_FACTOR,), pooling=1, rebalance="book"),
    "ten_percent_off": WhatIf(level=0.9),
}


class TariffStudies(SettingsSection):
    sample: File | None = option(
        None, "Loans to [learn from](../guides/tariffs.md): `size` others like them are priced"
    )
    what_ifs: dict[Name, WhatIf] = option(
        WHAT_IFS, "[Tariffs](../guides/tariffs.md#what-ifs) to set beside the current one, by name. Yours replace these"
    )
    elasticity: float = parameter(
        0.0,
        "ratio",
        "In a what-if, a loan's count is multiplied by its change of price to the power of minus this",
        ge=0,
        le=10,
    )
    grid_months: tuple[Months, ...] = option(
        (60, 84, 120, 144, 180, 204, 240, 300, 360), "Terms of the published grids, in months", min_length=1
    )
    grid_loan_rate: float = parameter(
        0.0184, "yearly rate", "Rate of the level loan that those grids price", ge=0, le=0.25
    )

    @field_validator("what_ifs")
    @classmethod
    def _current_is_taken(cls, what_ifs: dict[str, WhatIf]) -> dict[str, WhatIf]:
        if CURRENT in what_ifs:
            raise ValueError(f"{CURRENT} is the name of the tariff in force: choose another")
        return what_ifs

    @model_validator(mode="after")
    def _one_source_of_loans(self) -> Self:
        if self.sample and getattr(self, "file", None):
            raise ValueError("file and sample are both set: keep file to price it, or sample to learn from it")
        return self
