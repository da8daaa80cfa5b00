"""A fund after its first year, as the start of another projection."""

import numpy as np

from maille.kernels.arrays import WIDTH, Integers
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.promises import TME_TERM, legal_cap
from maille.kernels.savings.records import ACCOUNTS, EURO, STOCKS, UNIT, AssetPockets, Liabilities, MarketPaths, Opening
from maille.kernels.savings.schedule import a_year_on


def terms_of_rows(liabilities: Liabilities) -> Integers:
    """Return the position of each row's terms among `liabilities.terms`."""
    terms = liabilities.terms
    return np.repeat(np.arange(terms.size), (terms["last"] - terms["first"]).astype(np.int64))


def restart(year_one: Projection, lane: int, market: MarketPaths) -> tuple[Liabilities, Opening]:
    """Return the fund that one `lane` of `year_one` leaves, to be projected from there. Indices start from 1 again."""
    liabilities, state, memory = year_one.liabilities, year_one.rows, year_one.memory
    rows, closing = liabilities.rows.copy(), by_scenario(memory.accounts[1:2], lane)
    credited = state.terms_state["credited_rate"][terms_of_rows(liabilities), lane]
    reserves = state.reserves["of"][lane // WIDTH, :, :, lane % WIDTH]
    rows["euro_reserve"] = reserves[EURO] * (1 + credited)
    rows["unit_reserve"], rows["policy_count"] = reserves[UNIT], state.counts
    rows["euro_premium"], rows["unit_premium"] = state.premiums.T

    accounts = np.zeros(1, ACCOUNTS)
    for name in (*STOCKS, "gross_rate", "credited_rate", "target_rate", "last_market_rate"):
        accounts[name] = closing[name]
    rates = memory.accounts["credited_rate"][:2, lane]
    accounts["guarantee_cap"] = legal_cap(market.price[lane, 1, TME_TERM - 1], *rates)

    pockets, ladders, places = memory.portfolio.in_lane(lane)
    levels = market.indices[lane, 1, pockets["index"][: len(ladders)]]
    later = ladders[:, :, 1 : market.prices.shape[3] + 2] * levels[:, None, None]
    opening = Opening(accounts, AssetPockets(pockets, later, places), memory.vintages["of"][:, lane].copy())
    terms = a_year_on(liabilities.terms, state.terms_state["credited_rate"][:, lane])
    return Liabilities(rows, terms, liabilities.laws[1:]), opening
