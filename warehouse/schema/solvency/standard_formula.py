"""Solvency II: the rules, the capital requirements and own funds."""

from maille.warehouse.schema.model import Column, Table, euros, rate

RULES = Column("rules", "text", "", "2016, or 2027 for those that apply from 30 January 2027", choices=("2016", "2027"))
NO_REQUIREMENT = "when the requirement is 0"

SOLVENCY_RULES = Table(
    "solvency_rules",
    "One row per regime and legal figure of the standard formula",
    ("rules", "parameter", "key"),
    (
        RULES,
        Column("topic", "text", "", "The part of the formula that it belongs to"),
        Column("parameter", "text", "", "Its name, by which the settings can replace it"),
        Column("key", "text", "", "Maturity, credit step, step/duration or pair of risks. Blank for a single figure"),
        Column("value", "number", "", "The figure in use. Rates and shocks are decimals"),
        Column("article", "text", "", "Article of Delegated Regulation 2015/35, unless another text is named"),
        Column("checked", "text", "", "What the figure was compared with, or that the user set it"),
    ),
)

SCR = Table(
    "scr",
    "One row per regime and risk: its capital requirement for the whole company, before diversification",
    ("rules", "module", "risk"),
    (
        RULES,
        Column("module", "text", "", "market, life, health, default or operational"),
        Column("risk", "text", "", "The risk, or one of the scenarios of interest and lapse risk"),
        euros("gross", "Loss with discretionary benefits held at their base value", 0),
        euros("net", "Loss after absorption by discretionary benefits", 0),
    ),
)

FIGURES = (
    euros("own_funds", "Own funds eligible to cover the SCR"),
    euros("bscr", "Basic solvency capital requirement, before any absorption", 0),
    euros("scr", "Solvency capital requirement: bscr, operational and both adjustments"),
    euros("mcr", "Minimum capital requirement", 0),
    euros("risk_margin", "Cost of holding the reference undertaking's SCR until the contracts end"),
    rate("ratio", "own_funds over scr").optional(NO_REQUIREMENT),
    rate("ratio_without_ppe", "The same, if none of the PPE counted as own funds").optional(NO_REQUIREMENT),
    euros("assets", "Market value, net of debts among the holdings, with the units and without deferred tax"),
    euros("best_estimate", "Best estimate, less surplus_funds"),
    euros("fdb", "Future discretionary benefits, net of reinsurance: a part of best_estimate"),
    euros("surplus_funds", "The part of the PPE that counts as own funds", 0),
    euros("deferred_tax", "Net deferred tax liability. Negative for an asset"),
    euros("subordinated_debt", "Subordinated debt, a part of basic_own_funds", 0),
    euros("basic_own_funds", "assets less best_estimate, risk_margin, deferred_tax and foreseeable_dividends"),
    euros("foreseeable_dividends", "Declared or proposed, and not yet paid", 0),
    *(
        euros(f"{module}_{side}", f"The {module} module, {when} absorption by discretionary benefits", 0)
        for module in ("market", "life", "default")
        for side, when in (("gross", "before"), ("net", "after"))
    ),
    euros("net_bscr", "Basic requirement from the net modules", 0),
    euros("operational", "Requirement for operational risk"),
    euros("fdb_adjustment", "Absorption by discretionary benefits, capped at fdb. Negative or 0"),
    euros("tax_adjustment", "Absorption by deferred tax, as far as it is recoverable. Negative or 0"),
    euros("reference_scr", "Today's SCR of the reference undertaking, on which the risk margin is based"),
    euros("tier1_unrestricted", "Unrestricted tier 1"),
    euros("tier1_restricted", "Restricted tier 1 that is eligible", 0),
    euros("tier2", "Tier 2 that is eligible to cover the SCR"),
    euros("tier3", "Tier 3 that is eligible to cover the SCR"),
    euros("linear_mcr", "The MCR's linear formula"),
    euros("mcr_floor", "Lower end of the MCR's corridor"),
    euros("mcr_cap", "Upper end of the MCR's corridor"),
    euros("combined_mcr", "linear_mcr, held within the corridor"),
    euros("absolute_mcr", "Absolute floor of the MCR", 0),
    euros("mcr_own_funds", "Own funds eligible to cover the MCR"),
    rate("mcr_ratio", "mcr_own_funds over mcr").optional(NO_REQUIREMENT),
    euros("solvency1_margin", "Margin required by Solvency I"),
    euros("solvency1_own_funds", "Statutory funds that cover it, without unrealised gains"),
    rate("solvency1_ratio", "solvency1_own_funds over solvency1_margin").optional(NO_REQUIREMENT),
)

ERRORS = (
    euros("own_funds_error", "Monte Carlo standard error of own_funds", 0).optional("with one batch"),
    euros("scr_error", "Monte Carlo standard error of scr", 0).optional("with one batch"),
    rate("ratio_error", "Monte Carlo standard error of ratio", 0).optional("with one batch, or no requirement"),
)

# 0 unless protection or borrower insurance joins savings or, for the last, a fund has a quota share.
JOINED_FIGURES = (
    euros("health_gross", "The health module, before absorption by discretionary benefits", 0),
    euros("health_net", "The health module, after it", 0),
    euros("recoverables", "From reinsurers, less their expected default. A part of assets"),
)

SOLVENCY = Table(
    "solvency",
    "One row per regime: the company's own funds, capital requirements and ratios",
    ("rules",),
    (RULES, *FIGURES, *ERRORS),
    occasional=JOINED_FIGURES,
)

SOLVENCY_WALK = Table(
    "solvency_walk",
    "One row per step from the 2016 rules to those of 2027: the figures once that step and all before it apply",
    ("position",),
    (
        Column("position", "integer", "", "Order of the step, from 0 for the 2016 rules", 0),
        Column("step", "text", "", "2016, then the topic of `solvency_rules` that changes"),
        *FIGURES,
    ),
    occasional=JOINED_FIGURES,
)

SOLVENCY_BALANCE_SHEET = Table(
    "solvency_balance_sheet",
    "One row per regime and item of the balance sheet, with no subtotals. Own funds are among the liabilities",
    ("rules", "position"),
    (
        RULES,
        Column("position", "integer", "", "Order of the item", 0),
        Column("side", "text", "", "assets or liabilities", choices=("assets", "liabilities")),
        Column("item", "text", "", "What it is"),
        euros("amount", "Solvency II value"),
        euros("statutory", "Value in the statutory accounts"),
    ),
)
