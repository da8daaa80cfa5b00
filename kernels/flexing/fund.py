"""One year of the fund's assets in every scenario, by the steps of the savings funds.

Every array has a first axis for the block of scenarios. `indices` (years + 1, indices) and `prices` (years + 1, curves,
maturities) are VECTOR records, and `accounts` WIDE_ACCOUNTS.
"""

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings import investment
from maille.kernels.savings.blocks import Portfolio
from maille.kernels.savings.lanes import LANES, lane
from maille.kernels.savings.records import RISK_FREE


@kernel
def age(t: int, portfolios: Portfolio, indices: Records, prices: Records, accounts: Records) -> None:
    for block in range(accounts.size):
        now, last_price = prices[block, t], prices[block, t - 1, RISK_FREE, 0]
        investment.age_pockets(t, _block(portfolios, block), indices[block], now, last_price, accounts[block])


@kernel
def trade(
    pre_speed: float,
    gains_realised: float,
    t: int,
    portfolios: Portfolio,
    indices: Records,
    prices: Records,
    trades: Records,
    opening: Records,
    accounts: Records,
) -> None:
    """Make the `trades`, then realise a share of the gains on equity and property."""
    for block in range(accounts.size):
        held, own, year = _block(portfolios, block), trades[block], accounts[block]
        for s in range(LANES):
            investment.find_total(lane(own, s), lane(year, s))
        investment.rebalance(pre_speed, t, held, indices[block], prices[block, t], own, opening[block], year)
        for s in range(LANES):
            investment.realise_gains(max(gains_realised * investment.other_gains(lane(year, s)), 0.0), lane(year, s))
        investment.spread_realised(held, own, year)


@inlined
def _block(portfolios: Portfolio, block: int) -> Portfolio:
    return Portfolio(portfolios.pockets, portfolios.places, portfolios.held[block], portfolios.ladders[block])
