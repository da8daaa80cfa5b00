"""The settings of the contracts."""

from datetime import date
from typing import Literal, Self

from pydantic import model_validator

from maille.assets.settings.base import File, SettingsSection, option, parameter
from maille.warehouse.readers.layout import Layout


class Portfolio(SettingsSection, Layout):
    file: File | None = option(None, "The contracts: CSV, xlsx or Parquet. By default, they are synthetic")
    sample: File | None = option(
        None, "Contracts to [learn from](../guides/synthesis.md): `size` others like them are valued"
    )
    defaults: dict[str, str | float | date] = option({}, "Values for the columns that the file lacks")
    products: dict[str, dict[str, str | float | date]] = option(
        {}, "[Optional terms](../guides/terms.md) by the name that contracts have in their `product`"
    )
    on_invalid: Literal["refuse", "quarantine"] = option(
        "refuse", "`refuse` a file that has bad rows, or `quarantine` them in `rejected_rows` and value the others"
    )
    accrual_rate: float | None = parameter(
        None,
        "yearly rate",
        "If set, euro reserves are those of the last 31 December, and accrue at this rate or their guarantee if higher",
        "off unless given",
        ge=0,
        le=0.15,
    )
    size: int = option(1_000_000, "Number of synthetic contracts", ge=1, le=100_000_000)
    seed: int | None = option(None, "Seed of the synthetic contracts alone. By default, `seed`", ge=0)

    @model_validator(mode="after")
    def _file_options_need_a_file(self) -> Self:
        given = [name for name in ("defaults", *Layout.model_fields) if getattr(self, name)]
        if self.file and self.sample:
            raise ValueError("file and sample are both set: keep file to value it, or sample to learn from it")
        given = [] if self.sample else given
        given += [] if self.accrual_rate is None else ["accrual_rate"]
        given += ["products"] * bool(self.products)
        if given and self.file is None:
            raise ValueError(f"portfolio.{given[0]} applies to a file: set portfolio.file, or remove it")
        if self.sample and self.on_invalid != "refuse":
            raise ValueError("on_invalid applies to portfolio.file: correct or remove the sample's bad rows")
        return self


class Ledger(SettingsSection):
    """Totals that the inputs must match. Quarantined rows count."""

    rows: int | None = option(None, "Rows of contracts", ge=0)
    policies: float | None = option(None, "Sum of `policy_count`", ge=0)
    euro_reserve: float | None = option(None, "Euro reserves, in euros, before any accrued interest", ge=0)
    unit_reserve: float | None = option(None, "Unit-linked reserves, in euros", ge=0)
    book_value: float | None = option(None, "Book value of the holdings, in euros")
    market_value: float | None = option(None, "Market value of the holdings, in euros")
    own_funds: float | None = option(
        None, "The savings funds' own funds in euros, with subordinated debt and without the capitalisation reserve"
    )


class Controls(Ledger):
    funds: dict[str, Ledger] = option({}, "The same totals for named funds, as in `[controls.funds.general]`")
    tolerance: float = parameter(1.0, "euros", "Largest gap allowed on an amount. Counts must be equal", ge=0)
