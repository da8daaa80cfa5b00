"""The yearly flows of groups of protection contracts."""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats


class ProtectionFlows(NamedTuple):
    """The columns of `protection_flows`, each as (groups, years), in euros and positive as named.

    With monthly steps, a flow includes the interest that carries it to the start or the end of its year.
    """

    # At the start of the year
    policy_count: Floats
    sum_assured: Floats
    sum_at_risk: Floats
    opening_reserve: Floats
    immediate_surrenders: Floats  # of a mass lapse, in year 1. The three measures above are taken after it
    premiums: Floats
    commissions: Floats
    expenses: Floats
    # At its end
    deaths: Floats
    surrenders: Floats
    maturities: Floats
    claim_expenses: Floats
    risk_cost: Floats  # of deaths, beyond the reserves that they free. It is not in the table
    # With monthly steps, the reserves that shared in the year's bonus, with technical interest since. Nor is this
    bonus_base: Floats
    # The reserve's movements, and the account
    loadings: Floats
    technical_interest: Floats
    profit_sharing: Floats
    death_release: Floats
    lapse_release: Floats
    reserve: Floats
    investment_income: Floats
    result: Floats
    # The reinsurer's part. Nothing above is net of it
    ceded_premiums: Floats
    ceded_commissions: Floats
    ceded_immediate_surrenders: Floats
    ceded_benefits: Floats
    ceded_sum_at_risk: Floats
    ceded_reserve: Floats
    ceded_result: Floats

    @property
    def benefits(self) -> Floats:
        """The benefits paid at the end of the year."""
        return self.deaths + self.surrenders + self.maturities

    @property
    def opening_outgo(self) -> Floats:
        """Net outgo at the start of the year."""
        return self.immediate_surrenders + self.commissions + self.expenses - self.premiums

    @property
    def closing_outgo(self) -> Floats:
        return self.benefits + self.claim_expenses

    @property
    def ceded_opening_outgo(self) -> Floats:
        return self.ceded_immediate_surrenders + self.ceded_commissions - self.ceded_premiums

    def ceded_bel(self, curve: Floats) -> Floats:
        """Return the value of what the reinsurer pays each group, on discount factors from year 0."""
        years = self.result.shape[1]
        values = self.ceded_opening_outgo * curve[:years] + self.ceded_benefits * curve[1 : years + 1]
        return np.asarray(values.sum(axis=1))


def completed(gross: dict[str, Floats], forwards: Floats, quota: Floats, commission: Floats) -> ProtectionFlows:
    """Add the account and the reinsurer's part to the kernel's flows. Each group has one `quota` and `commission`."""
    premiums, at_once, opening = gross["premiums"], gross["immediate_surrenders"], gross["opening_reserve"]
    benefits = gross["deaths"] + gross["surrenders"] + gross["maturities"]
    invested = opening + premiums - at_once - gross["commissions"] - gross["expenses"]
    share, paid_back = quota[:, None], commission[:, None] * premiums
    ceded = (opening + premiums - at_once - paid_back) * (1 + forwards) - benefits - gross["reserve"]
    return ProtectionFlows(
        **gross,
        investment_income=forwards * invested,
        result=invested * (1 + forwards) - benefits - gross["claim_expenses"] - gross["reserve"],
        ceded_premiums=share * premiums,
        ceded_commissions=share * paid_back,
        ceded_immediate_surrenders=share * at_once,
        ceded_benefits=share * benefits,
        ceded_sum_at_risk=share * gross["sum_at_risk"],
        ceded_reserve=share * gross["reserve"],
        ceded_result=share * ceded,
    )
