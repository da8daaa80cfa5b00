"""The projection's parameters: from the settings to a table, and from that table to the kernel."""

from typing import Any, get_type_hints

import polars as pl

from maille.assets.settings.base import leaves, unit_and_origin
from maille.assets.settings.root import Settings
from maille.kernels.savings.records import Corridor, Crediting, Expenses, Investment, Rules
from maille.warehouse.schema.audit import ASSUMPTIONS


def parameter_table(settings: Settings) -> pl.DataFrame:
    rows = []
    for name, value, declaration in leaves(settings):
        if not isinstance(value, dict):
            unit, origin = unit_and_origin(declaration)
            origin = (origin or "assumed") if value == declaration.default else "the user's settings"
            rows.append((name, float(value), unit or "switch", origin))
    return pl.DataFrame(rows, schema=ASSUMPTIONS.names, orient="row")


def projection_rules(assumptions: pl.DataFrame) -> Rules:
    values = dict(assumptions.select("setting", "value").iter_rows())

    def section(kind: Any, prefix: str) -> Any:
        return kind(**{name: cast(values[f"{prefix}.{name}"]) for name, cast in get_type_hints(kind).items()})

    corridor = section(Corridor, "assumptions.corridor")
    return Rules(
        corridor if values["assumptions.dynamic_lapse"] else corridor._replace(lowest=0.0, highest=0.0),
        section(Expenses, "expenses"),
        section(Investment, "investment"),
        section(Crediting, "crediting"),
        values["assumptions.tax_rate"],
    )
