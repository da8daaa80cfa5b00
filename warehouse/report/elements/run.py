"""The published run, as the sections read it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from operator import itemgetter
from typing import Any

import duckdb

from maille import sql
from maille.warehouse.books import data_by_line
from maille.warehouse.report.elements.numbers import Money
from maille.warehouse.schema.runs.audit import HISTORY
from maille.warehouse.storage.database import as_dicts, unused_in

Row = dict[str, Any]
EARLIER = "entity = $entity and valuation_date < $day"


def grouped(rows: Iterable[Row], *columns: str) -> defaultdict[Any, list[Row]]:
    """Return the rows of each value of a column, or of each tuple of several, in their order."""
    groups, key = defaultdict(list), itemgetter(*columns)
    for row in rows:
        groups[key(row)].append(row)
    return groups


class ReportData:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._read: dict[str, list[Row]] = {}
        # Not DuckDB's catalogue: in a snapshot, a name that it lacks could resolve to the latest run's table.
        self.tables = {row["table_name"] for row in self.table("published_tables")}
        self.settings: dict[str, Any] = {row["setting"]: json.loads(row["value"]) for row in self.table("settings")}
        self.tables -= {name for name in self.tables if f"queries.{name}" in self.settings}  # the user's own
        self.files: dict[str, Row] = {
            setting: value
            for setting, value in self.settings.items()
            if isinstance(value, dict) and value.keys() == {"name", "sha256"}
        }

    def query(self, name: str) -> list[Row]:
        """Return the rows of `sql/report/<name>.sql`."""
        return as_dicts(self._connection.sql(sql.load(f"report/{name}")))

    def table(self, name: str) -> list[Row]:
        """Return the rows of a small table, in the order in which they were built."""
        if name not in self._read:
            self._read[name] = as_dicts(self._connection.table(name))
        return [dict(row) for row in self._read[name]]  # a section may change its own

    def optional(self, name: str) -> list[Row]:
        """Return the rows of a small table, or none if it is not published."""
        return self.table(name) if name in self.tables else []

    def earlier(self, table: str) -> list[Row]:
        """Return a small table's rows in the entity's closes before this run's date, from the oldest."""
        [info] = self.table("warehouse_info")
        own = {"entity": info["entity"], "day": info["valuation_date"]}
        held = f"select 1 from {self._history}.published_tables where table_name = $table and {EARLIER} limit 1"
        if not self._connection.execute(held, own | {"table": table}).fetchall():
            return []
        query = f"from {self._history}.{table} where {EARLIER} order by valuation_date"
        return as_dicts(self._connection.sql(query, params=own))

    @cached_property
    def _history(self) -> str:
        """Return the schema of the closes. That of a warehouse which has moved is in memory."""
        query = f"select max(database_name) from duckdb_schemas() where schema_name = '{HISTORY}'"
        return f"{self._connection.sql(query).fetchall()[0][0]}.{HISTORY}"

    def unused(self, table: str) -> list[str]:
        """Return the columns of a table that this run does not use."""
        return unused_in(self.table("published_tables"), table)

    def data(self) -> dict[str, str]:
        """Return what each line of business was valued on, in words."""
        rows = {row["table_name"]: row["row_count"] for row in self.table("published_tables")}
        return data_by_line(self.settings, rows)

    def by_fund(self, section: str, setting: str) -> dict[str, Any]:
        """Return a setting's value in each fund."""
        own, company = self.settings.get("funds", {}), self.settings[f"{section}.{setting}"]
        names = (row["fund"] for row in self.table("funds"))
        return {name: own.get(name, {}).get(section, {}).get(setting, company) for name in names}

    def notices(self, level: str) -> list[str]:
        """Return the warnings or the notes."""
        return [row["message"] for row in self.table("notices") if row["level"] == level]

    @cached_property
    def company(self) -> Row:
        return self.table("company_valuation")[0]

    @cached_property
    def scenario_count(self) -> int:
        return int(self.query("scenario_count")[0]["scenarios"])

    @cached_property
    def money(self) -> Money:
        if "company_valuation" not in self.tables:  # model points can be validated without one
            return Money.fitting(max(abs(row["whole"]) for row in self.table("compression_validation")))
        return Money.fitting(max(abs(self.company["assets"]), abs(self.company["best_estimate"])))
