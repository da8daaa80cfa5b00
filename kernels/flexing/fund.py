"""One year of the fund's assets in every scenario, by the steps of the savings funds.

`portfolios`, `market` and the WIDE_ACCOUNTS have a first axis for the block of scenarios. The market's factors are 1.
"""

from maille.kernels.arrays import WIDTH, Records
from maille.kernels.jit import kernel
from maille.kernels.savings import investment
from maille.kernels.savings.blocks import Dates, MarketBlocks, Portfolio, at
from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.records import Investment
from maille.kernels.savings.wide import lanes, zero


@kernel
def age(t: int, portfolios: Portfolio, market: MarketBlocks, accounts: Records) -> None:
    for block in range(accounts.size):
        held = Portfolio(portfolios.pockets, portfolios.places, portfolios.held[block], portfolios.ladders[block])
        dates = Dates(market.values[block, t - 1], market.values[block, t], market.columns)
        for s in range(0, LANES, WIDTH):
            investment.age_pockets(t, s, held, dates, lanes(accounts[block], s))
            investment.add_up(s, held, lanes(accounts[block], s))


@kernel
def trade(
    policy: Investment,
    gains_realised: float,
    t: int,
    portfolios: Portfolio,
    market: MarketBlocks,
    set_aside: Records,
    opening: Records,
    accounts: Records,
) -> None:
    """Invest all but `set_aside` in the target allocation, then realise a share of the gains on equity and property."""
    for block in range(accounts.size):
        held = Portfolio(portfolios.pockets, portfolios.places, portfolios.held[block], portfolios.ladders[block])
        dates = Dates(market.values[block, t - 1], market.values[block, t], market.columns)
        for s in range(0, LANES, WIDTH):
            year = lanes(accounts[block], s)
            total, term = investment.top_up(at(set_aside, block, s), year), zero() + policy.bond_term
            orders = investment.Orders(
                total * policy.bonds, total * policy.equity, total * policy.property, zero(), term
            )
            investment.rebalance(t, s, orders, policy.pre_speed, held, dates, lanes(opening[block], s), year)
            investment.realise_gains(s, max(gains_realised * investment.other_gains(year), 0.0), held, year)
