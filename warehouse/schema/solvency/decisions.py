"""The studies that prepare a decision: alternatives, the allocation frontier, key rates and new business."""

from dataclasses import replace

from maille.warehouse.schema.inputs import MATURITY
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.solvency.orsa import STRESS, YEAR
from maille.warehouse.schema.solvency.standard_formula import ERRORS, NO_REQUIREMENT, RULES, SOLVENCY

ALTERNATIVE = Column("alternative", "text", "", "base, or the name of the alternative")
RATIO = SOLVENCY["ratio"]
EXPECTED_PROFIT = euros(
    "expected_profit", "Present value of the savings funds' future profits after tax, with the plan's risk premiums"
)
LEAKAGES = (
    rate("leakage", "Largest leakage among its runs, either way", 0),
    rate("leakage_central", "The same in scenario 0", 0),
)


def _error(of: Column) -> Column:
    error = Column(f"{of.name}_error", "number", of.unit, f"Monte Carlo standard error of {of.name}", 0)
    return error.optional("with one batch of scenarios, or without that figure")


def _change(of: Column, reference: str) -> Column:
    change = Column(f"{of.name}_change", "number", of.unit, f"{of.name}, less that of {reference}")
    return change.optional("if either is") if of.nullable else change


def _compared(of: Column, reference: str) -> tuple[Column, ...]:
    return of, _change(of, reference), _error(_change(of, reference))


PLANNED = (
    euros("planned_profit", "Mean yearly statutory result after tax on the ORSA's first path, in all lines"),
    rate("credited_rate", "Mean net rate on that path, weighted by the funds' euro reserves"),
)

ALTERNATIVES = Table(
    "alternatives",
    "One row per alternative and rules: the company under that strategy, on the same random numbers as base",
    ("alternative", "rules"),
    (
        ALTERNATIVE,
        RULES,
        Column("position", "integer", "", "Order of the alternative, from 0 for base", 0),
        Column("description", "text", "", "As given, or else its changes in words"),
        *(SOLVENCY[name] for name in ("assets", "best_estimate", "own_funds", "scr")),
        *_compared(RATIO, "base"),
        *ERRORS,
        *_compared(
            rate("worst_ratio", "Lowest ratio at any later closing of the ORSA").optional(NO_REQUIREMENT), "base"
        ),
        Column("worst_stress", "text", "", "The path of worst_ratio").optional("likewise"),
        Column("worst_year", "integer", "years", "Its year", 1).optional("likewise"),
        *_compared(euros("shareholder_value", "Of the savings funds, as in company_valuation"), "base"),
        *_compared(EXPECTED_PROFIT, "base"),
        *(each for column in PLANNED for each in (column, _change(column, "base. The plan draws no random number"))),
        euros("traded", "Market value that today's trades sell or buy, whichever is more", 0),
        euros("realised_gains", "On those sales. Negative for a loss"),
        euros("hedge_premiums", "Paid for the hedges that they enter"),
        *LEAKAGES,
    ),
)

ALTERNATIVE_PATHS = Table(
    "alternative_paths",
    "One row per alternative, path of the ORSA, planning year and rules",
    ("alternative", "stress", "year", "rules"),
    (
        ALTERNATIVE,
        STRESS,
        YEAR,
        RULES,
        *(SOLVENCY[name] for name in ("own_funds", "scr", "ratio")),
        euros("profit", "Statutory result after tax, in all lines").optional("in year 0"),
        euros("dividend", "Paid in the year").optional("in year 0"),
        rate("credited_rate", "Net rate, weighted by the funds' euro reserves").optional("in year 0"),
    ),
)

TODAY = "today's allocation"


def _fresh(column: Column) -> Column:
    fresh = replace(column, name=f"fresh_{column.name}", meaning=f"{column.name}, on fresh scenarios", nullable=False)
    return fresh.optional("unless it was checked")


FRONTIER_FIGURES = (*_compared(RATIO, TODAY), *_compared(EXPECTED_PROFIT, TODAY))
ALLOCATION_FRONTIER = Table(
    "allocation_frontier",
    "One row per allocation that was tried, with today's holdings traded to it",
    ("position",),
    (
        Column("position", "integer", "", "Order in which it was tried, from 0 for today's target", 0),
        rate("bonds", "Target share, corporate bonds included", 0, 1),
        rate("corporate_bonds", "Target share of all assets", 0, 1),
        rate("equity", "Target share", 0, 1),
        rate("property", "Target share", 0, 1),
        Column("bond_term", "integer", "years", "Of the bonds that are bought, today and later", 1),
        Column("settings", "text", "", "JSON: the `set` of the alternative that gives this point, with rebalance"),
        RULES,
        *(SOLVENCY[name] for name in ("own_funds", "scr")),
        *FRONTIER_FIGURES,
        ALTERNATIVES["traded"],
        Column(
            "efficient",
            "boolean",
            "",
            "Whether no other is as good on both ratio and expected_profit, and better on one",
        ),
        *map(_fresh, FRONTIER_FIGURES),
        Column(
            "confirmed", "boolean", "", "Whether each of its gains over today's is above two errors on fresh scenarios"
        ).optional("unless it was checked, and has such a gain"),
        *LEAKAGES,
    ),
)

RATE_CHANGES = (
    euros("assets_change", "Of the market value of all assets, with units and hedges"),
    euros("best_estimate_change", "Of the best estimate, gross of reinsurance"),
    euros("net_change", "Of assets and recoverables, less the best estimate"),
    _error(euros("net_change", "")),
)
KEY_RATE_SENSITIVITIES = Table(
    "key_rate_sensitivities",
    "One row per key maturity: what a rise of one basis point in the spot rates around it does to the company",
    ("maturity",),
    (replace(MATURITY, meaning="Where the rise is whole. It falls to 0 at the neighbouring ones"), *RATE_CHANGES),
)

DURATION_GAP = Table(
    "duration_gap",
    "One row: what a rise of one basis point in every spot rate does to the company",
    (),
    (
        euros("assets", "Market value, with units and hedges"),
        euros("best_estimate", "Gross of reinsurance, on the valuation's curve"),
        *RATE_CHANGES,
        Column("asset_duration", "number", "years", "Relative fall of assets, over the rise").optional(
            "with no assets"
        ),
        Column("liability_duration", "number", "years", "The same for best_estimate").optional("if that is 0"),
        Column(
            "duration_gap",
            "number",
            "years",
            "Fall of net_change over assets and the rise. Negative if liabilities are longer",
        ).optional("with no assets"),
    ),
)

PRODUCT_KEY = (Column("line", "text", "", "Line of business"), Column("product", "text", "", "Name of the product"))
NEW_BUSINESS_VALUE = Table(
    "new_business_value",
    "One row per product: what a year's sales of it would add to the company, if they were made today",
    ("line", "product"),
    (
        *PRODUCT_KEY,
        RULES,
        euros("premiums", "Single premiums, and the present value of later ones", 0),
        euros("future_profits", "Present value of what it adds to profits, after tax and the cost of options"),
        euros("acquisition_costs", "After tax and entry fees. In other lines than savings, they are in future_profits"),
        euros("cost_of_capital", "What it adds to the risk margin, after tax"),
        euros("value", "future_profits, less acquisition_costs and cost_of_capital"),
        _error(euros("value", "")),
        rate("margin", "value over premiums").optional("with no premiums"),
        euros("scr", "What it adds to the company's SCR"),
        rate("irr", "Yearly rate at which its flows to shareholders are worth 0").optional("if there is none"),
        Column("payback", "integer", "years", "From which those flows add up to 0 or more", 0).optional(
            "if they never do"
        ),
        rate("target_margin", "The margin that was solved for").optional("if none was"),
        Column("solved_for", "text", "", "The term that was moved, or premium_factor").optional("likewise"),
        rate("current", "That term's mean value in the plan").optional("likewise"),
        rate("solution", "Its value that gives target_margin").optional("likewise, or if none in its range does"),
        *LEAKAGES,
    ),
)

NEW_BUSINESS_FLOWS = Table(
    "new_business_flows",
    "One row per product and year: what its sales take from shareholders, and give back",
    ("line", "product", "year"),
    (
        *PRODUCT_KEY,
        replace(YEAR, meaning="0 is the day of the sale"),
        euros("profit", "After tax, as the certain amount that is worth as much. In year 0, the acquisition costs"),
        euros("capital", "Held at the end of the year", 0),
        euros("flow", "profit, with the capital that is released and its interest after tax"),
    ),
)
