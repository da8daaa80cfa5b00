"""A reporting period of a year or less, on estimates that move in whole years.

Over a part of a year, a share of a group moves on by a whole year, and the rest stays where it is. If the group runs
off at a constant rate, that is exactly what a new projection finds at the end of the period.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import Estimates, ratio

# Assumed. A group that changes faster within a year does so by maturities or premiums, and not at a constant rate.
SURVIVAL = 0.5, 2.0


class Period(NamedTuple):
    years: float = 1.0
    ageing: Estimates | None = None  # the part of the estimates, with new business, that moves on by a year
    due: Floats | None = None  # (groups, KINDS) the flows expected, if dates make them differ from that part's
    carrying: Floats | float = 0.0  # likewise: the interest that is within that part's flows, and is never paid

    def ageing_of(self, estimates: Estimates) -> Estimates:
        """Return `ageing`. By default, it follows from the rate at which the coverage units run off."""
        if self.ageing is not None:
            return self.ageing
        if self.years == 1:
            return estimates
        survival = ratio(estimates.a_year_later().units[:, 0], estimates.units[:, 0], 1)
        return estimates.times(share_of_year(survival, self.years))

    def expected(self, estimates: Estimates) -> Floats:
        """Return the flows that are expected in the period, as (groups, KINDS)."""
        return self.ageing_of(estimates).first_year if self.due is None else self.due


def share_of_year(survival: Floats, years: float) -> Floats:
    """Return the share of a year's exits that falls in its first `years`, when they come at a constant rate."""
    force = np.log(survival.clip(*SURVIVAL))
    return np.asarray(ratio(np.abs(np.expm1(force * years)), np.abs(np.expm1(force)), years))
