"""The bridge from one close to the next."""

from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.solvency.standard_formula import NO_REQUIREMENT, RULES

# In their order. `experience` stands for the three after it when the period's movements are not given.
STEPS = {
    "opening": "The earlier close, as it was published",
    "model": "Model and method",
    "time": "Expected passage of time",
    "experience": "Experience, not split by cause",
    "deaths": "Actual against expected deaths",
    "lapses": "Actual against expected lapses",
    "expenses": "Actual against expected expenses",
    "other_experience": "Other changes in the contracts in force",
    "new_business": "New business",
    "assumptions": "Assumptions",
    "rates": "Interest rates",
    "spreads": "Spreads",
    "equity": "Equity",
    "property": "Property",
    "trades": "Trades, and other changes in the assets",
    "capital": "Dividends, new capital and debt",
    "closing": "The later close, as it was published",
}

SOLVENCY_BRIDGE = Table(
    "solvency_bridge",
    "One row per regime and step from the entity's previous close to this one: the levels after that step",
    ("rules", "position"),
    (
        RULES,
        Column("position", "integer", "", "Order of the step, from 0 for opening", 0),
        Column("step", "text", "", "What changes", choices=tuple(STEPS)),
        Column("opening_date", "date", "", "Valuation date of the earlier close"),
        euros("own_funds", "Own funds eligible to cover the SCR, after the step"),
        euros("scr", "Solvency capital requirement, after the step"),
        rate("ratio", "own_funds over scr").optional(NO_REQUIREMENT),
        euros("own_funds_change", "What the step adds to own_funds"),
        euros("scr_change", "What it adds to scr"),
        rate("ratio_change", "What it adds to ratio").optional(NO_REQUIREMENT),
    ),
)
