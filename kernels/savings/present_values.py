"""What a block of projected accounts is worth today, as `scenario_values` works it out, for those who need millions."""

import numpy as np

from maille.kernels.jit import kernel
from maille.kernels.savings.records import RISK_FREE, Floats, Records

# `left` is what shareholders, the state and the reinsurer get. `ceded` is the reinsurer's part.
VALUES = np.dtype([(name, "f8") for name in ("best_estimate", "best_estimate_unit", "fdb", "left", "ceded", "hedges")])


@kernel
def add_present_values(accounts: Records, deflator: Floats, prices: Floats, values: Records) -> None:
    """`values` has one VALUES record for each scenario of the other three."""
    for s in range(values.size):
        value = values[s]
        for t in range(1, accounts.shape[1]):
            year, late = accounts[s, t], deflator[s, t]
            early = deflator[s, t - 1] * np.sqrt(prices[s, t - 1, RISK_FREE, 0])
            outgo = year.deaths + year.lapses + year.partial_lapses + year.expenses
            value.best_estimate += outgo * early + (year.maturities + year.social_levies - year.premiums) * late
            on_units = year.unit_maturities - year.unit_premiums - year.switches
            value.best_estimate_unit += (year.unit_exits + year.unit_expenses) * early + on_units * late
            value.fdb += year.discretionary_mid_year * early + year.discretionary_year_end * late
            value.left += (year.dividend - year.top_up + year.tax + year.ceded_result) * late
            value.ceded += year.ceded_result * late
            value.hedges += year.hedge_income * late
