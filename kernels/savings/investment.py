"""Steps 3 and 4: the assets age, then return to their target allocation.

A step that takes a `portfolio` runs a block of scenarios, and the others one lane. `indices` (years + 1, indices) and
`prices` (curves, maturities) are VECTOR records, the second at year t.
"""

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings import ladders
from maille.kernels.savings.blocks import Portfolio
from maille.kernels.savings.lanes import LANES, Record, lane
from maille.kernels.savings.records import BONDS, EQUITY, RISK_FREE


@inlined
def market_value(year: Record) -> float:
    return float(year.bonds_market + year.equity_market + year.property_market + year.cash)


@inlined
def other_gains(year: Record) -> float:
    """Return the net unrealised gain on equity and property."""
    return float(year.equity_market - year.equity_book + year.property_market - year.property_book)


@inlined
def age_cash(half_growth: float, opening: Record, year: Record) -> None:
    """Credit cash with the one-year rate, less half a year of it on what is paid at mid-year."""
    euro_outgo = year.deaths + year.lapses + year.partial_lapses - year.unit_exits + year.expenses - year.unit_expenses
    interest = opening.cash * (half_growth**2 - 1.0) - euro_outgo * (half_growth - 1.0)
    year.unit_result = -year.unit_expenses * half_growth
    year.cash += opening.cash + interest - euro_outgo + year.unit_result
    year.financial_result += interest - year.asset_expenses


@inlined
def age_pockets(
    t: int, portfolio: Portfolio, indices: Records, prices: Records, last_price: Record, year: Record
) -> None:
    """Collect each pocket's income and price it again. Indexation, defaults and currencies move bonds' book value."""
    for k in range(portfolio.pockets.size):
        pocket, held = portfolio.pockets[k], portfolio.held[k]
        level = indices[t, pocket.index]
        if pocket.asset_class == BONDS:
            own, curve = portfolio.ladders[k], prices[pocket.curve]
            _collect_coupons(own[t], level, last_price, held, year)
            ladders.add_value(t, own, curve, held)
            if pocket.floats:
                ladders.add_floating_value(t, own, curve, prices[RISK_FREE], held)
            for s in range(LANES):
                held.market[s] *= level.of[s]
        else:
            _collect_payout(pocket.payout, indices[t - 1, pocket.index], level, held, year)
    _add_up(portfolio, year)


@inlined
def _collect_coupons(rung: Record, level: Record, last_price: Record, held: Record, year: Record) -> None:
    for s in range(LANES):
        paid = level.of[s] * (rung.due[s] + rung.floating[s] * (1.0 / last_price.of[s] - 1.0))
        book = level.of[s] * rung.book[s]
        year.financial_result[s] += paid + book - held.book[s]
        year.cash[s] += paid
        held.book[s], held.market[s] = book, 0.0


@inlined
def _collect_payout(payout: float, before: Record, level: Record, held: Record, year: Record) -> None:
    for s in range(LANES):
        grown = held.market[s] * (level.of[s] / before.of[s])
        paid = grown * payout
        held.market[s] = grown - paid
        year.financial_result[s] += paid
        year.cash[s] += paid


@inlined
def find_total(trades: Record, year: Record) -> None:
    """Set the total to invest, once `set_aside` is kept in cash for maturities. Shareholders fill any gap."""
    total = market_value(year) - trades.set_aside
    year.top_up = max(-total, 0.0)
    year.cash += year.top_up
    trades.total = total + year.top_up


@inlined
def rebalance(
    pre_speed: float,
    t: int,
    portfolio: Portfolio,
    indices: Records,
    prices: Records,
    trades: Record,
    opening: Record,
    year: Record,
) -> None:
    """Trade to the allocation that `trades` asks for."""
    for s in range(LANES):
        year.capitalisation_reserve[s] = opening.capitalisation_reserve[s]
    for place in range(portfolio.places.size):
        asset_class, share = portfolio.places[place].asset_class, portfolio.places[place].share
        for s in range(LANES):
            wanted = trades.shares[asset_class, s] * share + (0.0 if place else trades.to_plain_bonds[s])
            trades.target[s] = trades.total[s] * wanted
        _trade(place, t, portfolio, indices, prices, trades, year)
    _add_up(portfolio, year)
    for s in range(LANES):
        _book_trades(pre_speed, lane(opening, s), lane(year, s))


@inlined
def _book_trades(pre_speed: float, opening: Record, year: Record) -> None:
    year.realised_gains += min(year.capitalisation_reserve, 0.0)
    year.capitalisation_reserve = max(year.capitalisation_reserve, 0.0)
    loss = max(-other_gains(year), 0.0)
    year.pre = min(opening.pre + pre_speed * loss, loss)
    year.financial_result += year.realised_gains - (year.pre - opening.pre)


@inlined
def realise_gains(amount: float, year: Record) -> None:
    """Sell and buy back equity and property, in proportion to their gains, until `amount` is realised."""
    equity = max(year.equity_market - year.equity_book, 0.0)
    buildings = max(year.property_market - year.property_book, 0.0)
    gains = equity + buildings if amount > 0.0 else 1.0
    year.equity_book += amount * equity / gains
    year.property_book += amount * buildings / gains
    year.realised_gains += amount
    year.financial_result += amount


@inlined
def spread_realised(portfolio: Portfolio, trades: Record, year: Record) -> None:
    """Raise each class's pockets to the book value that `realise_gains` left it, in proportion to their gains."""
    realised, gains = trades.target, trades.held
    for asset_class in range(EQUITY, EQUITY + 2):
        for s in range(LANES):
            realised[s], gains[s] = year.equity_book[s] if asset_class == EQUITY else year.property_book[s], 0.0
        for k in range(portfolio.pockets.size):
            if portfolio.pockets[k].asset_class == asset_class:
                held = portfolio.held[k]
                for s in range(LANES):
                    realised[s] -= held.book[s]
                    gains[s] += max(held.market[s] - held.book[s], 0.0)
        for k in range(portfolio.pockets.size):
            if portfolio.pockets[k].asset_class == asset_class:
                held = portfolio.held[k]
                for s in range(LANES):
                    gain = held.market[s] - held.book[s]
                    held.book[s] += realised[s] * (gain / gains[s]) if gain > 0.0 else 0.0


@inlined
def keep(k: int, t: int, maturities: int, trades: Record, portfolio: Portfolio) -> None:
    """Sell all of pocket `k` but the share `trades.kept`."""
    pocket, held = portfolio.pockets[k], portfolio.held[k]
    for s in range(LANES):
        held.book[s] *= trades.kept[s]
        held.market[s] *= trades.kept[s]
        held.impairment[s] *= trades.kept[s]
    if pocket.asset_class == BONDS:
        ladders.scale(t, maturities, pocket.floats, trades, portfolio.ladders[k])


@inlined
def _trade(
    place: int, t: int, portfolio: Portfolio, indices: Records, prices: Records, trades: Record, year: Record
) -> None:
    """Bring one place of the allocation to `trades.target`. Equity and property are bought in the mix that is held."""
    for s in range(LANES):
        trades.held[s] = 0.0
    for k in range(portfolio.pockets.size):
        if portfolio.pockets[k].place == place:
            held = portfolio.held[k]
            for s in range(LANES):
                trades.held[s] += held.market[s]
    for s in range(LANES):
        year.cash[s] += trades.held[s] - trades.target[s]
        trades.kept[s] = trades.target[s] / trades.held[s] if trades.target[s] < trades.held[s] else 1.0
    for k in range(portfolio.pockets.size):
        pocket, held = portfolio.pockets[k], portfolio.held[k]
        if pocket.place != place:
            continue
        is_bond, level = pocket.asset_class == BONDS, indices[t, pocket.index]
        # Code des assurances, R343-14: floating-rate bonds are outside the capitalisation reserve.
        gains = year.capitalisation_reserve if is_bond and not pocket.floats else year.realised_gains
        for s in range(LANES):
            gains[s] += (1.0 - trades.kept[s]) * (held.market[s] - held.book[s])
        keep(k, t, prices.shape[1], trades, portfolio)
        _buy(is_bond, 1.0 * pocket.is_bought, level, trades, held)
        if is_bond and pocket.is_bought:
            ladders.buy_at_par(t, pocket.floats, trades, portfolio.ladders[k], prices[pocket.curve])


@inlined
def _buy(is_bond: bool, is_bought: float, level: Record, trades: Record, held: Record) -> None:
    for s in range(LANES):
        whole, mix = trades.held[s], held.market[s] / trades.held[s]
        bought = max(trades.target[s] - whole, 0.0) * (is_bought if is_bond | (whole == 0.0) else mix)
        held.book[s] += bought
        held.market[s] += bought
        trades.nominal[s] = bought / level.of[s]


@inlined
def _add_up(portfolio: Portfolio, year: Record) -> None:
    for s in range(LANES):
        year.bonds_book[s] = year.equity_book[s] = year.property_book[s] = 0.0
        year.bonds_market[s] = year.equity_market[s] = year.property_market[s] = 0.0
    for k in range(portfolio.pockets.size):
        asset_class, held = portfolio.pockets[k].asset_class, portfolio.held[k]
        if asset_class == BONDS:
            _add(held, year.bonds_book, year.bonds_market)
        elif asset_class == EQUITY:
            _add(held, year.equity_book, year.equity_market)
        else:
            _add(held, year.property_book, year.property_market)


@inlined
def _add(held: Record, book: Record, market: Record) -> None:
    for s in range(LANES):
        book[s] += held.book[s]
        market[s] += held.market[s]
