"""The tables of borrower insurance: loans, their prices, and their projected accounts."""

from dataclasses import replace
from typing import Literal

from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, OLDEST_AGE, SEX
from maille.warehouse.schema.model import Column, Table, euros, rate

LONGEST_LOAN = 600  # months
LAST_COVERED_AGE = 110
HORIZONS = ("1", "4", "7", "10", "end")  # years after the valuation date
LONGEST_WAIT = 24  # months
COVERS = ("death", "incapacity", "unemployment")
Basis = Literal["initial", "outstanding", "attained_age"]
BASES = {
    "initial": "on the initial capital",
    "outstanding": "on the outstanding capital",
    "attained_age": "by attained age on the outstanding capital",
}
# What a loan may add to its incapacity cover.
OPTIONS = {
    "partial_disability": "Whether partial disability (IPP) is covered too",
    "back_option": "Whether back conditions are covered without a stay in hospital",
    "mental_option": "The same for mental illness",
    "waiver": "Whether premiums are waived while a stoppage is paid",
}
CLAIM_STATES = ("incapacity", "disability", "partial_disability", "unemployed")

LOAN_ID = Column("loan_id", "text", "", "Identifier of the loan")
POLICY_COUNT = Column("policy_count", "number", "loans", "Identical loans in the row", 0)
YEAR = Column("year", "integer", "years", "Year after the valuation date. Year 0 holds the opening balances", 0)


def _months(name: str, meaning: str, minimum: int = 0) -> Column:
    return Column(name, "integer", "months", meaning, minimum, LONGEST_LOAN)


def _choice(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, "text", "", f"{meaning}: {', '.join(choices)}", choices=choices)


LOANS = Table(
    "loans",
    "One row per insured loan, with any other columns of the user's file. Amounts are those of one loan of the row",
    ("loan_id",),
    (
        LOAN_ID,
        POLICY_COUNT,
        Column("age", "integer", "years", "Age of the borrower at the loan's last anniversary", 0, OLDEST_AGE),
        SEX.optional("if unknown: the rates of men and women are averaged"),
        euros("amount", "Capital lent", 0),
        rate("rate", "Nominal yearly rate of the loan. The monthly rate is a twelfth of it", 0, 0.25),
        _months("months", "Term of the loan, deferral included", 1),
        _months("elapsed_months", "Months already run. 0 is a loan written on the valuation date"),
        _choice("repayment", "How the capital is repaid, after any deferral", "level", "bullet"),
        _months("deferred_months", "First months, in which no capital is repaid"),
        _choice("deferral", "Whether their interest is paid, or added to the capital", "partial", "total"),
        rate("share", "Share of the loan insured on the borrower", 0, 1),
        Column("incapacity", "boolean", "", "Whether incapacity and disability are covered, beside death"),
        _choice("basis", "Whether the premium rate is level, and on which capital", *BASES).optional(
            "to follow borrower.basis"
        ),
        Column("smoker", "boolean", "", "Whether the borrower smokes"),
        Column("occupation", "text", "", "Class of occupation").optional("if unknown"),
        Column("second_age", "integer", "years", "Age of the second borrower", 0, OLDEST_AGE).optional("if none"),
        replace(SEX, name="second_sex").optional("if unknown, or if there is no second borrower"),
        rate("second_share", "Share of the loan insured on the second borrower", 0, 1),
        euros("death_premium", "Next monthly premium for death, before tax", 0).optional("to follow the tariff"),
        euros("incapacity_premium", "The same for incapacity", 0).optional("to follow the tariff"),
        _choice("state", "State of the first borrower", "active", *CLAIM_STATES),
        _months("claim_months", "Time spent in that state, if it is a claim"),
    ),
    large=True,
    open=True,
    occasional=(
        *(Column(name, "boolean", "", meaning).optional("for no") for name, meaning in OPTIONS.items()),
        Column(
            "waiting_months", "integer", "months", "Start of each stoppage that is not paid", 0, LONGEST_WAIT
        ).optional("to follow borrower.covers"),
        Column("unemployment", "boolean", "", "Whether unemployment is covered").optional("for no"),
        euros("unemployment_premium", "Next monthly premium for it, before tax", 0).optional("to follow the tariff"),
    ),
)
LOAN_COLUMNS = {column.name: column for column in LOANS.stored}

# For an absent column. Any other is left empty.
LOAN_DEFAULTS: dict[str, object] = {
    "policy_count": 1,
    "elapsed_months": 0,
    "repayment": "level",
    "deferred_months": 0,
    "deferral": "partial",
    "share": 1,
    "incapacity": True,
    "smoker": False,
    "second_share": 0,
    "state": "active",
    "claim_months": 0,
}

LOAN_PRICES = Table(
    "loan_prices",
    "One row per loan: the price of one loan of the row, at its issue. By attained age, rates are the first year's",
    ("loan_id",),
    (
        LOAN_ID,
        euros("instalment", "Monthly instalment after any deferral, without insurance or a bullet's capital", 0),
        euros("pure_premium", "Present value of the claims, on the pricing basis and with the loan's risk factors", 0),
        euros("pure_death", "Its part for death and loss of autonomy", 0),
        euros("pure_incapacity", "Its part for incapacity and disability", 0),
        rate("pure_rate", "Yearly rate on the insured capital that pays for those claims", 0),
        rate("death_rate", "Yearly rate charged on the insured capital for death, before tax", 0),
        rate("incapacity_rate", "The same for incapacity", 0),
        euros("premium", "First monthly premium, with loadings and tax", 0),
        euros("premium_before_tax", "The same without tax", 0),
        euros("premium_value", "Present value of the premiums before tax, on the pricing basis", 0),
        euros("total_premiums", "Sum of the premiums with tax, if the loan runs to its term", 0),
        rate("taea", "Annual effective rate of the loan with its insurance, less that without"),
    ),
    large=True,
    occasional=(
        euros("pure_unemployment", "The part of pure_premium for unemployment", 0),
        rate("unemployment_rate", "Yearly rate charged on the insured capital for unemployment, before tax", 0),
    ),
)

LOAN_MORTALITY = Table(
    "loan_mortality",
    "One row per basis, sex, generation and age: the mortality of loans, before any factor",
    (),
    (_choice("basis", "What it serves", "pricing", "experience"), *MORTALITY_RATES.columns),
)

LOAN_LAPSE_RATES = replace(
    LAPSE_RATES,
    name="loan_lapse_rates",
    meaning="One row per segment, age band and year of the loan, if borrower.lapses is set: the rates that were used",
)

LOAN_RATE_GRID = Table(
    "loan_rate_grid",
    "One row per cell of borrower.grid, if it is set",
    (),
    (
        _choice("basis", "How the rate is charged", *BASES),
        _choice("cover", "What it pays for", *COVERS, "both"),
        Column("age", "integer", "years", "First age of the band: at issue, or attained on that basis", 0),
        _months("months", "Longest term of the band", 1),
        rate("rate", "Yearly premium before tax, per euro insured", 0).optional("where the cover is not sold"),
    ),
)

LOAN_RESULTS = Table(
    "loan_results",
    "One row per year: the expected accounts of all the loans, before tax on profit",
    ("year",),
    (
        YEAR,
        Column("loans", "number", "loans", "Loans still insured at the year's end", 0),
        euros("insured_capital", "Outstanding capital insured at the year's end"),
        euros("premiums", "Premiums, before tax"),
        euros("death_premiums", "Their part for death and loss of autonomy"),
        euros("incapacity_premiums", "Their part for incapacity and disability"),
        euros("unemployment_premiums", "Their part for unemployment"),
        euros("taxes", "Tax collected on the premiums. It is no part of the result"),
        euros("claims", "Cost of the claims that occur in the year, their later payments included"),
        euros("death_claims", "Its part for death and loss of autonomy"),
        euros("incapacity_claims", "Its part for stoppages, with waived premiums, discounted to each one's start"),
        euros("unemployment_claims", "Its part for unemployment, likewise"),
        euros("claims_paid", "Claims paid in the year, whenever they occurred"),
        euros("claim_reserve", "Reserve for claims in payment or in their waiting period, at the year's end"),
        euros("claim_interest", "Interest that this reserve earns and needs. It is no part of the result"),
        euros("commissions", "Commissions that the insurer pays to the broker"),
        euros("retrocessions", "Their part that the broker passes on to those who sell the cover"),
        euros("broker_margin", "The broker's gross margin: commissions less retrocessions"),
        euros("expenses", "Expenses"),
        euros("prc", "Increasing-risk reserve at the year's end, floored at 0 for each borrower and cover"),
        euros("death_prc", "Its part for death and loss of autonomy"),
        euros("incapacity_prc", "Its part for incapacity and disability"),
        euros("unemployment_prc", "Its part for unemployment"),
        euros("interest", "Interest on the PRC and on the year's flows, at the technical rate"),
        euros("result", "Premiums and interest, less claims, commissions, expenses and the rise of the PRC"),
        euros("present_result", "The result, discounted from the year's end at the technical rate"),
    ),
)

MEASURES = {
    "premiums": "Premiums before tax",
    "claims": "Cost of the claims",
    "result": "Results",
    "broker_margin": "The broker's commissions less retrocessions",
}

LOAN_VALUES = Table(
    "loan_values",
    "One row per loan, for all the loans of the row: its best estimate, and its accounts summed to each horizon",
    ("loan_id",),
    (
        LOAN_ID,
        euros("best_estimate", "Claims, commissions and expenses less premiums, on the risk-free curve"),
        euros("death", "Its part for death and loss of autonomy, with the expenses per loan"),
        euros("incapacity", "Its part for future incapacity and disability"),
        euros("open_claims", "Its part for a claim in progress"),
        euros("prc", "Increasing-risk reserve at the valuation date"),
        euros("present_result", "Results, discounted at the technical rate"),
        *(
            euros(f"{name}_{horizon}", f"{meaning}, up to {'the end' if horizon == 'end' else f'year {horizon}'}")
            for horizon in HORIZONS
            for name, meaning in MEASURES.items()
        ),
    ),
    large=True,
    occasional=(euros("unemployment", "The part of best_estimate for future unemployment"),),
)

LOSS_RATIO = rate("loss_ratio", "Claims over premiums before tax").optional("if there is no premium")
MARGIN = rate("margin", "Result over premiums before tax").optional("if there is no premium")
BROKER_RATE = rate("broker_margin_rate", "The broker's margin over premiums before tax").optional("with no premium")

LOAN_VALUATION = Table(
    "loan_valuation",
    "One row: all the loans at the valuation date, and their accounts up to the end",
    (),
    (
        Column("loans", "number", "loans", "Loans insured", 0),
        euros("insured_capital", "Outstanding capital insured"),
        *LOAN_VALUES.columns[1:4],
        *LOAN_VALUES.occasional,
        *LOAN_VALUES.columns[4:6],
        euros("claim_reserve", "Reserve for the claims in progress"),
        *(euros(name, f"{meaning}, up to the end") for name, meaning in MEASURES.items()),
        LOAN_VALUES["present_result"],
        LOSS_RATIO,
        MARGIN,
        BROKER_RATE,
    ),
)

LOAN_MARGINS = Table(
    "loan_margins",
    "One row per attribute, segment and horizon: the accounts summed up to it. Each attribute holds every loan",
    ("attribute", "segment", "horizon"),
    (
        Column("attribute", "text", "", "`all`, a trait of the loan or its first borrower, or a column of the file"),
        Column("segment", "text", "", "Its value, or band of values"),
        Column("position", "integer", "", "Place of the segment, in the attribute's natural order", 1),
        _choice("horizon", "Years after the valuation date", *HORIZONS),
        Column("loans", "number", "loans", "Loans at the valuation date", 0),
        *(euros(name, meaning) for name, meaning in MEASURES.items()),
        LOSS_RATIO,
        MARGIN,
        BROKER_RATE,
    ),
)
