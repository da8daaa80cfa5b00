"""The bridge from one close to the next."""

from maille.warehouse.schema.inputs import FUND
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.solvency.standard_formula import NO_REQUIREMENT, RULES

# In their order. `experience` stands for the four after it when the period's movements are not given.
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
    "trades": "Trades, realised gains and the PPE",
    "other_assets": "Change in the assets that no movement explains",
    "capital": "Dividends, new capital and debt",
    "later_model": "Model points of the later close",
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

# What the savings funds received and paid between two closes, in euros and units together.
MOVEMENTS = (
    euros("deaths", "Benefits paid on death", 0),
    euros("lapses", "Surrenders, total and partial", 0),
    euros("maturities", "Maturities and annuities", 0),
    euros("premiums", "Premiums, those of new contracts included", 0),
    euros("expenses", "Expenses and commissions, investment expenses included", 0),
    euros("dividends", "Paid to shareholders", 0),
    euros("new_capital", "Paid in by shareholders", 0),
)

SOLVENCY_BRIDGE_FLOWS = Table(
    "solvency_bridge_flows",
    "One row per savings fund of the previous close and movement: what was expected until this close, and what came",
    ("fund", "movement"),
    (
        FUND,
        Column("movement", "text", "", "Its kind", choices=tuple(column.name for column in MOVEMENTS)),
        euros("expected", "By the previous close. Premiums are the scheduled ones alone"),
        euros("actual", "From bridge.movements").optional("without that file, or its column"),
    ),
)
