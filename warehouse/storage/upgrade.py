"""All that is known of what earlier versions wrote, and how it is read as today's.

Their files are never rewritten. Their views, and the model's reader of a snapshot, add what they lack.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from maille.warehouse.errors import Caution, Severity, as_notice
from maille.warehouse.schema.declared import declared_tables
from maille.warehouse.schema.holdings import PLAIN_KIND
from maille.warehouse.schema.model import SQL_TYPES, Column, Table
from maille.warehouse.schema.runs.audit import DEFAULT_ENTITY, HISTORY
from maille.warehouse.text import identifier, literal

if TYPE_CHECKING:
    import polars as pl

# What a column was before it was written down, in SQL that DuckDB and polars both read. Any other is empty.
IMPLIED = {
    ("scenarios", "weight"): "cast(scenario > 0 as double) / max(scenario) over ()",
    ("yield_curve", "basic_spot_rate"): "spot_rate",
    ("holdings", "kind"): PLAIN_KIND,
    ("cash_flows", "carried_loss"): "0",
    ("orsa_accounts", "carried_loss"): "0",
    ("orsa_paths", "government_spread_shift"): "0",
    ("orsa_paths", "volatility_adjustment_shift"): "0",
    ("protection_contracts", "year_covered"): "1",
    ("protection_points", "year_covered"): "1",
    **{("ifrs17_statement", name): "0" for name in ("premium_variance", "past_service")},
    **{("ifrs17_schedule", name): "0" for name in ("claims_due", "investment_components_due", "claims_risk_due")},
    **{
        (table, name): "0"
        for table in ("ifrs17_balances", "protection_valuation", "ifrs17_movements")
        for name in ("claims_outstanding", "claims_risk_adjustment")
    },
    **{(table, "foreseeable_dividends"): "0" for table in ("solvency", "solvency_walk", "orsa")},
    **{("loan_results", f"unemployment_{name}"): "0" for name in ("premiums", "claims", "prc")},
    ("loan_results", "retrocessions"): "0",
    ("loan_results", "broker_margin"): "commissions",
    ("loan_valuation", "unemployment"): "0",
    ("tariff_factors", "age"): "0",
    ("tariff_factors", "unemployment"): "1",
    ("s_25_01", "unit"): "'euros'",
    ("notices", "level"): "'warning'",
    ("notices", "severity"): str(Severity.MATERIAL.value),
    ("runs", "entity"): literal(DEFAULT_ENTITY),
    ("warehouse_info", "entity"): literal(DEFAULT_ENTITY),
}
# The columns that were a setting, with one value for the whole run.
ONCE_A_SETTING = {
    ("orsa_paths", "steering_rules"): "orsa.steering_rules",
    ("warehouse_info", "valuation_date"): "valuation_date",
}
# What a run of format 1 did when it had no value for these settings.
ONCE_UNSET = {"investment.impairment_threshold": 1.0, "crediting.carry_forward": "none"}


class Upgraded(NamedTuple):
    """A stored table as it is published."""

    columns: str  # what to select from it
    comments: Mapping[str, str]  # by column
    unused: list[str]  # the occasional columns that it lacks


def upgraded_table(name: str, comments: Mapping[str, str], settings: Mapping[str, Any]) -> Upgraded:
    """Return how to select today's columns from a table that has those of `comments`. Any others come last."""
    table = declared_tables().get(name)
    if table is None or f"queries.{name}" in settings:
        return Upgraded("*", comments, [])
    today = {column.name: column for column in table.stored}
    if list(comments)[: len(today)] == list(today):
        return Upgraded("*", comments, [])

    def selected(column: Column) -> str:
        if column.name not in comments:
            return f"cast({_implied(table, column, settings)} as {SQL_TYPES[column.kind]})"
        if column.kind == "timestamp":  # once a text
            return f"{identifier(column.name)}::timestamp"
        # As a column of the user's, a product's code could be a number.
        return identifier(column.name) + "::varchar" * (table.open and column.kind == "text")

    columns = [f"{selected(column)} as {identifier(column.name)}" for column in today.values()]
    columns += [identifier(other) for other in comments if other not in today]
    return Upgraded(
        ", ".join(columns),
        {column.name: column.comment for column in today.values()} | dict(comments),
        [column.name for column in table.lacking(comments)],
    )


def upgraded_frame(table: Table, frame: "pl.DataFrame", settings: Mapping[str, Any]) -> "pl.DataFrame":
    """Return a whole table of a snapshot, with the columns that every build gives today."""
    import polars as pl

    from maille.warehouse.schema.validation import TYPES

    return frame.with_columns(
        pl.sql_expr(_implied(table, column, settings)).cast(TYPES[column.kind]).alias(column.name)
        for column in table.columns
        if column.name not in frame.columns
    )


def upgraded_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {**settings, **{name: value for name, value in ONCE_UNSET.items() if settings.get(name) is None}}


def upgraded_notice(stored: str | Mapping[str, Any]) -> str:
    """Read a notice from a manifest, the journal or `notices`. Before they had a severity, all were warnings."""
    if isinstance(stored, str):
        return Caution(stored)
    return as_notice(stored["message"], stored.get("severity", Severity.MATERIAL))


def upgraded_run(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Read a run from the journal or `runs`. Before there were entities, every run was the default one's."""
    notices = list(map(upgraded_notice, stored.get("notices", ())))
    return {"entity": DEFAULT_ENTITY, "close_id": None, **stored, "notices": notices}


def snapshot_schema(label: str, format_version: int) -> str:
    """Return the schema of a snapshot. Format 1 had no closes, so it let a snapshot take the name of theirs."""
    return f"{label} (snapshot)" if label.lower() == HISTORY and format_version > 1 else label


def _implied(table: Table, column: Column, settings: Mapping[str, Any]) -> str:
    if column in table.stored[len(table.columns) :]:
        return "0" if column.is_zero_if_unused else "null"
    if setting := settings.get(ONCE_A_SETTING.get((table.name, column.name), "")):
        return literal(str(setting))
    return IMPLIED.get((table.name, column.name), "null")
