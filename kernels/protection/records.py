"""What the projection of protection contracts reads and writes. Amounts are euros, for a whole row.

A step is a year or a month. Every length of time is in steps, and the products' yearly costs are those of one step.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]

LANES = 32  # contracts that are projected side by side, as the innermost loop
LONGEST = 150  # years that a row can have left
MONTHS = 12

# Where a row finds its numbers: its product, then the place of its first step in each law of the table of rates.
# That table has one rate for each year, which serves all of its steps.
PLACES = ("product", "pricing_deaths", "death_rate", "lapse_rate", "paid_up_rate")
ROW = (
    "steps",  # left until the end of its cover, or of its tables
    "seniority",
    "premium_term",  # from issue to the end of the last step that has a premium
    "prepaid",  # the first steps, whose premium is already cashed
    "interval",  # between two premiums
    "bonus_step",  # the step of each year, from 1, at whose end profits are shared
    "technical_rate",  # for a year
    "first_commission",
    "count",
    "premium",  # one instalment
    "net_premium",  # the part of the premium that goes to the reserve
    "sum",
    "paid_up_count",
    "paid_up_sum",
    "paid_up_refund",  # what the paid-up part of a pure endowment is still paid on death
)
# Switches are 0 or 1. The others are the product's settings of the same name, or of that name in years.
PRODUCT = (
    "pays_death",
    "pays_maturity",
    "refunds",  # the share of its premiums that a death is paid while it is not paid the sum
    "surrender",
    "waiting",
    "sum_loading",
    "surrender_penalty",
    "penalty_term",
    "profit_share",
    "commission",
    "acquisition",
    "per_contract",
    "on_reserve",
    "on_claims",
)
FLOWS = (
    "premiums",
    "commissions",
    "expenses",
    "deaths",
    "surrenders",
    "maturities",
    "claim_expenses",
    "loadings",
    "technical_interest",
    "profit_sharing",
    "death_release",
    "lapse_release",
    "reserve",
    "policy_count",
    "sum_assured",
    "sum_at_risk",
    "risk_cost",
    "bonus_base",
)
# A reserve is `assurance` for each euro assured, plus `premium_reserve`, or 0 if that is negative. A paid-up cover
# has `assurance` for each euro assured, and `refund_cost` for each euro of its refund.
PARTS = ("assurance", "premium_reserve", "refund_cost")
OPENING = (*PARTS, "opening_reserve")
PRESENT_VALUES = ("pv_premiums", "pv_commissions", "pv_expenses", "pv_benefits", "pv_reserves", "pvfp")
# After the last step projected: the share of the row still on its first terms, and the sum if all of it were.
CLOSING = ("in_force", "revalued_sum", "stopped_count", "stopped_sum", "stopped_refund")
RESULTS = (*OPENING, *PRESENT_VALUES, *CLOSING)

WITHIN_A_STEP = (
    *("step_rate", "discount", "year_discount"),  # at the technical rate
    "after_bonus",  # what a euro grows to at that rate, from the date of the bonus to the end of the year
    *("frequency", "death_rate", "lapse_rate", "paid_up_rate"),
    "hurdle",  # what the shared yield must pass: the technical rate, or 0 if nothing is shared
    *("waiting_left", "premiums_left", "penalty_left"),  # from the valuation date
    "margin",  # loadings less costs, and income less technical interest
    "balance",  # the reserve, from one step to the next
    "whole_reserve",  # at the end of the step, if all the row were still on its first terms
    "floor",  # the part of the reserve that is only there because a reserve cannot be negative
    "bought",  # the sum that a euro of reserve then pays for
)
FIELDS = (*FLOWS, *ROW, *PRODUCT, *RESULTS, *WITHIN_A_STEP)
FIRST_ROW, FIRST_PRODUCT, FIRST_RESULT = (FIELDS.index(names[0]) for names in (ROW, PRODUCT, RESULTS))
# One record for all the lanes: its fields are at fixed distances, so the compiler knows that they do not overlap.
WORK = np.dtype([(name, np.float64, LANES) for name in FIELDS], align=True)
BASIS = np.dtype([(name, np.float64, LANES) for name in ("deaths", *PARTS)], align=True)

# Flows are added up by period, which is a year unless the steps are wanted one by one.
STEP = np.dtype(
    [
        ("period", np.int64),
        ("to_start", np.float64),  # discounts the flows of the start of the step to the start of its period
        ("to_end", np.float64),  # accumulates those of its end to the end of its period
        ("opens", np.float64),  # 1 for the first step of a period
        ("closes", np.float64),  # 1 for its last
        ("opening_discount", np.float64),
        ("closing_discount", np.float64),
        ("forward", np.float64),
        ("earned", np.float64),  # the year's yield, on which profits are shared
        ("expense_factor", np.float64),
        ("commission_factor", np.float64),
        ("prices", np.float64),  # index of the costs that are set in euros
        ("added_deaths", np.float64),
        ("is_horizon", np.float64),  # 1 if what is still in force at the end of the step is paid its reserve
    ],
    align=True,
)
