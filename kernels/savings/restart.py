"""A fund after its first year, as the start of another projection."""

import numpy as np

from maille.kernels.arrays import Integers
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.projection import Projected
from maille.kernels.savings.records import ACCOUNTS, STOCKS, AssetPockets, Liabilities, MarketPaths, Opening
from maille.kernels.savings.schedule import a_year_on


def terms_of_rows(liabilities: Liabilities) -> Integers:
    """Return the position of each row's terms among `liabilities.terms`."""
    terms = liabilities.terms
    return np.repeat(np.arange(terms.size), (terms["last"] - terms["first"]).astype(np.int64))


def restart(
    year_one: Projected, lane: int, liabilities: Liabilities, market: MarketPaths
) -> tuple[Liabilities, Opening]:
    """Return the fund that one `lane` of `year_one` leaves, to be projected from there. Indices start from 1 again."""
    rows, closing = liabilities.rows.copy(), by_scenario(year_one.accounts[1:2], lane)
    credited = year_one.terms_state["credited_rate"][terms_of_rows(liabilities), lane]
    rows["euro_reserve"] = year_one.reserves["euro"][:, lane] * (1 + credited)
    rows["unit_reserve"], rows["policy_count"] = year_one.reserves["unit"][:, lane], year_one.counts
    rows["euro_premium"], rows["unit_premium"] = year_one.premiums.T

    accounts = np.zeros(1, ACCOUNTS)
    for name in (*STOCKS, "gross_rate", "credited_rate", "target_rate", "last_market_rate"):
        accounts[name] = closing[name]

    pockets, ladders, places = year_one.portfolio.in_lane(lane)
    levels = market.indices[lane, 1, pockets["index"][: len(ladders)]]
    later = ladders[:, :, 1 : market.prices.shape[3] + 2] * levels[:, None, None]
    opening = Opening(accounts, AssetPockets(pockets, later, places), year_one.vintages["ppe"][0, :, lane].copy())
    return Liabilities(rows, a_year_on(liabilities.terms), liabilities.laws[1:]), opening
