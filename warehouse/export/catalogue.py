"""What there is to export, from DuckDB's own catalogue: so any published table can be, whoever declared it."""

import difflib
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import duckdb
import pyarrow as pa

from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.schema.borrower.tariffs import LOAN_COMPARISON, LOAN_FIDELITY, LOAN_TARGETS
from maille.warehouse.schema.ifrs17 import HELD
from maille.warehouse.schema.runs.audit import CLOSES, PUBLISHER_TABLES
from maille.warehouse.schema.savings.quality import LEFT_OUT
from maille.warehouse.storage.database import as_dicts, unused_in
from maille.warehouse.text import identifier

BATCH_ROWS = 100_000
SUMMARY_ROWS = 100_000  # a longer table is no summary
# A default export starts with these. It goes on with the other small tables, but for inputs and workings.
LEADING = (
    *("company_valuation", "valuation", "economic_balance_sheet", "company_sensitivities", "sensitivities"),
    "line_sensitivities",
    *("solvency", "scr", "solvency_lines", "solvency_balance_sheet", "solvency_walk"),
    *("solvency_bridge", "solvency_bridge_flows"),
    *("solvency_sensitivities", "orsa", "orsa_lines", "reverse_stress", "nested_loss"),
    *("alternatives", "allocation_frontier", "key_rate_sensitivities", "duration_gap", "new_business_value"),
    *("portfolio_profile", "projected_profit_and_loss", "projected_balance_sheet", "company_flow_quantiles"),
    "cash_flow_quantiles",
    *("protection_summary", "protection_valuation", "protection_options", "protection_accounts", "protection_flows"),
    *("protection_fund_yields", "ifrs17_balances", "ifrs17_movements", "ifrs17_statement", "ifrs17_income"),
    *("ifrs17_reinsurance", "ifrs17_reinsurance_movements", "ifrs17_reinsurance_statement"),
    *("protection_points_summary", "protection_point_errors", "protection_study_ranking"),
    *("loan_valuation", "loan_results", "loan_margins", "tariffs", "tariff_results", "tariff_grid", "tariff_factors"),
    *("tariff_subsidies", "subsidy_map", "loan_targets", "loan_comparison"),
    *("loan_fidelity_summary", "loan_fidelity_columns", "loan_fidelity_pairs"),
    *("experience_summary", "experience_rates"),
    *("rejected_rows", "protection_rejected_rows", "loan_rejected_rows"),
    *("data_quality", "control_totals", "checks", "notices", "settings"),
)
WORKINGS = (
    *("mortality_rates", "lapse_rates", "holdings", "ppe_vintages", "scenario_values", "martingale_tests"),
    *("dim_fund", "dim_scenario", "published_tables", "lineage", "runs"),
    *("compression_errors", "compression_search", "contract_value_factors", "fidelity_shapes"),
    *("return_tests", "nested_outcomes", "solvency_curves", "real_world_forecasts"),
    *("protection_mortality", "protection_option_flows", "protection_coupled_run", "protection_study_errors"),
    *("protection_point_group_errors", "ifrs17_flows", "ifrs17_schedule", "line_shocks"),
    *("ifrs17_reinsurance_flows", "ifrs17_reinsurance_schedule"),
    *("incidence_rates", "continuance", "experience_survival", "tariff_rates", "loan_fidelity_shapes"),
    *("protection_points", "protection_lapses", "loan_lapses"),
    *("loan_mortality", "loan_lapse_rates", "loan_rate_grid"),
)
AUDIT = {table.name for table in (*PUBLISHER_TABLES, CLOSES)}  # maille's own, whatever queries a run has
# Studies that most runs leave empty.
OCCASIONAL = {table.name for table in (LOAN_TARGETS, LOAN_COMPARISON, *LOAN_FIDELITY, *LEFT_OUT, *HELD)}
_UNIT = re.compile(r"(.*) \((euros|decimal|years|months|contracts|loans|rows)\)", re.DOTALL)
# What CSV and spreadsheets have a form for. Lists, intervals and the rest go to them as text.
_PLAIN_TYPE = re.compile(r"VARCHAR|BOOLEAN|DATE|TIMESTAMP|DOUBLE|FLOAT|DECIMAL\(\d+,\d+\)|U?(\w+INT|INTEGER)")
_HERE = "database_name = current_database() and lower(schema_name) = lower(current_schema())"


@dataclass(frozen=True)
class ExportColumn:
    name: str
    sql_type: str
    meaning: str
    unit: str

    @property
    def comment(self) -> str:
        return f"{self.meaning} ({self.unit})" if self.unit else self.meaning


@dataclass(frozen=True)
class ExportTable:
    """A published table, or one derived from some."""

    name: str
    meaning: str
    fields: list[ExportColumn]
    rows: int
    query: str = ""  # what gives its rows, if they are not those of the table of its name


class Catalogue:
    """The tables of a connection's current schema: those of the published run, or of one snapshot."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._schema = ".".join(map(identifier, self.row("select current_database(), current_schema()")))
        tables = connection.sql(f"select table_name, comment from duckdb_tables() where {_HERE}").fetchall()
        views = connection.sql(f"select view_name, comment from duckdb_views() where {_HERE}").fetchall()
        self._stored = {name for name, _ in tables}
        self._meanings: dict[str, str] = {name: comment or "" for name, comment in sorted(tables + views)}

    def __contains__(self, name: str) -> bool:
        return name in self._meanings

    def choose(self, names: Sequence[str]) -> list[ExportTable]:
        """Return the named tables, `all` of them, or with no name the summary tables."""
        if not names:
            leading = [self._source(name) for name in LEADING if name in self._meanings]
            # Views are detail, but for those of the user's own queries.
            settings = self.settings()
            short = [name for name in self._meanings if name in self._stored or f"queries.{name}" in settings]
            others = [self._source(name) for name in short if name not in LEADING + WORKINGS]
            chosen = leading + [source for source in others if source.rows <= SUMMARY_ROWS]
            return [source for source in chosen if source.rows or source.name not in OCCASIONAL]
        return [self._counted(table) for table in self.described(names)]

    def described(self, names: Sequence[str]) -> list[ExportTable]:
        """Return the named tables, or `all` of them, without counting their rows."""
        found = [table for name in names for table in (self._meanings if name == "all" else [self._find(name)])]
        return [ExportTable(name, self._meanings[name], self._fields[name], 0) for name in dict.fromkeys(found)]

    def derived(self, name: str, meaning: str, query: str, parents: Sequence[ExportTable]) -> ExportTable:
        """Return the rows of a query as a table to export. A column that a parent has keeps its meaning."""
        known = {field.name: field for parent in parents for field in parent.fields}
        columns = self._connection.sql(f"describe {query}").fetchall()
        fields = [known.get(column, ExportColumn(column, sql_type, "", "")) for column, sql_type, *_ in columns]
        return ExportTable(name, meaning, fields, self.row(f"select count(*) from ({query})")[0], query)

    def row(self, query: str) -> tuple[Any, ...]:
        return self._connection.sql(query).fetchall()[0]

    def scenario_count(self) -> int | None:
        """Return the number of stochastic scenarios, which no setting gives for a file."""
        return self.row(f"select max(scenario) from {self.path('scenarios')}")[0] if "scenarios" in self else None

    def records(self, name: str) -> list[dict[str, Any]]:
        """Return the rows of a small table, or none if it is not published, or if a user's query has its name."""
        if name not in self._meanings or (name not in AUDIT and f"queries.{name}" in self.settings()):
            return []
        return as_dicts(self._connection.sql(f"from {self.path(name)}"))

    def unused(self, table: str) -> list[str]:
        """Return the columns of a table that this run does not use."""
        return unused_in(self.records("published_tables"), table)

    def settings(self) -> dict[str, Any]:
        return {row["setting"]: json.loads(row["value"]) for row in self.records("settings")}

    def input_files(self) -> dict[str, dict[str, str]]:
        """Return the `name` and `sha256` of each file that the run read, by setting."""
        settings = self.settings().items()
        return {name: value for name, value in settings if isinstance(value, dict) and "sha256" in value}

    def batches(self, source: ExportTable, *, plain: bool) -> Iterator[pa.RecordBatch]:
        """Yield a table's rows in order, in at least one batch. If `plain`, they have only a spreadsheet's types."""
        columns = [
            f"{identifier(field.name)}{'::varchar' if plain and not _PLAIN_TYPE.fullmatch(field.sql_type) else ''}"
            f" as {identifier(field.name)}"
            for field in source.fields
        ]
        try:
            table = f"({source.query})" if source.query else self.path(source.name)
            rows = self._connection.sql(f"select {', '.join(columns)} from {table}")
            reader = rows.to_arrow_reader(BATCH_ROWS)
            yield next(reader, None) or pa.RecordBatch.from_pylist([], reader.schema)
            yield from reader
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise _unreadable(source.name, error) from None

    def _find(self, name: str) -> str:
        known = {table.lower(): table for table in self._meanings}
        if name.lower() in known:
            return known[name.lower()]
        nearest = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f"Did you mean {known[nearest[0]]}?" if nearest else f"Choose from: all, {', '.join(self._meanings)}."
        raise InputError(f"{name} is not a published table. {hint}")

    def _source(self, name: str) -> ExportTable:
        return self._counted(ExportTable(name, self._meanings[name], self._fields[name], 0))

    def _counted(self, table: ExportTable) -> ExportTable:
        try:
            return replace(table, rows=self.row(f"select count(*) from {self.path(table.name)}")[0])
        except duckdb.Error as error:
            raise _unreadable(table.name, error) from None

    @cached_property
    def _fields(self) -> dict[str, list[ExportColumn]]:
        fields = defaultdict(list)
        for table, *column in self._connection.sql(
            "select table_name, column_name, data_type, coalesce(comment, '') from duckdb_columns() "
            f"where {_HERE} order by column_index"
        ).fetchall():
            fields[table].append(_field(*column))
        return fields

    def path(self, name: str) -> str:
        return f"{self._schema}.{identifier(name)}"


def _field(name: str, sql_type: str, comment: str) -> ExportColumn:
    parts = _UNIT.fullmatch(comment)
    return ExportColumn(name, sql_type, parts[1], parts[2]) if parts else ExportColumn(name, sql_type, comment, "")


def _unreadable(name: str, error: Exception) -> MailleError:
    return MailleError(f"Cannot read table {name}: {error}\nRun `maille refresh` to build it again.")
