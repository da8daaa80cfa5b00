"""A fund's assets, line by line: sections 3 and 4 of docs/model.md."""

import calendar
import math
from dataclasses import dataclass

from scipy.optimize import brentq


def root(function, low, high):
    """The zero of a monotonic function, to the last bit."""
    return brentq(function, low, high, xtol=1e-18, rtol=1e-15, maxiter=500)


def present_value(flows, prices):
    return sum(flow * prices[term] for term, flow in enumerate(flows, 1))


def value_at_yield(flows, rate):
    return sum(flow / (1 + rate) ** term for term, flow in enumerate(flows, 1))


def bond_flows(nominal, coupon_rate, maturity):
    return [nominal * coupon_rate + (nominal if term == maturity else 0.0) for term in range(1, maturity + 1)]


@dataclass
class Bond:
    flows: list
    book_yield: float
    book: float
    market: float


@dataclass
class Stake:
    """Equity or property."""

    book: float
    market: float

    @property
    def gain(self):
        return self.market - self.book

    def trade_to(self, target):
        """Returns the gain realised."""
        if target >= self.market:
            self.book, self.market = self.book + target - self.market, target
            return 0.0
        sold = 1 - target / self.market
        realised = sold * self.gain
        self.book, self.market = self.book * (1 - sold), target
        return realised


class Holdings:
    def __init__(self, lines, prices, valuation_date):
        def total(asset_class, column):
            return sum(line[column] for line in lines if line["asset_class"] == asset_class)

        self.cash = total("cash", "market_value")
        self.equity = Stake(total("equity", "book_value"), total("equity", "market_value"))
        self.property = Stake(total("property", "book_value"), total("property", "market_value"))
        self.bonds = [
            risk_neutral_bond(line, prices, valuation_date)
            for line in lines
            if line["asset_class"] == "bond" and line["market_value"]
        ]

    def bonds_book(self):
        return sum(bond.book for bond in self.bonds)

    def bonds_market(self):
        return sum(bond.market for bond in self.bonds)

    def market_value(self):
        return self.cash + self.bonds_market() + self.equity.market + self.property.market

    def equity_and_property_gain(self):
        return self.equity.gain + self.property.gain

    def unrealised_gain(self):
        return self.bonds_market() - self.bonds_book() + self.equity_and_property_gain()

    def age(self, before, now, rules):
        """Moves on a year, and returns the income of bonds, equity and property."""
        income = 0.0
        for bond in self.bonds:
            received, *bond.flows = bond.flows
            book = value_at_yield(bond.flows, bond.book_yield)
            income += received + book - bond.book
            self.cash += received
            bond.book, bond.market = book, present_value(bond.flows, now.prices)
        self.bonds = [bond for bond in self.bonds if bond.flows]
        for stake, growth, payout in (
            (self.equity, now.equity / before.equity, rules.dividend_yield),
            (self.property, now.property / before.property, rules.rent_yield),
        ):
            paid = stake.market * growth * payout
            stake.market = stake.market * growth - paid
            income += paid
            self.cash += paid
        return income

    def rebalance(self, amount, prices, rules):
        """Returns the gains realised on bonds, and on equity and property."""
        worth = self.market_value()
        on_bonds = self.trade_bonds_to(rules.bonds * amount, prices, int(rules.bond_term))
        on_others = self.equity.trade_to(rules.equity * amount) + self.property.trade_to(rules.property * amount)
        self.cash += worth - self.market_value()
        return on_bonds, on_others

    def trade_bonds_to(self, target, prices, term):
        held = self.bonds_market()
        if target >= held:
            bought = target - held
            coupon = (1 - prices[term]) / sum(prices[year] for year in range(1, term + 1))
            self.bonds.append(Bond(bond_flows(bought, coupon, term), coupon, bought, bought))
            return 0.0
        kept = target / held
        realised = (1 - kept) * (held - self.bonds_book())
        self.bonds = [
            Bond([flow * kept for flow in bond.flows], bond.book_yield, bond.book * kept, bond.market * kept)
            for bond in self.bonds
        ]
        return realised

    def realise(self, amount):
        """Sells and buys back, from the classes in gain in proportion to their gains."""
        in_gain = [(stake, stake.gain) for stake in (self.equity, self.property) if stake.gain > 0]
        for stake, gain in in_gain:
            stake.book += amount * gain / sum(each for _, each in in_gain)

    def sell(self, share):
        """Returns the gain realised."""
        realised, worth, kept = share * self.unrealised_gain(), self.market_value(), 1 - share
        self.bonds = [
            Bond([flow * kept for flow in bond.flows], bond.book_yield, bond.book * kept, bond.market * kept)
            for bond in self.bonds
        ]
        for stake in (self.equity, self.property):
            stake.book, stake.market = stake.book * kept, stake.market * kept
        self.cash += worth - self.market_value()
        return realised


def payment_times(line, valuation_date):
    """Years to each coupon, the last first."""
    end = line["maturity_date"]
    if end is None:
        return [line["years_to_maturity"] - back for back in range(math.ceil(line["years_to_maturity"]))]
    dates = [end]
    while dates[-1] > valuation_date:
        year = dates[-1].year - 1
        dates.append(end.replace(year=year, day=min(end.day, calendar.monthrange(year, end.month)[1])))
    first = (dates[-2] - valuation_date) / (dates[-2] - dates[-1])
    return [first + later for later in reversed(range(len(dates) - 1))]


def on_year_ends(line, prices, valuation_date):
    """Each payment's present value goes to the year ends on each side of it, the nearer taking more."""
    times = payment_times(line, valuation_date)
    prices = {0: 1.0} | prices
    flows = [0.0] * math.ceil(times[0])
    for time in times:
        amount = line["nominal"] * (line["coupon_rate"] + (time == times[0]))
        after = math.ceil(time)
        elapsed = time - (after - 1)
        worth = amount * prices[after - 1] ** (1 - elapsed) * prices[after] ** elapsed
        for year, weight in ((max(after - 1, 1), 1 - elapsed), (after, elapsed)):
            flows[year - 1] += weight * worth / prices[year]
    return flows


def risk_neutral_bond(line, prices, valuation_date):
    promised = on_year_ends(line, prices, valuation_date)
    scale = line["market_value"] / present_value(promised, prices)
    flows = [flow * scale for flow in promised]
    book_yield = root(lambda rate: value_at_yield(flows, rate) - line["book_value"], -0.5, 1.0)
    return Bond(flows, book_yield, line["book_value"], line["market_value"])
