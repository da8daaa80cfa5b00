"""The savings projection in NumPy alone: the baseline that the compiled kernel is timed against.

It is the whole model of `docs/methodology/model.md`, with lasting impairment, for plain bonds and one mix of units.
Reserves are (scenarios, rows) arrays updated in place, sums over rows are matrix products, and the only Python loop is
over years.
Memory is 32 bytes per row and scenario, so a large run is best given its scenarios a block at a time, as the kernel is.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.records import (
    ACCOUNTS,
    EQUITY,
    FLOWS,
    GUARANTEES,
    LOSSES,
    PROPERTY,
    STOCKS,
    Corridor,
    Crediting,
    Expenses,
    Liabilities,
    MarketPaths,
    Opening,
    Parameters,
)

COLUMNS = (*FLOWS, *STOCKS, "impairment_charge", "impairment")
IMPAIRED = ("equity", "property")
Year = SimpleNamespace  # each of COLUMNS, as an array over scenarios


class Investment(NamedTuple):
    bonds: float
    equity: float
    property: float
    bond_term: int
    pre_speed: float
    dividend_yield: float
    rent_yield: float


class Exits(NamedTuple):
    """A reserve's year, by scenario. For euros, `maturing` and `remaining` hold guaranteed interest only."""

    opening: Floats
    deaths: Floats
    lapses: Floats
    partial_lapses: Floats
    maturing: Floats
    remaining: Floats

    @property
    def benefits(self) -> Floats:
        return self.deaths + self.lapses + self.partial_lapses

    def expenses(self, costs: Expenses) -> Floats:
        on_benefits = costs.on_death * self.deaths + costs.on_lapse * (self.lapses + self.partial_lapses)
        return (costs.on_reserve + costs.commission) * self.opening + on_benefits


def project(rules: Parameters, liabilities: Liabilities, opening: Opening, market: MarketPaths) -> Records:
    """The accounts (scenarios, years + 1), for any number of scenarios."""
    count, steps, maturities = market.price.shape
    term = rules.crediting.market_maturity
    market_rates = market.price[:, :, term - 1] ** (-1 / term) - 1 - rules.crediting.market_margin

    first = Year(**{name: np.full(count, opening.accounts[name][0]) for name in COLUMNS})
    first.provisions = dict.fromkeys(IMPAIRED, np.zeros(count))  # for lasting impairment
    first.market_rate = market_rates[:, 0]
    reserves = Reserves(liabilities, first.credited_rate)
    bonds = Bonds(opening, count, steps + maturities)
    vintages = np.tile(opening.ppe, (count, 1))

    pockets = opening.portfolio.pockets
    [equity], [buildings] = (pockets[pockets["asset_class"] == each] for each in (EQUITY, PROPERTY))
    investment = Investment(*rules.investment, equity["payout"], buildings["payout"])

    heights = {name: getattr(rules.corridor, name) * rules.dynamic_lapses for name in ("lowest", "highest")}
    corridor = rules.corridor._replace(**heights)

    path, zero = [first], np.zeros(count)
    zero.flags.writeable = False  # shared by every column until it is given its own value
    for t in range(1, steps):
        last, year = path[-1], Year(**dict.fromkeys(COLUMNS, zero))
        last_year = t == steps - 1
        half_growth = market.price[:, t - 1, 0] ** -0.5
        equity_growth = market.equity[:, t] / market.equity[:, t - 1]
        property_growth = market.indices[:, t, buildings["index"]] / market.indices[:, t - 1, buildings["index"]]
        year.last_market_rate, year.market_rate = last.market_rate, market_rates[:, t]
        smoothing = rules.crediting.smoothing
        year.target_rate = smoothing * last.target_rate + (1 - smoothing) * year.market_rate

        euro, guaranteed, stayed = reserves.euro_exits(t, corridor, last.market_rate)
        unit, unit_fees = reserves.unit_exits(t, half_growth, market.units[:, t, 0] / market.units[:, t - 1, 0])
        year.policy_count = reserves.count_exits(t)
        year.guaranteed_interest = euro.benefits + euro.maturing + euro.remaining - euro.opening
        fees = stayed @ liabilities.terms["fee_rate"]

        part = policyholders_part(last.euro_reserve + last.ppe, last.capitalisation_reserve + last.own_funds)
        euro_business_share = np.minimum(part / rules.crediting.run_off_share, 1.0) * (last.euro_reserve > 0)
        pay_mid_year(rules.expenses, t, euro, guaranteed, unit, fees, euro_business_share, last, year)
        age_cash(half_growth, unit_fees, last, year)
        bonds.age(t, market.price[:, t], last, year)
        age_others(investment, equity_growth, property_growth, last, year)
        impair(rules.impairment_threshold, last, year)
        wound_up = np.ones(count) if last_year else 1 - continuing_share(rules.crediting, reserves.staying_on(t), last)
        set_aside = euro.maturing * (1 - wound_up)
        rebalance(investment, t, bonds, market.price[:, t], set_aside, last, year)
        if rules.crediting.discretionary:
            share_profits(rules.crediting, liabilities.terms, stayed, fees, vintages, last, year)
        matured, remaining = reserves.credit(t, stayed, year)

        pay_maturities(matured, remaining, guaranteed, unit, last_year, year)
        if wound_up.any():
            if rules.crediting.discretionary:
                share = wound_up * (last.euro_reserve > 0)
                pay_final_bonus(rules.crediting, share, matured + remaining, vintages, last, year)
            sell(wound_up if last_year else wound_up * euro_business_share, bonds, year)
        year.impairment = sum(year.provisions.values())
        close_accounts(rules.tax_rate, first, last_year, last, year)
        path.append(year)

    accounts = np.zeros((count, steps), ACCOUNTS)
    for name in COLUMNS:
        accounts[name].T[:] = [getattr(year, name) for year in path]
    return accounts


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0)


def positive(amount: Floats) -> Floats:
    return np.maximum(amount, 0.0)


class Reserves:
    """The euro, guaranteed and unit reserves of every row in every scenario."""

    def __init__(self, liabilities: Liabilities, last_rate: Floats) -> None:
        self.rows, self.terms, self.laws = rows, terms, _ = liabilities
        self.first_rows = terms["first"].astype(np.intp)
        self.terms_of_row = np.repeat(np.arange(terms.size), (terms["last"] - terms["first"]).astype(np.intp))
        self.guaranteed_growth = 1 + terms["guaranteed_rate"][self.terms_of_row]
        self.half_growth = np.sqrt(self.guaranteed_growth)
        # Rows with the same terms and lapse law lapse alike, so their rate is worked out once.
        classes, self.class_of_row = np.unique([self.terms_of_row, rows["lapse"]], axis=1, return_inverse=True)
        self.class_terms, self.class_lapse = classes

        self.euro, self.guaranteed, self.unit = (
            np.tile(rows[name], (last_rate.size, 1)) for name in ("euro_reserve", "euro_reserve", "unit_reserve")
        )
        self.counts = rows["policy_count"].copy()
        self.rates = np.maximum(last_rate[:, None], terms["guaranteed_rate"])
        self.buffer = np.empty_like(self.euro)

    def decrements(self, t: int, weight: str) -> list[Floats]:
        return [self.laws[t - 1].take(self.rows[weight][name]) for name in ("death", "partial", "maturity")]

    def by_row(self, values: Floats, column_of_row: np.ndarray) -> Floats:
        # Any mode but the default writes straight to `out`, with no copy in between.
        return values.take(column_of_row, axis=1, out=self.buffer, mode="clip")

    def euro_exits(self, t: int, corridor: Corridor, market_rate: Floats) -> tuple[Exits, Exits, Floats]:
        """The exits of the euro and guaranteed reserves, and the euro reserves that stayed (scenarios, terms)."""
        gap = self.rates - market_rate[:, None]
        dynamic = corridor.highest * np.clip((corridor.beta - gap) / (corridor.beta - corridor.alpha), 0, 1)
        dynamic += corridor.lowest * np.clip((gap - corridor.gamma) / (corridor.delta - corridor.gamma), 0, 1)
        by_class = (1 - self.laws[t - 1, self.class_lapse]) - dynamic[:, self.class_terms]
        in_force = self.by_row(np.clip(by_class, 0, 1, out=by_class), self.class_of_row)

        q, p, m = self.decrements(t, "euro")
        alive, stays = (1 - q) * self.half_growth, (1 - q) * (1 - p)
        grown = stays * self.guaranteed_growth
        before_lapses = np.array([np.ones_like(q), q * self.half_growth, alive])
        after_lapses = np.array([alive, alive * p, grown * m, grown * (1 - m)])
        exits = []
        for reserve in (self.euro, self.guaranteed):
            opening, deaths, survivors = before_lapses @ reserve.T
            reserve *= in_force
            not_lapsed, partial_lapses, maturing, remaining = after_lapses @ reserve.T
            exits.append(Exits(opening, deaths, survivors - not_lapsed, partial_lapses, maturing, remaining))
        self.euro *= stays
        self.guaranteed *= grown * (1 - m)
        return exits[0], exits[1], np.add.reduceat(self.euro, self.first_rows, axis=1)

    def staying_on(self, t: int) -> Floats:
        """The euro reserves that stayed and do not mature, before crediting."""
        return self.euro @ (1 - self.laws[t - 1].take(self.rows["euro"]["maturity"]))

    def unit_exits(self, t: int, half_growth: Floats, growth: Floats) -> tuple[Exits, Floats]:
        """The exits of the unit reserves, and their fees."""
        q, p, m = self.decrements(t, "unit")
        w, fee_rate = self.laws[t - 1].take(self.rows["lapse"]), self.rows["unit_fee_rate"]
        in_force = (1 - q) * (1 - w)
        stays = in_force * (1 - p)
        net = stays * (1 - fee_rate)
        weights = np.array([np.ones_like(q), q, (1 - q) * w, in_force * p, net * m, net * (1 - m), stays * fee_rate])
        sums = weights @ self.unit.T
        sums[1:4] *= half_growth
        sums[4:] *= growth
        self.unit *= net * (1 - m)
        self.unit *= growth[:, None]
        return Exits(*sums[:-1]), sums[-1]

    def count_exits(self, t: int) -> Floats:
        q, _, m = self.decrements(t, "count")
        self.counts *= (1 - q) * (1 - self.laws[t - 1].take(self.rows["lapse"])) * (1 - m)
        return np.full(len(self.euro), self.counts.sum())

    def credit(self, t: int, stayed: Floats, year: Year) -> tuple[Floats, Floats]:
        """Spend the year's profit sharing, and return the euro reserves that mature and those that remain."""
        share, threshold = self.terms["profit_share"], self.terms["threshold"]
        # The cost of a gross rate is convex and piecewise linear, so its inverse is the lowest of its lines' inverses.
        weights = stayed * share
        spent = year.profit_sharing[:, None] + np.cumsum(weights * threshold, axis=1)
        lowest = ratio(spent, np.cumsum(weights, axis=1), np.inf).min(axis=1)
        year.gross_rate = np.where(np.isinf(lowest), 0.0, lowest)
        self.rates = self.terms["guaranteed_rate"] + share * positive(year.gross_rate[:, None] - threshold)
        year.credited_rate = ratio(np.vecdot(stayed, self.rates), stayed.sum(axis=1))

        self.euro *= self.by_row(1 + self.rates, self.terms_of_row)
        m = self.laws[t - 1].take(self.rows["euro"]["maturity"])
        matured, remaining = np.array([m, 1 - m]) @ self.euro.T
        maturing = np.flatnonzero(m)
        self.euro[:, maturing] *= 1 - m[maturing]
        return matured, remaining


class Bonds:
    """The flows due and the book value, by scenario and projection year."""

    def __init__(self, opening: Opening, count: int, years: int) -> None:
        self.flows, self.book = np.zeros((2, count, years))
        [(due, book, _)] = opening.portfolio.ladders  # plain bonds alone
        self.flows[:, : due.size], self.book[:, : book.size] = due, book

    def age(self, t: int, prices: Floats, last: Year, year: Year) -> None:
        year.bonds_book = self.book[:, t].copy()
        year.bonds_market = np.vecdot(self.flows[:, t + 1 : t + 1 + prices.shape[1]], prices)
        year.cash += self.flows[:, t]
        year.financial_result += self.flows[:, t] + year.bonds_book - last.bonds_book

    def trade(self, t: int, prices: Floats, term: int, kept: Floats, bought: Floats) -> None:
        coupon = bought * (1 - prices[:, term - 1]) / prices[:, :term].sum(axis=1)
        self.flows[:, t + 1 : t + 1 + prices.shape[1]] *= kept[:, None]
        self.book[:, t : t + prices.shape[1]] *= kept[:, None]
        self.flows[:, t + 1 : t + 1 + term] += coupon[:, None]
        self.flows[:, t + term] += bought
        self.book[:, t : t + term] += bought[:, None]


def market_value(year: Year) -> Floats:
    return np.asarray(year.bonds_market + year.equity_market + year.property_market + year.cash)


def other_gains(year: Year) -> Floats:
    return np.asarray(year.equity_market - year.equity_book + year.property_market - year.property_book)


def all_gains(year: Year) -> Floats:
    return np.asarray(year.bonds_market - year.bonds_book + other_gains(year))


def policyholders_part(owed: Floats, shareholders: Floats) -> Floats:
    return ratio(owed, owed + positive(shareholders))


def pay_mid_year(
    costs: Expenses,
    t: int,
    euro: Exits,
    guaranteed: Exits,
    unit: Exits,
    fees: Floats,
    euro_business_share: Floats,
    last: Year,
    year: Year,
) -> None:
    year.deaths, year.lapses = euro.deaths + unit.deaths, euro.lapses + unit.lapses
    year.partial_lapses, year.unit_exits = euro.partial_lapses + unit.partial_lapses, unit.benefits
    reserves = last.euro_reserve + last.unit_reserve
    per_contract = last.policy_count * costs.per_contract * (1 + costs.inflation) ** (t - 1)
    on_units = per_contract * ratio(last.unit_reserve, reserves)
    euro_expenses = euro.expenses(costs) + per_contract - on_units
    year.unit_expenses = unit.expenses(costs) + on_units
    year.asset_expenses = costs.on_assets * positive(market_value(last)) * euro_business_share
    year.expenses = euro_expenses + year.unit_expenses + year.asset_expenses
    year.commissions = costs.commission * reserves
    year.technical_result = fees - euro_expenses
    year.discretionary_mid_year = euro.benefits - guaranteed.benefits


def age_cash(half_growth: Floats, unit_fees: Floats, last: Year, year: Year) -> None:
    euro_outgo = year.deaths + year.lapses + year.partial_lapses - year.unit_exits + year.expenses - year.unit_expenses
    interest = last.cash * (half_growth**2 - 1) - euro_outgo * (half_growth - 1)
    year.unit_result = unit_fees - year.unit_expenses * half_growth
    year.cash = last.cash + interest - euro_outgo + year.unit_result
    year.financial_result = interest - year.asset_expenses


def age_others(policy: Investment, equity_growth: Floats, property_growth: Floats, last: Year, year: Year) -> None:
    equity, buildings = last.equity_market * equity_growth, last.property_market * property_growth
    dividends, rents = equity * policy.dividend_yield, buildings * policy.rent_yield
    year.equity_market, year.equity_book = equity - dividends, last.equity_book
    year.property_market, year.property_book = buildings - rents, last.property_book
    year.cash += dividends + rents
    year.financial_result += dividends + rents


def impair(threshold: float, last: Year, year: Year) -> None:
    """Write each class down to its market value if it has lost more than `threshold`, or else back to cost."""
    year.provisions = {}
    for name in IMPAIRED:
        cost, market = getattr(year, f"{name}_book") + last.provisions[name], getattr(year, f"{name}_market")
        year.provisions[name] = np.where(market < (1 - threshold) * cost, cost - market, 0.0)
        setattr(year, f"{name}_book", cost - year.provisions[name])
    year.impairment_charge = sum(year.provisions.values()) - sum(last.provisions.values())
    year.financial_result -= year.impairment_charge


def trade(book: Floats, market: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The book value, and the gain realised, once a holding is brought to `target`."""
    sold = ratio(positive(market - target), market)
    return book * (1 - sold) + positive(target - market), sold * (market - book)


def rebalance(
    policy: Investment, t: int, bonds: Bonds, prices: Floats, set_aside: Floats, last: Year, year: Year
) -> None:
    amount = market_value(year) - set_aside
    year.top_up, amount = positive(-amount), positive(amount)
    in_bonds, in_equity, in_property = amount * policy.bonds, amount * policy.equity, amount * policy.property

    kept = np.minimum(ratio(in_bonds, year.bonds_market, 1.0), 1.0)
    bonds.trade(t, prices, policy.bond_term, kept, positive(in_bonds - year.bonds_market))
    year.bonds_book, on_bonds = trade(year.bonds_book, year.bonds_market, in_bonds)
    year.equity_book, on_equity = trade(year.equity_book, year.equity_market, in_equity)
    year.property_book, on_property = trade(year.property_book, year.property_market, in_property)
    for name, target in zip(IMPAIRED, (in_equity, in_property), strict=True):
        year.provisions[name] *= np.minimum(ratio(target, getattr(year, f"{name}_market"), 1.0), 1.0)
    year.bonds_market, year.equity_market, year.property_market = in_bonds, in_equity, in_property
    year.cash = set_aside + amount - in_bonds - in_equity - in_property

    reserve = last.capitalisation_reserve + on_bonds
    year.capitalisation_reserve = positive(reserve)
    year.realised_gains = on_equity + on_property + np.minimum(reserve, 0.0)
    loss = positive(-other_gains(year))
    year.pre = np.minimum(last.pre + policy.pre_speed * loss, loss)
    year.financial_result += year.realised_gains - (year.pre - last.pre)


def realise_gains(amount: Floats, year: Year) -> None:
    equity, buildings = (
        positive(year.equity_market - year.equity_book),
        positive(year.property_market - year.property_book),
    )
    share = ratio(amount, equity + buildings)
    year.equity_book += share * equity
    year.property_book += share * buildings
    year.realised_gains += amount
    year.financial_result += amount


def share_profits(
    policy: Crediting, terms: Records, stayed: Floats, fees: Floats, vintages: Floats, last: Year, year: Year
) -> None:
    share = ratio(stayed @ terms["profit_share"], stayed.sum(axis=1))
    part = policyholders_part(last.euro_reserve + last.ppe, last.capitalisation_reserve + last.own_funds)
    due = vintages[:, 0] * (share > 0) * continuing_share(policy, stayed.sum(axis=1), last)
    stock, charges = last.ppe - due, year.guaranteed_interest + fees
    sharing, above = stayed * (terms["profit_share"] > 0), year.target_rate[:, None] - terms["guaranteed_rate"]
    need = positive(np.vecdot(sharing, positive(above)) - due)
    reduced = positive(np.vecdot(sharing, positive(above - policy.target_cut)) - due)

    deducted = charges + last.carried_loss
    lacking = ratio(positive(need + deducted), share * part, -np.inf) - year.financial_result
    limit = np.minimum(part / policy.run_off_share, 1.0) * policy.gains_limit * other_gains(year)
    realise_gains(positive(np.minimum(lacking, limit)), year)
    income = part * year.financial_result
    margin = (1 - share) * positive(income)
    available = income - margin - deducted

    technical = np.minimum(year.technical_result, policy.legal_technical_share * year.technical_result)
    balance = policy.legal_financial_share * income + technical - last.debit_balance
    year.debit_balance, year.legal_minimum = positive(-balance), positive(balance - charges)
    if policy.carry_forward == LOSSES:
        year.carried_loss = year.debit_balance
    elif policy.carry_forward == GUARANTEES:
        year.carried_loss = positive(-available)
    granted = np.maximum(available, year.legal_minimum)

    released = np.minimum(positive(need - granted), policy.ppe_limit * stock)
    available += policy.variable_margin_limit * margin
    granted = np.maximum(granted, np.minimum(reduced - released, available))
    released = np.maximum(released, np.minimum(reduced - granted, stock))
    available += policy.fee_margin_limit * fees
    granted = np.maximum(granted, np.minimum(reduced - released, available))

    year.ppe_allocation, year.ppe_release = positive(granted - need), due + released
    year.profit_sharing = granted - year.ppe_allocation + year.ppe_release
    left = np.clip(np.cumsum(vintages, axis=1) - year.ppe_release[:, None], 0.0, vintages)
    vintages[:, :-1], vintages[:, -1] = left[:, 1:], year.ppe_allocation
    vintages[:, 0] += left[:, 0]
    year.ppe = vintages.sum(axis=1)


def pay_maturities(
    matured: Floats, remaining: Floats, guaranteed: Exits, unit: Exits, last_year: bool, year: Year
) -> None:
    euro, at_guarantee, year.unit_maturities = matured, guaranteed.maturing, unit.maturing
    if last_year:
        euro, at_guarantee = euro + remaining, at_guarantee + guaranteed.remaining
        year.unit_maturities, year.policy_count = unit.maturing + unit.remaining, np.zeros_like(euro)
    else:
        year.euro_reserve, year.unit_reserve = remaining, unit.remaining
    year.maturities, year.discretionary_year_end = euro + year.unit_maturities, euro - at_guarantee
    year.cash -= euro


def continuing_share(policy: Crediting, reserve: Floats, last: Year) -> Floats:
    enough = np.maximum(policy.run_off_share * last.euro_reserve, last.ppe) * (last.euro_reserve > 0)
    return np.minimum(ratio(reserve, enough, 1.0), 1.0)


def pay_final_bonus(
    policy: Crediting, share: Floats, reserve: Floats, vintages: Floats, last: Year, year: Year
) -> None:
    part = policyholders_part(reserve + year.ppe, year.capitalisation_reserve + last.own_funds)
    owed = policy.final_gains_share * part * positive(all_gains(year))
    year.final_gains = positive(owed - np.minimum(year.debit_balance, year.carried_loss)) * share
    year.debit_balance, year.carried_loss = year.debit_balance * (1 - share), year.carried_loss * (1 - share)
    year.final_ppe, year.ppe = year.ppe * share, year.ppe * (1 - share)
    vintages *= 1 - share[:, None]
    bonus = year.final_ppe + year.final_gains
    year.maturities += bonus
    year.discretionary_year_end += bonus
    year.cash -= bonus


def sell(share: Floats, bonds: Bonds, year: Year) -> None:
    gains = all_gains(year) * share
    year.realised_gains += gains
    year.financial_result += gains + year.pre * share
    year.cash += share * (year.bonds_market + year.equity_market + year.property_market)
    bonds.flows *= 1 - share[:, None]
    bonds.book *= 1 - share[:, None]
    year.provisions = {name: amount * (1 - share) for name, amount in year.provisions.items()}
    for name in (
        "pre",
        *(f"{kind}_{basis}" for kind in ("bonds", "equity", "property") for basis in ("book", "market")),
    ):
        setattr(year, name, getattr(year, name) * (1 - share))


def close_accounts(tax_rate: float, first: Year, last_year: bool, last: Year, year: Year) -> None:
    euro_expenses = year.expenses - year.unit_expenses - year.asset_expenses
    shared = year.profit_sharing - year.ppe_release + year.ppe_allocation + year.final_gains
    year.result = year.financial_result + year.unit_result - euro_expenses - year.guaranteed_interest - shared
    year.tax = tax_rate * positive(year.result - last.tax_losses)
    year.tax_losses = positive(last.tax_losses - year.result)

    own_funds = last.own_funds + year.top_up + year.result - year.tax
    if last_year:
        own_funds += year.capitalisation_reserve
        year.capitalisation_reserve = np.zeros_like(own_funds)
    in_force = np.minimum(ratio(year.euro_reserve + year.unit_reserve, first.euro_reserve + first.unit_reserve), 1.0)
    year.dividend, shortfall = positive(own_funds - positive(first.own_funds) * in_force), positive(-own_funds)
    year.top_up += shortfall
    year.own_funds = own_funds + shortfall - year.dividend
    year.cash += shortfall - year.dividend - year.tax
