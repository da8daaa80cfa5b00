"""The settings of the user's own products."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from maille.assets.settings.base import File, Sections, SettingsSection, option
from maille.warehouse.readers.layout import Layout
from maille.warehouse.text import suggestion

NAME = re.compile(r"[a-z][a-z0-9_]{0,29}")  # two of them make a table's name
ROLES = ("mortality", "lapses", "expenses")  # what a product must say to join Solvency II

Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


def _named(sections: dict[str, Any]) -> dict[str, Any]:
    for name in sections:
        if not NAME.fullmatch(name):
            raise ValueError(f"{name} becomes a table's name. Use up to 30 small letters, digits and _, from a letter")
    return Sections(sections) if sections else {}


class ProductTable(SettingsSection, Layout):
    file: File = option(..., "The table: whole-number keys, then one value")


def _as_section(given: object) -> object:
    return given if isinstance(given, dict | ProductTable) else {"file": given}


# `Path` tells the loader that a text in this place is relative to the settings file.
ProductTables = Annotated[
    dict[str, Annotated[ProductTable, BeforeValidator(_as_section), Path]], AfterValidator(_named)
]


class ModelProduct(SettingsSection, Layout):
    file: File = option(..., "The policies. Their columns are the attributes of `policy`")
    steps: int | str = option(..., "The column that has each policy's number of steps or its end date, or one number")
    tables: ProductTables = option({}, "The attributes of `tables`: a file each, or a section that has one")
    defaults: dict[str, float] = option({}, "Values for empty cells, and for columns that the file lacks")
    discounting: Literal["forward", "last_spot"] = option(
        "forward", "Within a year: at its `forward` rate, or at the spot rate of the last whole year"
    )
    mortality: Names | None = option(None, "The tables of death rates, or `[]`")
    lapses: Names | None = option(None, "The tables of lapse rates, or `[]`")
    expenses: Names | None = option(None, "The flows that are expenses, or `[]`")
    commissions: Names = option([], "The flows that are commissions, which inflation does not move")
    monthly_rates: Names = option([], "The tables of mortality and lapses whose rates are monthly, and not yearly")

    @property
    def unsaid(self) -> list[str]:
        """Return the settings that it lacks to join Solvency II."""
        return [name for name in ROLES if getattr(self, name) is None]

    @property
    def rate_tables(self) -> list[str]:
        return [*(self.mortality or ()), *(self.lapses or ())]

    @field_validator("steps", mode="before")
    @classmethod
    def _a_column_or_a_count(cls, value: Any) -> Any:
        if not (value and isinstance(value, str)) and not (type(value) is int and value > 0):
            raise ValueError("give the name of a column, or a whole number above 0")
        return value

    @model_validator(mode="after")
    def _roles_are_of_tables(self) -> Self:
        for name in self.rate_tables:
            if name not in self.tables:
                raise ValueError(f"{name} is not among its tables. {suggestion(name, list(self.tables))}".rstrip("."))
        for name in self.monthly_rates:
            if name not in self.rate_tables:
                raise ValueError(f"monthly_rates has {name}, which is in neither mortality nor lapses. Add it to one")
        for names in (self.rate_tables, [*(self.expenses or ()), *self.commissions]):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{twice[0]} would be shocked twice. Name it once")
        return self


ModelProducts = Annotated[dict[str, ModelProduct], AfterValidator(_named)]
