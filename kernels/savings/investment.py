"""Steps 3 and 4: the assets age, then return to their target allocation.

`opening` and `year` are the accounts of the lanes from `s`.
"""

from typing import NamedTuple

from maille.kernels.jit import inlined
from maille.kernels.savings import ladders
from maille.kernels.savings.blocks import FIRST_INDEX, Dates, Portfolio, at
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import BONDS, EQUITY, PROPERTY
from maille.kernels.savings.wide import Wide, highest, lanes, where, zero


class Orders(NamedTuple):
    """What a year's trades aim at, in euros."""

    bonds: Wide
    equity: Wide
    property: Wide
    plain_bonds: Wide  # on top of their share of `bonds`
    term: Wide  # of the bonds that are bought


@inlined
def market_value(year: Record) -> Wide:
    return year.bonds_market + year.equity_market + year.property_market + year.cash


@inlined
def other_gains(year: Record) -> Wide:
    """Return the net unrealised gain on equity and property."""
    return year.equity_market - year.equity_book + year.property_market - year.property_book


@inlined
def age_cash(half_growth: Wide, opening: Record, year: Record) -> None:
    """Credit cash with the one-year rate, less half a year of it on what is paid at mid-year."""
    euro_outgo = year.deaths + year.lapses + year.partial_lapses - year.unit_exits + year.expenses - year.unit_expenses
    interest = opening.cash * (half_growth * half_growth - 1.0) - euro_outgo * (half_growth - 1.0)
    year.unit_result = -year.unit_expenses * half_growth
    year.cash += opening.cash + interest - euro_outgo + year.unit_result
    year.financial_result += interest - year.asset_expenses


@inlined
def age_pockets(t: int, s: int, portfolio: Portfolio, market: Dates, year: Record) -> None:
    """Collect each pocket's income and price it again. Indexation, defaults and currencies move bonds' book value."""
    before, now, (_, first_price, longest) = market
    for k in range(portfolio.pockets.size):
        pocket, held = portfolio.pockets[k], lanes(portfolio.held[k], s)
        level = at(now, FIRST_INDEX + pocket.index, s)
        if pocket.asset_class == BONDS:
            own, curve = portfolio.ladders[k, t:], now[first_price + pocket.curve * longest :][:longest]
            paid, book = level * lanes(own[0], s).due, level * lanes(own[0], s).book
            if pocket.floats:
                paid += level * lanes(own[0], s).floating * (1.0 / at(before, first_price, s) - 1.0)
            year.financial_result += paid + book - held.book
            held.book, held.market = book, level * ladders.value(s, pocket.floats, own, curve, now[first_price:])
        else:
            grown = held.market * (level / at(before, FIRST_INDEX + pocket.index, s))
            paid = grown * pocket.payout
            held.market = grown - paid
            year.financial_result += paid
        year.cash += paid


@inlined
def top_up(set_aside: Wide, year: Record) -> Wide:
    """Return what there is to invest, once `set_aside` is kept in cash. Shareholders bring it up to 0 if need be."""
    total = market_value(year) - set_aside
    year.top_up = max(-total, 0.0)
    year.cash += year.top_up
    return total + year.top_up


@inlined
def rebalance(
    t: int, s: int, orders: Orders, pre_speed: float, portfolio: Portfolio, market: Dates, opening: Record, year: Record
) -> None:
    year.capitalisation_reserve = opening.capitalisation_reserve
    for place in range(portfolio.places.size):
        asset_class, share = portfolio.places[place].asset_class, portfolio.places[place].share
        whole = orders.bonds if asset_class == BONDS else orders.equity if asset_class == EQUITY else orders.property
        _trade(
            t, s, place, whole * share + (0.0 if place else orders.plain_bonds), orders.term, portfolio, market, year
        )
    year.realised_gains += min(year.capitalisation_reserve, 0.0)
    year.capitalisation_reserve = max(year.capitalisation_reserve, 0.0)
    add_up(s, portfolio, year)

    loss = max(-other_gains(year), 0.0)
    year.pre = min(opening.pre + pre_speed * loss, loss)
    year.financial_result += year.realised_gains - (year.pre - opening.pre)


@inlined
def realise_gains(s: int, amount: Wide, portfolio: Portfolio, year: Record) -> None:
    """Sell and buy back equity and property until `amount` is realised: by class, then by pocket, as their gains go."""
    if highest(amount) <= 0.0:
        return
    equity, buildings = (
        max(year.equity_market - year.equity_book, 0.0),
        max(year.property_market - year.property_book, 0.0),
    )
    for asset_class in range(EQUITY, PROPERTY + 1):
        realised, gains = amount * (equity if asset_class == EQUITY else buildings) / (equity + buildings), zero()
        for k in range(portfolio.pockets.size):
            held = lanes(portfolio.held[k], s)
            gains += max(held.market - held.book, 0.0) if portfolio.pockets[k].asset_class == asset_class else 0.0
        for k in range(portfolio.pockets.size):
            if portfolio.pockets[k].asset_class == asset_class:
                held = lanes(portfolio.held[k], s)
                gain = held.market - held.book
                held.book += where((amount > 0.0) & (gain > 0.0), realised * (gain / gains), 0.0)
    add_up(s, portfolio, year)
    year.realised_gains += amount
    year.financial_result += amount


@inlined
def keep(t: int, s: int, k: int, kept: Wide, longest: int, portfolio: Portfolio) -> None:
    """Sell all of pocket `k` but the share `kept`."""
    pocket, held = portfolio.pockets[k], lanes(portfolio.held[k], s)
    held.book, held.market, held.impairment = held.book * kept, held.market * kept, held.impairment * kept
    if pocket.asset_class == BONDS and highest(1.0 - kept) > 0.0:
        ladders.scale(s, kept, pocket.floats, portfolio.ladders[k, t : t + longest + 1])


@inlined
def _trade(
    t: int, s: int, place: int, target: Wide, term: Wide, portfolio: Portfolio, market: Dates, year: Record
) -> None:
    """Bring one place of the allocation to `target`. Equity and property are bought in the mix that is held."""
    whole, (_, first_price, longest) = zero(), market.columns
    for k in range(portfolio.pockets.size):
        whole += lanes(portfolio.held[k], s).market if portfolio.pockets[k].place == place else 0.0
    year.cash += whole - target
    kept, lacking = where(target < whole, target / whole, 1.0), max(target - whole, 0.0)
    for k in range(portfolio.pockets.size):
        pocket, held = portfolio.pockets[k], lanes(portfolio.held[k], s)
        if pocket.place != place:
            continue
        is_bond, gain = pocket.asset_class == BONDS, (1.0 - kept) * (held.market - held.book)
        # Code des assurances, R343-14: floating-rate bonds are outside the capitalisation reserve.
        if is_bond and not pocket.floats:
            year.capitalisation_reserve += gain
        else:
            year.realised_gains += gain
        keep(t, s, k, kept, longest, portfolio)
        bought = lacking * pocket.is_bought
        if not is_bond:
            bought = where(whole == 0.0, bought, lacking * (held.market / whole))
        elif highest(bought) > 0.0:
            nominal, curve = (
                bought / at(market.now, FIRST_INDEX + pocket.index, s),
                first_price + pocket.curve * longest,
            )
            ladders.buy_at_par(s, nominal, term, pocket.floats, portfolio.ladders[k, t:], market.now[curve:])
        held.book, held.market = held.book + bought, held.market + bought


@inlined
def add_up(s: int, portfolio: Portfolio, year: Record) -> None:
    """Book each class's total of its pockets."""
    year.bonds_book = year.equity_book = year.property_book = 0.0
    year.bonds_market = year.equity_market = year.property_market = 0.0
    for k in range(portfolio.pockets.size):
        asset_class, held = portfolio.pockets[k].asset_class, lanes(portfolio.held[k], s)
        if asset_class == BONDS:
            year.bonds_book, year.bonds_market = year.bonds_book + held.book, year.bonds_market + held.market
        elif asset_class == EQUITY:
            year.equity_book, year.equity_market = year.equity_book + held.book, year.equity_market + held.market
        else:
            year.property_book += held.book
            year.property_market += held.market
