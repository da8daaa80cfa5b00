"""The rules that run a fund unless a model replaces them. Copy one into your own file, and change it there.

A rule decides for one scenario and one year. Rates and shares are decimals, and amounts are euros.
`fund.crediting`, `fund.investment` and `fund.corridor` hold the fund's settings.
"""

from typing import TYPE_CHECKING

import maille

if TYPE_CHECKING:  # for editors alone: a rule needs no annotation
    from maille.kernels.savings.rule_inputs import Contract, Fund, FundBeforeGains, FundBeforeRelease, Market


@maille.rule
def dynamic_lapse(contract: "Contract", fund: "Fund", market: "Market") -> float:
    """At the start of the year: the rate of lapse to add, from the gap between last year's rate and the market's."""
    corridor, gap = fund.corridor, contract.last_rate - fund.market_rate
    leaving = (corridor.beta - gap) * (1 / (corridor.beta - corridor.alpha))
    staying = (gap - corridor.gamma) * (1 / (corridor.delta - corridor.gamma))
    return corridor.highest * min(max(leaving, 0.0), 1.0) + corridor.lowest * min(max(staying, 0.0), 1.0)


@maille.rule
def market_rate(fund: "Fund", market: "Market") -> float:
    """At the end of the year: the rate that savers could get elsewhere."""
    return market.rate(fund.crediting.market_maturity) - fund.crediting.market_margin


@maille.rule
def target_allocation(fund: "Fund", market: "Market") -> tuple[float, float, float]:
    """The shares of bonds, equity and property to trade to, at market value. What they leave is cash."""
    return fund.investment.bonds, fund.investment.equity, fund.investment.property


@maille.rule
def bond_term(fund: "Fund", market: "Market") -> int:
    """The term, in years, of the par bonds that are bought."""
    return fund.investment.bond_term


@maille.rule
def target_rate(fund: "Fund", market: "Market") -> float:
    """The net rate that the fund aims to credit for the year."""
    weight = fund.crediting.smoothing
    return weight * fund.last_target + (1 - weight) * fund.market_rate


@maille.rule
def gains_to_realise(fund: "FundBeforeGains", market: "Market") -> float:
    """The gains on equity and property to realise: what the target lacks, up to a share of them."""
    # The last few contracts have no call on the gains of a fund that is mostly its shareholders'.
    most = fund.euro_business_share * fund.crediting.gains_limit * fund.unrealised_gains
    return min(fund.income_shortfall, most) if fund.crediting.discretionary else 0.0


@maille.rule
def ppe_to_release(fund: "FundBeforeRelease", market: "Market") -> float:
    """The PPE to release beyond what is due: a share of it for the target, or all of it for the reduced target."""
    return max(min(fund.shortfall, fund.crediting.ppe_limit * fund.free_ppe), fund.reduced_shortfall)
