"""Steps 3 and 4: the assets age, then return to their target allocation. One scenario at a time.

Sales are pro rata, so all the bonds of a fund are exactly two ladders by year: `flows`, the coupons and redemptions
due, and `book`, the amortised book value. `prices[m - 1]` is the price at year t of one euro due at t + m.
"""

from maille.kernels.jit import step
from maille.kernels.savings.records import Floats, Investment, Record


@step
def market_value(year: Record) -> float:
    return float(year.bonds_market + year.equity_market + year.property_market + year.cash)


@step
def other_gains(year: Record) -> float:
    """Net unrealised gain on equity and property."""
    return float(year.equity_market - year.equity_book + year.property_market - year.property_book)


@step
def age_cash(half_growth: float, opening: Record, year: Record) -> None:
    """Cash earns the one-year rate; what is paid at mid-year loses half a year of it."""
    euro_outgo = year.deaths + year.lapses + year.partial_lapses - year.unit_exits + year.expenses - year.unit_expenses
    interest = opening.cash * (half_growth**2 - 1.0) - euro_outgo * (half_growth - 1.0)
    year.unit_result = -year.unit_expenses * half_growth
    year.cash = opening.cash + interest - euro_outgo + year.unit_result
    year.financial_result = interest - year.asset_expenses


@step
def age_bonds(t: int, flows: Floats, book: Floats, prices: Floats, opening: Record, year: Record) -> None:
    year.cash += flows[t]
    year.financial_result += flows[t] + book[t] - opening.bonds_book
    year.bonds_book = book[t]
    value = 0.0
    for m in range(prices.size):
        value += flows[t + m + 1] * prices[m]
    year.bonds_market = value


@step
def age_others(policy: Investment, equity_growth: float, property_growth: float, opening: Record, year: Record) -> None:
    """Equity and property follow their total-return index, and pay a part of it in cash."""
    equity, buildings = opening.equity_market * equity_growth, opening.property_market * property_growth
    dividends, rents = equity * policy.dividend_yield, buildings * policy.rent_yield
    year.equity_market, year.equity_book = equity - dividends, opening.equity_book
    year.property_market, year.property_book = buildings - rents, opening.property_book
    year.cash += dividends + rents
    year.financial_result += dividends + rents


@step
def rebalance(
    policy: Investment,
    t: int,
    flows: Floats,
    book: Floats,
    prices: Floats,
    set_aside: float,
    opening: Record,
    year: Record,
) -> None:
    """Trade to the target allocation, keeping `set_aside` in cash for the year's maturities."""
    total = market_value(year) - set_aside
    year.top_up = max(-total, 0.0)
    year.cash += year.top_up
    total += year.top_up

    reserve = opening.capitalisation_reserve + _trade_bonds(policy, total * policy.bonds, t, flows, book, prices, year)
    year.capitalisation_reserve = max(reserve, 0.0)

    equity, buildings = total * policy.equity, total * policy.property
    year.cash += year.equity_market - equity + year.property_market - buildings
    year.equity_book, equity_gain = _trade(year.equity_book, year.equity_market, equity)
    year.property_book, property_gain = _trade(year.property_book, year.property_market, buildings)
    year.equity_market, year.property_market = equity, buildings
    year.realised_gains = equity_gain + property_gain + min(reserve, 0.0)

    loss = max(-other_gains(year), 0.0)
    year.pre = min(opening.pre + policy.pre_speed * loss, loss)
    year.financial_result += year.realised_gains - (year.pre - opening.pre)


@step
def realise_gains(amount: float, year: Record) -> None:
    """Sell and buy back equity and property, in proportion to their gains, until `amount` is realised."""
    equity = max(year.equity_market - year.equity_book, 0.0)
    buildings = max(year.property_market - year.property_book, 0.0)
    year.equity_book += amount * equity / (equity + buildings)
    year.property_book += amount * buildings / (equity + buildings)
    year.realised_gains += amount
    year.financial_result += amount


@step
def _trade(book: float, market: float, target: float) -> tuple[float, float]:
    """The book value, and the gain realised, once a holding is brought to a market value of `target`."""
    if target >= market:
        return book + target - market, 0.0
    kept = target / market
    return book * kept, (1.0 - kept) * (market - book)


@step
def _trade_bonds(
    policy: Investment, target: float, t: int, flows: Floats, book: Floats, prices: Floats, year: Record
) -> float:
    """Sell pro rata, or buy par bonds, to hold `target`. Return the gain realised."""
    bought = target - year.bonds_market
    if bought >= 0.0:
        annuity = 0.0
        for m in range(policy.bond_term):
            annuity += prices[m]
        coupon = bought * (1.0 - prices[policy.bond_term - 1]) / annuity
        for m in range(policy.bond_term):
            flows[t + m + 1] += coupon
            book[t + m] += bought
        flows[t + policy.bond_term] += bought
    else:
        kept = target / year.bonds_market
        for m in range(prices.size):
            flows[t + m + 1] *= kept
            book[t + m] *= kept
    year.bonds_book, gain = _trade(year.bonds_book, year.bonds_market, target)
    year.bonds_market = target
    year.cash -= bought
    return gain
