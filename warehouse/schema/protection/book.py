"""The protection line: its contracts, its mortality and their projection."""

from maille.warehouse.schema.inputs import CONTRACT_ID, MORTALITY_RATES, OLDEST_AGE, SEX
from maille.warehouse.schema.model import Column, Table, euros, rate

KINDS = ("whole_life", "term", "pure_endowment", "endowment")
EXPERIENCE, PRICING, UNISEX = "experience", "pricing", "unisex"


def _years(name: str, meaning: str, minimum: int = 0) -> Column:
    return Column(name, "integer", "years", meaning, minimum, OLDEST_AGE)


def _months(name: str, meaning: str) -> Column:
    return Column(name, "integer", "months", meaning, 0, 12).optional("with yearly steps")


PRODUCT = Column("product", "text", "", "Name of the product, among protection.products")
KIND = Column("kind", "text", "", "whole_life, term, pure_endowment or endowment", choices=KINDS)
POLICY_COUNT = Column(
    "policy_count", "number", "contracts", "Contracts in the row; amounts are not multiplied by it", 0
)
RESERVE = euros("reserve", "Reserve on the pricing basis, at the valuation date")
STATED_RESERVE = euros("stated_reserve", "Reserve that the file gives").optional("if it gives none")
YEAR = Column("year", "integer", "years", "Year of the projection", 1)

PROTECTION_CONTRACTS = Table(
    "protection_contracts",
    "One row per protection contract, at the step nearest the valuation date, with the file's other columns",
    ("contract_id",),
    (
        CONTRACT_ID,
        PRODUCT,
        KIND,
        SEX.optional("if unknown: the two tables' death rates are averaged"),
        Column("birth_date", "date", "", "Date of birth"),
        Column("issue_date", "date", "", "Date of issue"),
        _years("issue_age", "Age at issue, in completed years"),
        _years("seniority", "Time from issue to its nearest anniversary, or with monthly steps to its latest"),
        _years("age", "Age at issue plus seniority"),
        _years("term", "Length of the cover, from issue", 1).optional("for whole life"),
        _years("premium_term", "Yearly premiums from issue: 1 is a single premium", 1).optional("if they are for life"),
        Column(
            "prepaid", "boolean", "", "Whether the premium of that anniversary is already cashed, and in the reserve"
        ),
        rate(
            "year_covered", "Share of the coming year that is covered: under 1 for a term cover that ends in it", 0, 1
        ),
        _months("months_since_anniversary", "From that anniversary to the valuation date"),
        Column("premium_frequency", "integer", "", "Instalments in a year", 1, 12).optional("with yearly steps"),
        _months("months_to_premium", "Until the next date of an instalment, if premiums remain"),
        _months("months_to_sharing", "Until the next date of profit sharing"),
        rate("technical_rate", "Yearly rate of its premium and reserve", -0.1, 0.15),
        POLICY_COUNT,
        euros("sum_assured", "Sum assured, with past profit sharing", 0),
        euros("sum_at_issue", "Sum assured when it was issued: the file's, or else today's", 0),
        euros("premium", "Yearly or single premium, loadings included: the file's, or else the tariff's", 0),
        euros("tariff_premium", "Premium that the pricing basis asks for the sum at issue", 0),
        RESERVE,
        STATED_RESERVE,
    ),
    large=True,
    open=True,
)

PROTECTION_MORTALITY = Table(
    "protection_mortality",
    "One row per basis, product, sex, generation and age: the mortality of protection",
    (),
    (
        Column(
            "basis",
            "text",
            "",
            "pricing; unisex, the official table that prices both sexes; or experience, before the product's factor",
            choices=(PRICING, UNISEX, EXPERIENCE),
        ),
        PRODUCT.optional("for the table of every product that has none of its own"),
        *MORTALITY_RATES.columns,
    ),
)

VALUES = (
    RESERVE,
    euros("bel", "Best estimate before reinsurance, on the curve: benefits, expenses and commissions, less premiums"),
    euros("pvfp", "Present value of future results, before tax and reinsurance"),
    euros("pv_premiums", "Present value of premiums"),
    euros("pv_benefits", "Present value of deaths, surrenders and maturities"),
    euros("pv_expenses", "Present value of expenses, those on claims included"),
    euros("pv_commissions", "Present value of commissions"),
    euros("ceded_reserve", "The reinsurer's share of the reserve"),
    euros("ceded_bel", "Present value of what the reinsurer pays, less what it is paid. It does not default"),
    euros("net_pvfp", "PVFP after reinsurance"),
)

PROTECTION_VALUES = Table(
    "protection_values",
    "One row per protection contract: its value when assets earn the curve",
    ("contract_id",),
    (CONTRACT_ID, PRODUCT, *VALUES),
    large=True,
)

PROTECTION_FLOWS = Table(
    "protection_flows",
    "One row per product and year: expected flows and reserves when assets earn the curve, before reinsurance. With "
    "monthly steps, each flow is carried to the start or the end of its year at the forward rate",
    ("product", "year"),
    (
        PRODUCT,
        YEAR,
        Column("policy_count", "number", "contracts", "Contracts in force at the start of the year"),
        euros("sum_assured", "Their sums assured"),
        euros("sum_at_risk", "Their death benefits less their closing reserves, where that is positive"),
        euros("opening_reserve", "Reserve at the start of the year, before its premiums"),
        euros("premiums", "Premiums, at the start of the year"),
        euros("commissions", "Commissions, at the start of the year"),
        euros("expenses", "Acquisition, administration and investment costs, at the start of the year"),
        euros("deaths", "Death benefits, at the end of the year"),
        euros("surrenders", "Surrender values paid, at the end of the year"),
        euros("maturities", "Sums paid at maturity, and reserves paid at the horizon, at the end of the year"),
        euros("claim_expenses", "Cost of handling benefits, at the end of the year"),
        euros(
            "loadings",
            "Premiums not reserved, and loadings taken from the reserve, less the rise of its floor",
        ),
        euros("technical_interest", "Interest added to the reserve at the technical rate, and any that carries flows"),
        euros("profit_sharing", "Profit sharing added to the reserve"),
        euros("death_release", "What the reserve provides for deaths: the price of the risk, and the reserves freed"),
        euros("lapse_release", "Reserve freed by lapses, and by contracts that stop paying"),
        euros("reserve", "Reserve at the end of the year"),
        euros("investment_income", "The forward rate, on the opening reserve and the flows of the start of the year"),
        euros("result", "Result of the year, before tax"),
        euros("ceded_premiums", "Premiums paid to the reinsurer"),
        euros("ceded_commissions", "Commission paid by the reinsurer"),
        euros("ceded_benefits", "Benefits paid by the reinsurer"),
        euros("ceded_reserve", "The reinsurer's share of the closing reserve"),
        euros("ceded_result", "The reinsurer's result, with the forward rate on its share of the reserve"),
    ),
)

PROTECTION_SUMMARY = Table(
    "protection_summary",
    "One row per protection product: its contracts and their value when assets earn the curve",
    ("product",),
    (
        PRODUCT,
        KIND,
        POLICY_COUNT,
        euros("sum_assured", "Sums assured"),
        euros("yearly_premiums", "Regular premiums of the contracts that still pay"),
        *VALUES,
        Column("loss_making", "number", "contracts", "Contracts whose PVFP is negative", 0),
        STATED_RESERVE,
        euros("reserve_gap", "The file's reserves less those computed, on the rows that have one").optional(
            "if none has"
        ),
    ),
)

PROTECTION_ACCOUNTS = Table(
    "protection_accounts",
    "One row per protection product and year: the profit and loss account, and the same result by source",
    ("product", "year"),
    (
        PRODUCT,
        YEAR,
        euros("premiums", "Premiums"),
        euros("investment_income", "Income of the assets"),
        euros("benefits", "Deaths, surrenders and maturities"),
        euros("reserve_increase", "Closing less opening reserve, profit sharing included"),
        euros("commissions", "Commissions"),
        euros("expenses", "Expenses, those on claims included"),
        euros("result", "Premiums and income, less the four lines that follow them: before tax and reinsurance"),
        euros("mortality_margin", "What the reserve provides for deaths, less those paid"),
        euros("lapse_margin", "Reserve freed by lapses and paid-up contracts, less surrender values"),
        euros("expense_margin", "Loadings, less commissions and expenses"),
        euros("financial_margin", "Income, less technical interest and profit sharing"),
        euros("net_result", "Result after reinsurance"),
    ),
)
