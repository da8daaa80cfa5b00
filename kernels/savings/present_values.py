"""Present values of projected accounts, as `scenario_values` defines them, for studies with too many runs for SQL."""

import numpy as np

from maille.kernels.jit import inlined
from maille.kernels.savings.blocks import DEFLATOR, Dates, at
from maille.kernels.savings.lanes import Record, wide

# `ceded` is what the reinsurer gets, and `hedges` what caps and puts pay.
_FIGURES = ("best_estimate", "best_estimate_unit", "fdb", "shareholder_value", "tax", "ceded", "hedges")
VALUES = np.dtype([(name, "f8") for name in _FIGURES])
WIDE_VALUES = np.dtype(wide(*_FIGURES))
# A year's benefits and expenses less its premiums, and their present value.
YEARLY_NAMES = ("outgo", "present_outgo")
YEARLY = np.dtype(wide(*YEARLY_NAMES))


@inlined
def add_year(s: int, market: Dates, year: Record, yearly: Record, value: Record) -> None:
    """Add a `year` of the lanes from `s` to their WIDE_VALUES, and fill its YEARLY."""
    early = at(market.before, DEFLATOR, s) * np.sqrt(at(market.before, market.columns.prices, s))
    late, outgo = at(market.now, DEFLATOR, s), year.deaths + year.lapses + year.partial_lapses + year.expenses
    closing = year.maturities + year.social_levies - year.premiums
    closing += year.protection_deaths + year.protection_lapses + year.protection_maturities
    closing += year.protection_claim_expenses
    opening = year.protection_expenses - year.protection_premiums
    yearly.outgo = outgo + closing + opening
    yearly.present_outgo = outgo * early + closing * late + opening * at(market.before, DEFLATOR, s)
    value.best_estimate += yearly.present_outgo
    on_units = year.unit_maturities - year.unit_premiums - year.switches
    value.best_estimate_unit += (year.unit_exits + year.unit_expenses) * early + on_units * late
    value.fdb += year.discretionary_mid_year * early + year.discretionary_year_end * late
    value.shareholder_value += (year.dividend - year.top_up) * late
    value.tax += year.tax * late
    value.ceded += year.ceded_result * late
    value.hedges += year.hedge_income * late
