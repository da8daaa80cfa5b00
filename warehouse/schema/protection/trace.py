"""The steps of a protection contract's trace. A movement has the sign of its effect on the reserve."""

import re
from dataclasses import replace

from maille.warehouse.schema.model import Column, euros, rate
from maille.warehouse.schema.protection.book import PROTECTION_FLOWS as FLOWS
from maille.warehouse.schema.protection.book import YEAR
from maille.warehouse.schema.trace import PRESENT_VALUE, Section, StepLayout, Timing, factor

RATES = (
    Column("age", "integer", "years", "At the start of the year"),
    Column("seniority", "integer", "years", "Likewise, since issue"),
    rate("pricing_death_rate", "Of the pricing table, on which the reserve is computed"),
    rate("death_rate", "Expected, with the product's mortality_factor"),
    rate("lapse_rate", "Of survivors, at year end. It applies if the product has a surrender value or premiums remain"),
    rate("paid_up_rate", "Of those who then stay and still pay: they stop, and keep a smaller cover"),
    rate("forward_rate", "What the assets earn. Profits are shared on it"),
)
IN_FORCE = (replace(FLOWS["policy_count"], unit=""), FLOWS["sum_assured"], FLOWS["sum_at_risk"])
# Each movement of the reserve, with the column of `protection_flows` that gives it, and its sign.
MOVEMENTS = {
    "reserve_premiums": ("premiums", 1),
    "reserve_loadings": ("loadings", -1),
    "reserve_interest": ("technical_interest", 1),
    "reserve_profit_sharing": ("profit_sharing", 1),
    "reserve_deaths": ("death_release", -1),
    "reserve_lapses": ("lapse_release", -1),
    "reserve_maturities": ("maturities", -1),
}
RESERVE = (
    replace(FLOWS["opening_reserve"], name="reserve_opening"),
    *(euros(name, "- " * (sign < 0) + FLOWS[source].meaning) for name, (source, sign) in MOVEMENTS.items()),
    replace(FLOWS["reserve"], name="reserve_closing"),
)
START = Timing("discount_start", ("commissions", "expenses"), ("premiums",))
END = Timing("discount_end", ("deaths", "surrenders", "maturities", "claim_expenses"))
OTHERS = ("investment_income", "result", "ceded_premiums", "ceded_commissions", "ceded_benefits")
DISCOUNTS = (
    factor("discount_start", "Of the curve, for the start of the year"),
    factor("discount_end", "Likewise, for its end"),
)

YEARLY_STEPS = StepLayout(
    (YEAR,),
    (
        Section("Rates", RATES),
        Section("In force", IN_FORCE),
        Section("Reserve", RESERVE, rolls=True),
        Section("Flows", tuple(FLOWS[name] for name in (*START.income, *START.outgo, *END.outgo))),
        Section("Result and reinsurance", tuple(FLOWS[name] for name in OTHERS)),
        Section("Present value", (*DISCOUNTS, PRESENT_VALUE)),
    ),
    (START, END),
)


def _of_a_month(column: Column) -> Column:
    meaning = re.sub(r"\b(of the |at )year\b", r"\1month", column.meaning)
    return replace(column, meaning=f"{meaning}. For one month" if column.unit == "decimal" else meaning)


MONTHLY_STEPS = YEARLY_STEPS._replace(
    keys=(YEAR, Column("month", "integer", "months", "Month of the projection", 1)),
    sections=tuple(each._replace(columns=tuple(map(_of_a_month, each.columns))) for each in YEARLY_STEPS.sections),
)
