"""The runs behind the SCR, its allocation, and its backtest."""

from maille.warehouse.schema.inputs import BEST_ESTIMATE, CONTRACT_ID, FUND, MATURITY
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.savings.valuation import FDB
from maille.warehouse.schema.solvency.standard_formula import RULES, SCR

ALLOCATED = euros("scr", "Its part of the SCR, after diversification, absorption and tax. Negative for a hedge")

SOLVENCY_SHOCKS = Table(
    "solvency_shocks",
    "One row per rules and run of the whole company: the base, and each shock that changes something",
    ("rules", "shock"),
    (
        RULES,
        Column("shock", "text", "", "base, or the name of the shock"),
        euros("assets", "Market value of the assets, once a mass lapse has been paid"),
        BEST_ESTIMATE,
        FDB,
        euros("gross", "Fall of assets less best estimate, with the FDB at its base value. Negative for a gain"),
        euros("net", "Fall of assets less best estimate. Negative for a gain"),
        euros("net_error", "Monte Carlo standard error of net").optional("with one batch"),
        euros("reserves_hit", "Reserves of the contracts that it hurts").optional("unless it hits only those"),
        rate("leakage", "As in valuation"),
        rate("leakage_central", "Leakage in scenario 0"),
    ),
)

SOLVENCY_CURVES = Table(
    "solvency_curves",
    "One row per rules and maturity: spot rates, compounded annually",
    ("rules", "maturity"),
    (
        RULES,
        MATURITY,
        rate("base", "Of the best estimate, with any volatility adjustment"),
        rate("basic", "Of the risk margin, without it"),
        rate("up", "Under the upward shock"),
        rate("down", "Under the downward shock"),
    ),
)

SCR_ALLOCATION = Table(
    "scr_allocation",
    "One row per rules, fund and risk. They add up to the SCR. A line that joins savings counts as one fund",
    ("rules", "fund", "module", "risk"),
    (RULES, FUND, SCR["module"], SCR["risk"], ALLOCATED),
    occasional=(euros("protection_scr", "The part of scr that the fund's protection contracts bear"),),
)

CONTRACT_SCR = Table(
    "contract_scr",
    "One row per rules and savings contract. A fund's contracts add up to its scr_allocation, less protection_scr",
    ("rules", "contract_id"),
    (RULES, CONTRACT_ID, FUND, ALLOCATED),
    large=True,
)

COMPRESSION_BACKTEST = Table(
    "compression_backtest",
    "One row per rules and figure of Solvency II: on the whole portfolio, and on the model points",
    ("rules", "measure", "item"),
    (
        RULES,
        Column("measure", "text", "", "figure or module (of solvency), gross or net (of scr), or distribution"),
        Column("item", "text", "", "The column or the risk"),
        Column("whole", "number", "", "On the whole portfolio").optional("for the distribution, or a ratio to nothing"),
        Column("compressed", "number", "", "On the model points").optional("likewise"),
        rate(
            "error",
            "compressed / whole - 1, or the Kolmogorov-Smirnov distance of assets less best estimate by scenario",
        ).optional("if whole is 0"),
        rate("p_value", "Of the Kolmogorov-Smirnov test, with scenarios unweighted").optional(
            "but for the distribution"
        ),
        Column("scenarios", "integer", "", "Stochastic scenarios used on both sides", 1),
    ),
)
