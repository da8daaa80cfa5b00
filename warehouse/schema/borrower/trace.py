"""The steps of a loan's trace. Rates are monthly unless they say otherwise, and a movement has its sign."""

from maille.warehouse.schema.model import Column, euros, rate
from maille.warehouse.schema.trace import PRESENT_VALUE, Section, StepLayout, Timing, factor

KEYS = (
    Column("cover", "text", "", "Whom it insures. An overlap is capital that both insure, and either death ends"),
    Column("month", "integer", "months", "Month after the valuation date", 1),
)
RATES = (
    Column("age", "integer", "years", "Of that borrower, at the loan's last anniversary"),
    Column("elapsed_months", "integer", "months", "Since the loan's issue, at the start of the month"),
    rate("death_rate", "Of death or loss of autonomy: 1 - (1 - the yearly rate)^(1/12), times the risk factors"),
    rate("partner_death_rate", "The same for the other borrower, in an overlap"),
    rate("incapacity_rate", "Of starting a stoppage, while that is covered"),
    rate("unemployment_rate", "Of losing one's job, in the rows of that cover"),
    rate("lapse_rate", "Of early repayment or cancellation"),
    rate("death_premium_rate", "Yearly, before tax"),
    rate("incapacity_premium_rate", "The same, while incapacity is covered"),
    rate("unemployment_premium_rate", "The same for unemployment"),
    rate("commission_rate", "Share of the premiums"),
)
LOANS = (
    factor("loans_opening", "Loans in force at the start of the month"),
    factor("loans_deaths", "- loans_opening x (1 - (1 - death_rate) x (1 - partner_death_rate))"),
    factor("loans_lapses", "- what deaths leave x lapse_rate"),
    factor("loans_closing", "Loans in force at the end of the month"),
)
CAPITAL = (
    euros("capital_opening", "Outstanding capital of one loan that this cover insures, at the start of the month"),
    euros("capital_interest", "capital_opening x the loan's rate / 12"),
    euros("capital_instalment", "- the insured share of the instalment"),
    euros("capital_closing", "At the end of the month, before a bullet is repaid"),
)
BASES = (
    euros("premium_base", "Capital of one loan to which the premium rates apply: initial or outstanding"),
    euros("claim_cost", "Value at the start of the month, on the curve, of all that a claim that starts then pays"),
    euros("loan_expense", "This cover's part of the expense of one loan, with inflation, and of its acquisition"),
)
START = (
    euros("death_premiums", "Income: loans_opening x premium_base x death_premium_rate / 12"),
    euros("incapacity_premiums", "Income: the same, at incapacity_premium_rate"),
    euros("unemployment_premiums", "Income: the same, at unemployment_premium_rate"),
    euros("commissions", "commission_rate x the premiums"),
    euros("incapacity_claims", "loans_opening x incapacity_rate x claim_cost"),
    euros("unemployment_claims", "loans_opening x unemployment_rate x claim_cost"),
    euros("expenses", "loans_opening x loan_expense + on_premiums x the premiums + on_claims x these claims"),
)
END = (
    euros("death_claims", "loans_opening x death_rate x (1 - partner_death_rate / 2) x capital_opening, if insured"),
    euros("death_expenses", "on_claims x death_claims"),
    euros("open_claim", "Expected payment of the claim that is in progress at the valuation date"),
)
DISCOUNTS = (
    factor("discount_start", "Of the curve, for the start of the month. The forward rate is constant within a year"),
    factor("discount_end", "Likewise, for its end"),
)

LOAN_STEPS = StepLayout(
    KEYS,
    (
        Section("Rates", RATES),
        Section("Loans in force", LOANS, rolls=True),
        Section("Insured capital", CAPITAL, rolls=True),
        Section("Amounts for one loan", BASES),
        Section("Flows at the start of the month", START),
        Section("Flows at the end of the month", END),
        Section("Present value", (*DISCOUNTS, PRESENT_VALUE)),
    ),
    (
        Timing("discount_start", tuple(each.name for each in START[3:]), tuple(each.name for each in START[:3])),
        Timing("discount_end", tuple(each.name for each in END)),
    ),
)
