"""A published run, as the analysis of change sees it: tables and settings, and no input file."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from maille.assets.runtime.step import Read
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.upgrade import upgraded


class Snapshot(NamedTuple):
    read: Read
    settings: Mapping[str, Any]  # by dotted name, as decoded from the `settings` table

    @property
    def valuation_date(self) -> date:
        return date.fromisoformat(self.settings["valuation_date"])

    def under(self, *prefixes: str) -> dict[str, Any]:
        return {name: value for name, value in self.settings.items() if name.startswith(prefixes)}

    def has_file(self, *prefixes: str) -> bool:
        return any(isinstance(value, dict) and "sha256" in value for value in self.under(*prefixes).values())

    def as_today(self) -> "Snapshot":
        """The same run, whose whole tables have the columns that later versions added."""

        def read(table: Table, *columns: str) -> pl.DataFrame:
            return self.read(table, *columns) if columns else upgraded(table, self.read(table))

        return self._replace(read=read)
