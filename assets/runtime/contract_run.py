"""A published run as the trace of one contract reads it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import polars as pl

from maille.assets.runtime.reader import Reader
from maille.warehouse.errors import InputError
from maille.warehouse.schema.model import Table
from maille.warehouse.storage.upgrade import upgraded_frame, upgraded_settings

IDS = (("contract_id",), ("loan_id",))


@dataclass(frozen=True)
class ContractRun:
    """A `Read` in which each table by contract has only this contract's row."""

    files: Mapping[str, Path]  # by table
    settings: Mapping[str, Any]  # by dotted name
    contract_id: str
    name: str  # of the run
    is_kept: bool  # a snapshot or a close, which no refresh completes

    @classmethod
    def open(
        cls, files: Mapping[str, Path], described: Mapping[str, str], contract_id: str, name: str, is_kept: bool
    ) -> Self:
        settings = upgraded_settings({setting: json.loads(value) for setting, value in described.items()})
        return cls(files, settings, contract_id, name, is_kept)

    def __call__(self, table: Table, *columns: str) -> pl.DataFrame:
        own = pl.col(table.key) == self.contract_id if table.key in IDS else pl.lit(True)
        return self.rows(table, own, *columns)

    def rows(self, table: Table, condition: pl.Expr, *columns: str) -> pl.DataFrame:
        """Return the rows that meet `condition`, with today's columns. No others are loaded."""
        self.require(table)
        rows = Reader(self.files).scan(table).filter(condition)
        if not set(rows.collect_schema()).issuperset(table.names):
            rows = upgraded_frame(table, rows.collect(), self.settings).lazy()
        return (rows.select(columns) if columns else rows).collect()

    def require(self, table: Table) -> None:
        if table.name not in self.files:
            cure = "Trace a run that has it" if self.is_kept else f"Run `maille refresh {table.name}`"
            raise InputError(f"The trace needs the table {table.name}, which {self.name} does not have. {cure}.")

    def section(self, name: str) -> dict[str, Any]:
        """Return the settings under `name`, nested as in a file. The users' files, which may be gone, are left out."""
        found: dict[str, Any] = {}
        for setting, value in self.settings.items():
            *path, leaf = setting.split(".")
            is_file = isinstance(value, dict) and "sha256" in value
            if path[:1] == [name] and not (is_file or path[-1].endswith("_layout")):
                inner = found
                for part in path[1:]:
                    inner = inner.setdefault(part, {})
                inner[leaf] = value
        return found
