"""Present values of projected accounts, as `scenario_values` defines them, for studies with too many runs for SQL."""

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.jit import kernel
from maille.kernels.savings.lanes import LANES, Record, aligned_zeros, lane, wide

# `ceded` is what the reinsurer gets, and `hedges` what caps and puts pay.
_FIGURES = ("best_estimate", "best_estimate_unit", "fdb", "shareholder_value", "tax", "ceded", "hedges")
VALUES = np.dtype([(name, "f8") for name in _FIGURES])
WIDE_VALUES = np.dtype(wide(*_FIGURES))
# A year's benefits and expenses less its premiums, and their present value.
YEARLY_NAMES = ("outgo", "present_outgo")
YEARLY = np.dtype(wide(*YEARLY_NAMES))


def present_values(accounts: Records, deflator: Records, price: Records) -> tuple[Record, Records]:
    """Return the WIDE_VALUES of WIDE_ACCOUNTS, and their YEARLY (years,). The others are VECTOR records, by date."""
    values, yearly = aligned_zeros(1, WIDE_VALUES), aligned_zeros(accounts.size - 1, YEARLY)
    _add_present_values(accounts, deflator, price, values, yearly)
    return values[0], yearly


@kernel
def _add_present_values(accounts: Records, deflator: Records, price: Records, values: Records, yearly: Records) -> None:
    for t in range(1, accounts.size):
        closed, start, end, one_year, kept = accounts[t], deflator[t - 1], deflator[t], price[t - 1], yearly[t - 1]
        for s in range(LANES):
            value, year = lane(values[0], s), lane(closed, s)
            early, late = start.of[s] * np.sqrt(one_year.of[s]), end.of[s]
            outgo = year.deaths + year.lapses + year.partial_lapses + year.expenses
            closing = year.maturities + year.social_levies - year.premiums
            kept.outgo[s], kept.present_outgo[s] = outgo + closing, outgo * early + closing * late
            value.best_estimate += kept.present_outgo[s]
            on_units = year.unit_maturities - year.unit_premiums - year.switches
            value.best_estimate_unit += (year.unit_exits + year.unit_expenses) * early + on_units * late
            value.fdb += year.discretionary_mid_year * early + year.discretionary_year_end * late
            value.shareholder_value += (year.dividend - year.top_up) * late
            value.tax += year.tax * late
            value.ceded += year.ceded_result * late
            value.hedges += year.hedge_income * late
