"""The ORSA and the nested simulation."""

from maille.warehouse.schema.inputs import FUND
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.savings.valuation import CASH_FLOWS
from maille.warehouse.schema.solvency.standard_formula import ERRORS, FIGURES, JOINED_FIGURES, RULES, SOLVENCY

STRESS = Column("stress", "text", "", "Name of the path")
YEAR = Column("year", "integer", "years", "Planning year; 0 is the valuation date", 0)

ORSA = Table(
    "orsa",
    "One row per path, planning year and rules: the figures of `solvency` at that closing",
    ("stress", "year", "rules"),
    (
        STRESS,
        YEAR,
        RULES,
        *FIGURES,
        *ERRORS,
        rate("leakage", "Largest leakage among the closing's runs, either way", 0),
        rate("leakage_central", "The same in scenario 0", 0),
    ),
    occasional=JOINED_FIGURES,
)

ORSA_PATHS = Table(
    "orsa_paths",
    "One row per path and planning year: its market, and what the company did",
    ("stress", "year"),
    (
        STRESS,
        YEAR,
        Column("description", "text", "", "Of the path"),
        rate("one_year_rate", "Spot rate at the closing"),
        rate("ten_year_rate", "Spot rate at the closing"),
        rate("spread_shift", "Shift of corporate spreads since the valuation date"),
        rate("government_spread_shift", "The same, for government spreads"),
        rate("volatility_adjustment_shift", "What those shifts add to the curve's volatility adjustment"),
        Column("equity", "number", "", "Total-return index, from 1", 0),
        Column("property", "number", "", "Total-return index, from 1", 0),
        rate("symmetric_adjustment", "Of the equity shock, before its bounds"),
        Column(
            "actions", "text", "", "Management actions taken in the year, and any deficit that shareholders made up"
        ),
        Column("steering_rules", "text", "", "The rules whose ratio at this closing decides the next year's actions"),
    ),
)

YEAR_FLOWS = (
    euros("euro_premiums", "Of new and existing contracts, received at year end, net of entry fees"),
    euros("unit_premiums", "Likewise"),
    euros("acquisition_costs", "With commissions on premiums and net of entry fees, a part of result"),
    euros("debt_coupons", "Paid on subordinated debt, a part of result"),
    euros("benefits", "Deaths, lapses, maturities and social levies"),
    *(CASH_FLOWS[name] for name in ("credited_rate", "result", "tax", "dividend", "top_up")),
    euros("investment_income", "Coupons and amortisation, dividends, rents and interest on cash, less default_losses"),
    euros("default_losses", "Expected on corporate bonds"),
    *(CASH_FLOWS[name] for name in ("realised_gains", "financial_result", "expenses", "commissions")),
)
ORSA_ACCOUNTS = Table(
    "orsa_accounts",
    "One row per path, planning year and fund: its statutory accounts, with the closing stocks of `cash_flows`",
    ("stress", "year", "fund"),
    (
        STRESS,
        YEAR,
        FUND,
        *(column.optional("in year 0") for column in YEAR_FLOWS),
        *CASH_FLOWS.columns[CASH_FLOWS.names.index("policy_count") :],
    ),
)

ORSA_MOVEMENTS = Table(
    "orsa_movements",
    "One row per path, planning year, rules and step from one closing's basic own funds to the next's",
    ("stress", "year", "rules", "position"),
    (
        STRESS,
        YEAR,
        RULES,
        Column("position", "integer", "", "Order of the step, from 0", 0),
        Column("step", "text", "", "opening, a movement, or closing"),
        euros("amount", "Basic own funds, or what the step adds to them"),
    ),
)

REVERSE_STRESS = Table(
    "reverse_stress",
    "One row per risk and threshold: the instant shock that brings today's ratio down to it",
    ("risk", "threshold"),
    (
        RULES,
        Column("risk", "text", "", "equity, property, rates_up, rates_down, spreads (corporate) or government_spreads"),
        rate("threshold", "The ratio aimed at"),
        Column("outcome", "text", "", "reached, already below, or not reached by the largest size tried"),
        rate("size", "Fall of equity or property, or shift of rates or spreads, at which the figures are given", 0),
        *(SOLVENCY[name] for name in ("own_funds", "scr", "ratio")),
    ),
)

LOSS = euros("loss", "Today's own funds, less next year's and the year's flows to shareholders and tax, discounted")
OWN_FUNDS = euros("own_funds", "Assets less best estimate, after the year's dividends and top-ups. No risk margin")

NESTED_OUTCOMES = Table(
    "nested_outcomes",
    "One row per real-world outcome of the first year",
    ("outcome",),
    (
        Column("outcome", "integer", "", "Number of the outcome, from 1", 1),
        rate("ten_year_rate", "Spot rate at the end of the year"),
        Column("equity", "number", "", "Total-return index, from 1", 0),
        Column("property", "number", "", "Total-return index, from 1", 0),
        euros("assets", "Market value at the end of the year"),
        euros("best_estimate", "At the end of the year, over the inner scenarios"),
        OWN_FUNDS,
        LOSS,
        euros("proxy_loss", "The regression's estimate of loss").optional("without shortcuts"),
    ),
)

NESTED_LOSS = Table(
    "nested_loss",
    "One row: the one-year loss that is exceeded only with a small probability",
    (),
    (
        Column("outer_scenarios", "integer", "", "Real-world outcomes", 1),
        Column("inner_scenarios", "integer", "", "Risk-neutral scenarios on which each is valued", 1),
        Column("points", "integer", "", "Model points projected", 1),
        euros("own_funds", "Today's assets less best estimate, on the inner scenarios"),
        rate("level", "Probability that the loss is not exceeded"),
        LOSS,
        rate("confidence", "Of the interval"),
        euros("low", "Lower end of the interval, with both errors").optional("with too few outcomes"),
        euros("high", "Its upper end").optional("likewise"),
        euros("inner_error", "Standard error of loss that is due to the inner scenarios").optional("with one batch"),
        euros("mean_loss", "Mean loss. Negative for a gain"),
        rate("ruin_probability", "Share of the outcomes whose loss exceeds today's own funds"),
        rate("leakage", "Largest leakage among the outcomes, either way", 0),
        euros("lines_error", "Largest error of interpolating protection and loans, near the quantile", 0).optional(
            "for savings alone"
        ),
    ),
)

NESTED_SHORTCUTS = Table(
    "nested_shortcuts",
    "One row per figure and method, with its error against the full run and its cost",
    ("figure", "method"),
    (
        Column("figure", "text", "", "loss, as in nested_loss, or today's best_estimate"),
        Column("method", "text", "", "full, regression, selection, one_batch or control_variate"),
        euros("estimate", "What the method gives"),
        rate("error", "estimate over that of the full run, less 1").optional("if that is 0"),
        Column("projections", "number", "", "Scenarios projected, on whichever points", 0),
        Column("point_projections", "number", "", "The same, times their model points", 0),
        Column("seconds", "number", "", "Time taken, on the machine that built the table", 0),
    ),
)
