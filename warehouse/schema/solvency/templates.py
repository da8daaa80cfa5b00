"""The tables of the reporting templates. Each has one row per regime and cell of its layout."""

from dataclasses import replace

from maille.warehouse.schema.model import Column, Table, euros
from maille.warehouse.schema.solvency import template_layouts as layouts
from maille.warehouse.schema.solvency.standard_formula import RULES
from maille.warehouse.schema.solvency.template_layouts import TEXT, UNITS, Layout

AMOUNT = Column("amount", "number", "", "Its value, in that unit")
UNIT = Column(
    "unit", "text", "", "euros, decimal for a ratio, code for one of the template's choices, or text", choices=UNITS
)


def _template(layout: Layout) -> Table:
    units = {unit for block in layout.blocks for unit in block.units.values()}
    values: tuple[Column, ...] = (AMOUNT, UNIT) if units else (euros("amount", "Its value"),)
    if TEXT in units:
        values = (AMOUNT.optional("for a text"), UNIT, Column("text", "text", "", "Its text").optional("for a number"))
    return Table(
        layout.code.lower().replace(".", "_"),
        f"One row per regime and cell of the reporting template {layout.code}, {layout.subject}",
        ("rules", "row_code", "column_code"),
        (
            RULES,
            Column("row_code", "text", "", "The template's row, such as R0010"),
            Column("column_code", "text", "", "The template's column, such as C0010"),
            Column("label", "text", "", "What the cell holds"),
            *values,
        ),
    )


LAYOUTS: dict[Table, Layout] = {}  # in the order of their codes


def _declared(layout: Layout) -> Table:
    LAYOUTS[table := _template(layout)] = layout
    return table


S_02_01 = _declared(layouts.BALANCE_SHEET)
S_12_01 = _declared(layouts.PROVISIONS)
S_13_01 = _declared(layouts.CASH_FLOWS)
S_22_01 = _declared(layouts.LONG_TERM_MEASURES)
S_23_01 = _declared(layouts.OWN_FUNDS)
S_25_01 = _declared(layouts.SCR)
S_26_01 = _declared(layouts.MARKET)
S_26_02 = _declared(layouts.DEFAULT)
S_26_03 = _declared(layouts.LIFE)
S_26_04 = _declared(layouts.HEALTH)
S_26_06 = _declared(layouts.OPERATIONAL)
S_28_01 = _declared(layouts.MCR)

S_12_01_UNADJUSTED = replace(
    S_12_01,
    name="s_12_01_unadjusted",
    meaning="One row per regime that has a volatility adjustment, and cell of row R0340 of S.12.01: technical "
    "provisions without it",
)
LAYOUTS[S_12_01_UNADJUSTED] = layouts.PROVISIONS

# These need the whole company to be measured again, so they are built apart from the others.
UNADJUSTED = (S_22_01, S_12_01_UNADJUSTED)
TEMPLATES = tuple(table for table in LAYOUTS if table not in UNADJUSTED)
