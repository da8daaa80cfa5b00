"""Sensitivities and the analysis of change."""

from maille.warehouse.schema.inputs import FUND
from maille.warehouse.schema.model import Column, Table, euros
from maille.warehouse.schema.savings.valuation import VALUATION

POSITION = Column("position", "integer", "", "Order in which to show it, from 0", 0)
DESCRIPTION = Column("description", "text", "", "What is changed, in words")

_NAMES = (
    Column("sensitivity", "text", "", "Name of the sensitivity; base is the valuation itself"),
    POSITION,
    Column("family", "text", "", "base, curve, equity, volatility, lapses, mortality, expenses, crediting or custom"),
    DESCRIPTION,
)
_FIGURES = (
    VALUATION["assets"],
    VALUATION["best_estimate"],
    euros("best_estimate_change", "Best estimate less that of base"),
    euros("net_assets_change", "Assets less best estimate, less the same in base"),
    euros("change_error", "Standard error of either change, from paired batches").optional("with one batch"),
    *(VALUATION[name] for name in ("fdb", "tvog", "shareholder_value", "tax", "leakage", "leakage_central")),
)
SENSITIVITIES = Table(
    "sensitivities",
    "One row per sensitivity and fund: the valuation after a change, on the same random numbers",
    ("sensitivity", "fund"),
    (*_NAMES, FUND, *_FIGURES),
)
COMPANY_SENSITIVITIES = Table(
    "company_sensitivities",
    "One row per sensitivity, for all funds together, whose errors and leakages do not simply add up",
    ("sensitivity",),
    (*_NAMES, *_FIGURES),
)
LINE_SENSITIVITIES = Table(
    "line_sensitivities",
    "One row per sensitivity and line of business that joins savings: its value after a change",
    ("sensitivity", "line"),
    (
        *_NAMES,
        Column("line", "text", "", "protection, borrower, or the name of a user's product"),
        euros("assets", "Market value of the assets that are assumed to back its net reserves"),
        euros("recoverables", "Present value of what reinsurers pay, less what they are paid"),
        VALUATION["best_estimate"],
        VALUATION["fdb"],
        _FIGURES[2],
        euros("net_assets_change", "Assets and recoverables less best estimate, less the same in base"),
    ),
)

ANALYSIS_OF_CHANGE = Table(
    "analysis_of_change",
    "One row per step and fund, from one snapshot's best estimate to another's",
    ("position", "fund"),
    (
        POSITION,
        Column("step", "text", "", "Name of the step; the first is opening and the last closing"),
        DESCRIPTION,
        FUND,
        euros("change", "Best estimate less that of the step before; 0 for opening and closing"),
        euros("best_estimate", "Best estimate after the step; 0 while the fund has no contracts"),
    ),
)
