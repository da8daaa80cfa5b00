"""The settings of the contracts."""

from datetime import date
from typing import Self

from pydantic import model_validator

from maille.assets.settings.base import File, Section, option
from maille.warehouse.readers.layout import Layout


class Portfolio(Section, Layout):
    file: File | None = option(None, "The contracts: CSV, xlsx or Parquet. By default, they are synthetic")
    defaults: dict[str, str | float | date] = option({}, "Values for the columns that the file lacks")
    size: int = option(1_000_000, "Number of synthetic contracts", ge=1, le=100_000_000)
    seed: int | None = option(None, "Seed of the synthetic contracts alone. By default, `seed`", ge=0)

    @model_validator(mode="after")
    def _file_options_need_a_file(self) -> Self:
        given = [name for name in ("defaults", *Layout.model_fields) if getattr(self, name)]
        if given and self.file is None:
            raise ValueError(f"portfolio.{given[0]} applies to a file: set portfolio.file, or remove it")
        return self


class Controls(Section):
    """Totals from the ledger that the inputs must match."""
