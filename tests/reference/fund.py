"""One fund in one scenario, contract by contract: sections 1 to 6 of docs/methodology/model.md."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import inf
from types import SimpleNamespace

from tests.reference.holdings import root
from tests.reference.laws import dynamic_lapse
from tests.reference.terms import Terms

LAST_YEAR = 120  # of any annuity


@dataclass
class Contract:
    contract_id: str
    guaranteed_rate: float
    fee_rate: float
    profit_share: float
    unit_fee_rate: float
    maturity_year: int | None
    exit_rates: dict  # year -> death, total lapse, partial lapse
    count: float
    euro: float
    guaranteed: float  # the euro reserve, had it been credited at its guarantee alone
    unit: float
    last_rate: float
    mix: dict  # asset -> its share of the units
    terms: Terms
    premium: float  # of those still in force
    annuity_reserves: dict  # year -> its closing reserve per euro of annuity, from the conversion
    paid_share: float = 0.0  # of its credited reserve, as this year's annuity
    opening_euro: float = 0.0
    value: float = 0.0
    floor: float = 0.0  # of those still in force
    least_rate: float = 0.0  # this year's guarantee, or the announced one if that is higher
    binding_rate: float = 0.0  # the part of it that was owed at the valuation date

    def rate(self, gross_rate):
        if self.profit_share == 0:
            return self.least_rate
        return max(self.least_rate, self.profit_share * gross_rate - self.fee_rate)


class Fund:
    """`row` gathers the year's columns of `cash_flows`; `reached` names the rarer branches that were taken."""

    def __init__(self, rules, contracts, holdings, opening, vintages, path, hedge_income=None, treaty=None):
        self.hedge_income, self.treaty = hedge_income or {}, treaty or {}
        self.rules, self.contracts, self.holdings, self.path = rules, contracts, holdings, path
        self.vintages = dict(vintages)  # due year -> amount
        self.capitalisation_reserve, self.pre = opening["capitalisation_reserve"], opening["pre"]
        self.own_funds, self.target = opening["own_funds"], opening["last_credited_rate"]
        if not rules.discretionary:
            self.own_funds += self.ppe()
            self.vintages = {}
        self.initial_own_funds, self.initial_reserves = self.own_funds, self.total("euro") + self.total("unit")
        self.debit_balance = self.carried_loss = self.tax_losses = 0.0
        self.reached, self.credited_rates = set(), [opening["last_credited_rate"]] * 2

    def total(self, name):
        return sum(getattr(contract, name) for contract in self.contracts)

    def ppe(self):
        return sum(self.vintages.values())

    def part(self, euro_reserve):
        theirs = euro_reserve + self.ppe()
        shareholders = max(self.capitalisation_reserve + self.own_funds, 0.0)
        return theirs / (theirs + shareholders) if theirs > 0 else 0.0

    def market_rate(self, date):
        term = int(self.rules.market_maturity)
        return date.prices[term] ** (-1 / term) - 1 - self.rules.market_margin

    def legal_cap(self):
        technical = 0.75 * max(self.before.prices[10] ** -0.1 - 1, 0.0)
        return min(1.5 * technical, max(1.2 * technical, 1.1 * sum(self.credited_rates[-2:]) / 2))

    def promise(self, contract):
        """Sets the year's guarantees, and returns the rate that deaths and total lapses earn."""
        terms, last = contract.terms, contract.last_rate
        contract.guaranteed_rate = contract.least_rate = contract.binding_rate = terms.guarantee(self.year)
        if self.year > terms.converts_in():
            return contract.guaranteed_rate
        shares = self.rules.discretionary and contract.profit_share > 0

        def part_of_last_rate(name):
            return -inf if not (shares and terms.get(name)) else last * (terms.get(name) if last > 0 else 1)

        announced = terms.announced_rate(self.year)
        if announced is None:
            announced = min(wanted := part_of_last_rate("announced_share"), self.legal_cap())
            self.note("legal cap", wanted > announced > contract.guaranteed_rate)
        contract.least_rate = max(contract.guaranteed_rate, announced)
        if self.year == 1:
            contract.binding_rate = contract.least_rate
        fixed = terms.get("interim_rate") if shares and terms.get("interim_rate") else -inf
        return max(contract.least_rate, fixed, part_of_last_rate("interim_share"))

    def note(self, branch, taken):
        if taken:
            self.reached.add(branch)

    def open_year(self, year):
        self.year, self.before, self.now = year, self.path[year - 1], self.path[year]
        self.last_year = year == len(self.path) - 1
        self.half_year = self.before.prices[1] ** -0.5
        self.mid_year_discount = self.before.deflator / self.half_year
        self.row = defaultdict(float)
        self.opening_euro, self.opening_unit = self.total("euro"), self.total("unit")
        self.opening_part = self.part(self.opening_euro)
        self.euro_benefits = self.euro_expenses = self.unit_fees = 0.0
        self.row["last_market_rate"] = self.market_rate(self.before)
        self.row["market_rate"] = self.market_rate(self.now)

    def project(self, year):
        self.open_year(year)
        self.euro_business_share = (
            min(self.part(self.opening_euro) / self.rules.run_off_share, 1.0) if self.opening_euro else 0.0
        )
        self.enough = max(self.rules.run_off_share * self.opening_euro, self.ppe())
        for contract in self.contracts:
            self.pay_exits(contract)
        self.staying = [each for each in self.contracts if each.maturity_year != year and not self.last_year]
        self.paid_in = [self.collect_premium(each) for each in self.staying]
        self.switching = sum(
            out - back for out, back in (each.terms.switched(each.euro, each.unit, year) for each in self.staying)
        )
        staying = (
            sum(each.euro * (1 - each.paid_share) for each in self.staying)
            + self.row["euro_premiums_invested"]
            - self.switching
        )
        self.wound_up = 1.0 if self.last_year else 1 - self.continuing_share(max(staying, 0.0))
        self.note("partial wind-up", 0.01 < self.wound_up < 0.99)
        self.age_assets()
        self.rebalance()
        granted = self.share_profits()
        self.credit(self.gross_rate(self.row["profit_sharing"] - self.row["promised_sharing"]))
        self.credited_rates.append(self.row["credited_rate"])
        if self.last_year:
            self.value_annuities_to_their_end()
        self.pay_maturities()
        self.end_year()
        self.close(granted)
        self.share_out_fund_flows()
        return self.row | self.stocks()

    def end_year(self):
        for contract, premiums in zip(self.staying, self.paid_in, strict=True):
            if self.year > contract.terms.converts_in():
                self.pay_annuity(contract)
            else:
                self.move_money(contract, *premiums)

    def value_annuities_to_their_end(self):
        """They are about to be paid their reserves: add what they are worth beyond those."""
        for contract in self.contracts:
            if contract.terms.converts_in() < inf and (contract.maturity_year or inf) > self.year:
                worth, discretionary = Tail(self, replace(contract, value=0.0)).values()
                excess = worth - contract.euro - contract.unit
                for name, sign in (("maturities", 1), ("annuities", 1), ("exit_charges", -1), ("euro_charges", -1)):
                    self.row[name] += sign * excess
                self.row["discretionary_year_end"] += discretionary - (contract.euro - contract.guaranteed)
                self.holdings.cash -= excess
                contract.value += self.now.deflator * excess

    def continuing_share(self, reserve):
        return min(reserve / self.enough, 1.0) if self.opening_euro else 1.0

    def pay_exits(self, contract):
        row, rules, interim = self.row, self.rules, self.promise(contract)
        q, structural, p = contract.exit_rates[self.year]
        is_annuity = self.year > contract.terms.converts_in()
        stays_put = is_annuity or not contract.terms.get("surrenderable", True)
        structural, p = (0.0, 0.0) if stays_put else (structural, p)
        w = min(max(structural + dynamic_lapse(contract.last_rate - row["last_market_rate"], rules), 0.0), 1.0)
        w, interest = 0.0 if stays_put else w, (1 + contract.guaranteed_rate) ** 0.5
        stays = (1 - q) * (1 - w) * (1 - p)
        if is_annuity and (held := contract.annuity_reserves[self.year - 1]):
            owed = 1 + contract.annuity_reserves[self.year]  # at year end, per euro of annuity and survivor
            stays, contract.paid_share = (1 - q) / held * owed / (1 + contract.guaranteed_rate), 1 / owed

        terms = contract.terms
        commission, charge = terms.get("commission_rate", rules.commission), terms.surrender_charge(self.year)

        def outgo(reserve, lapse, growth, partial_growth=None):
            deaths = reserve * q * growth * (0 if is_annuity else 1 - terms.get("death_charge"))
            lapses = reserve * (1 - q) * lapse * growth * (1 - charge)
            partial = reserve * (1 - q) * (1 - lapse) * p * (partial_growth or growth) * (1 - charge)
            expenses = (rules.on_reserve + commission) * reserve
            expenses += rules.on_death * deaths + rules.on_lapse * (lapses + partial)
            return deaths, lapses, partial, expenses

        on_total, on_partial = (1 + interim) ** 0.5, (1 + contract.least_rate) ** 0.5
        *euro_exits, euro_expenses = outgo(contract.euro, w, on_total, on_partial)
        promised = (q + (1 - q) * w) * (on_total - interest) + (1 - q) * (1 - w) * p * (on_partial - interest)
        row["promised_sharing"] += contract.euro * (promised + stays * (contract.least_rate - contract.guaranteed_rate))
        *unit_exits, unit_expenses = outgo(contract.unit, structural, self.half_year)
        euro_charges = contract.euro * ((1 - stays) * interest + promised) - sum(euro_exits)
        unit_charges = contract.unit * (1 - (1 - q) * (1 - structural) * (1 - p)) * self.half_year - sum(unit_exits)
        row["exit_charges"] += euro_charges + unit_charges
        row["euro_charges"] += euro_charges
        self.unit_fees += unit_charges * self.half_year
        for name, euro, unit in zip(("deaths", "lapses", "partial_lapses"), euro_exits, unit_exits, strict=True):
            row[name] += euro + unit
        guaranteed_exits = outgo(contract.guaranteed, w, (1 + contract.binding_rate) ** 0.5)[:-1]
        row["discretionary_mid_year"] += sum(euro_exits) - sum(guaranteed_exits)
        administration = rules.per_contract * contract.count * (1 + rules.inflation) ** (self.year - 1)
        on_units = self.opening_unit / (self.opening_euro + self.opening_unit) if self.opening_unit > 0 else 0.0
        euro_expenses += administration * (1 - on_units)
        unit_expenses += administration * on_units

        self.euro_benefits += sum(euro_exits)
        self.euro_expenses += euro_expenses
        row["unit_exits"] += sum(unit_exits)
        row["unit_expenses"] += unit_expenses
        row["expenses"] += euro_expenses + unit_expenses
        row["commissions"] += commission * (contract.euro + contract.unit)
        contract.value += self.mid_year_discount * (sum(euro_exits) + sum(unit_exits) + euro_expenses + unit_expenses)

        self.pay_floor(contract, q, (1 - q) * (1 - structural) * (1 - p))
        contract.opening_euro = contract.euro
        contract.euro *= stays
        contract.guaranteed *= stays
        contract.count *= (1 - q) * (1 - structural)
        contract.premium *= (1 - q) * (1 - structural)
        row["guaranteed_interest"] += contract.guaranteed_rate * contract.euro
        row["guaranteed_interest"] += (contract.opening_euro - contract.euro) * (interest - 1)
        units = contract.unit * (1 - q) * (1 - structural) * (1 - p)
        units *= sum(share * self.growth(asset) for asset, share in contract.mix.items())
        taken = units * (contract.unit_fee_rate + terms.get("retrocession_rate"))
        self.unit_fees += taken
        contract.unit = units - taken

    def pay_floor(self, contract, q, stays):
        if contract.terms.has_floor(self.year):
            growth = sum(share * self.growth(asset) for asset, share in contract.mix.items())
            paid = q * max(contract.floor - contract.unit * growth * (1 - contract.terms.get("death_charge")), 0.0)
            for name in ("death_floors", "maturities", "unit_maturities"):
                self.row[name] += paid
            self.unit_fees -= paid
            contract.value += self.now.deflator * paid
        contract.floor *= stays

    def collect_premium(self, contract):
        """Books it, and returns what it will add to euros and to units."""
        row, terms = self.row, contract.terms
        premium = contract.premium if terms.reaches("premium_end_date", self.year) else 0.0
        premium *= self.year < terms.converts_in()
        units, fee = premium * terms.premium_unit_share, terms.get("premium_fee_rate")
        row["premiums"] += premium
        row["unit_premiums"] += units
        row["premium_fees"] += premium * fee
        row["euro_charges"] += (premium - units) * fee
        row["euro_premiums_invested"] += (premium - units) * (1 - fee)
        self.unit_fees += units * fee
        contract.value -= self.now.deflator * premium
        return (premium - units) * (1 - fee), units * (1 - fee)

    def move_money(self, contract, euros, units):
        def levy(reserve, rate):
            return contract.terms.get("social_levy_rate") * max(reserve - reserve / (1 + rate), 0.0)

        levied, on_guarantee = (
            levy(contract.euro, contract.last_rate),
            levy(contract.guaranteed, contract.binding_rate),
        )
        out, back = contract.terms.switched(contract.euro - levied, contract.unit, self.year)
        guaranteed_out, _ = contract.terms.switched(contract.guaranteed - on_guarantee, contract.unit, self.year)
        self.row["social_levies"] += levied
        self.row["switches"] += out - back
        self.row["discretionary_year_end"] += levied - on_guarantee + out - guaranteed_out
        self.holdings.cash -= levied + out - back
        contract.value += self.now.deflator * levied
        contract.euro = contract.euro - levied - out + back + euros
        contract.guaranteed = contract.guaranteed - on_guarantee - guaranteed_out + back + euros
        contract.unit = contract.unit - back + out + units

    def pay_annuity(self, contract):
        paid, guaranteed = contract.euro * contract.paid_share, contract.guaranteed * contract.paid_share
        self.row["maturities"] += paid
        self.row["annuities"] += paid
        self.row["discretionary_year_end"] += paid - guaranteed
        self.holdings.cash -= paid
        contract.value += self.now.deflator * paid
        contract.euro, contract.guaranteed = contract.euro - paid, contract.guaranteed - guaranteed

    def growth(self, asset):
        before, now, term = self.before, self.now, int(self.rules.unit_bond_term)
        if asset == "foreign_equity":
            return self.growth("equity") * self.growth("currency")
        if asset == "bonds":
            return ({0: 1.0} | now.prices)[term - 1] / before.prices[term]
        return 1 / before.prices[1] if asset == "cash" else getattr(now, asset) / getattr(before, asset)

    def age_assets(self):
        row, holdings, h = self.row, self.holdings, self.half_year
        row["asset_expenses"] = self.rules.on_assets * max(holdings.market_value(), 0.0) * self.euro_business_share
        row["expenses"] += row["asset_expenses"]
        interest = holdings.cash * (h**2 - 1)
        holdings.cash += interest - h * (self.euro_benefits + row["expenses"]) + self.unit_fees
        holdings.cash += row["premiums"] - row["unit_premiums"]
        interest -= (h - 1) * (self.euro_benefits + self.euro_expenses + row["asset_expenses"])
        row["financial_result"] = interest + holdings.age(self.before, self.now, self.rules) - row["asset_expenses"]
        row["unit_result"] = self.unit_fees - h * row["unit_expenses"]
        row["hedge_income"] = self.hedge_income.get(self.year, 0.0)
        row["impairment_charge"] = holdings.impair(self.rules.impairment_threshold)
        row["financial_result"] += row["hedge_income"] - row["impairment_charge"]
        holdings.cash += row["hedge_income"]

    def maturing(self):
        return [contract for contract in self.contracts if contract.maturity_year == self.year]

    def book_gains(self, amount):
        self.row["realised_gains"] += amount
        self.row["financial_result"] += amount

    def rebalance(self):
        holdings = self.holdings
        amount = holdings.market_value()
        amount -= (1 - self.wound_up) * sum(each.euro * (1 + each.guaranteed_rate) for each in self.maturing())
        annuities = sum(each.euro * each.paid_share * (1 + each.guaranteed_rate) for each in self.staying)
        amount -= (1 - self.wound_up) * (self.switching + annuities)
        self.row["top_up"] = max(-amount, 0.0)
        self.note("top-up of assets", amount < -1)
        holdings.cash += self.row["top_up"]
        on_bonds, on_others = holdings.rebalance(max(amount, 0.0), self.now, self.rules)
        uncovered = min(self.capitalisation_reserve + on_bonds, 0.0)
        self.note("exhausted capitalisation reserve", uncovered < -1)
        self.capitalisation_reserve_after_sales = max(self.capitalisation_reserve + on_bonds, 0.0)
        self.book_gains(on_others + uncovered)
        loss = max(-holdings.equity_and_property_gain(), 0.0)
        pre = min(self.pre + self.rules.pre_speed * loss, loss)
        self.note("PRE", pre > 1)
        self.row["financial_result"] -= pre - self.pre
        self.pre = pre

    def sharing(self):
        return [contract for contract in self.contracts if contract.profit_share > 0 and contract.euro > 0]

    def cost_of(self, net_rate):
        above = sum(each.euro * max(net_rate - each.least_rate, 0.0) for each in self.sharing())
        return self.row["promised_sharing"] + above

    def share_profits(self):
        """Pulls the levers, and returns what the year's result gives above the guarantees."""
        row, rules = self.row, self.rules
        self.target = rules.smoothing * self.target + (1 - rules.smoothing) * row["market_rate"]
        row["target_rate"] = self.target
        fees = sum(each.fee_rate * each.euro for each in self.contracts)
        row["technical_result"] = fees + row["euro_charges"] - self.euro_expenses
        part = self.part(self.opening_euro)
        self.capitalisation_reserve = self.capitalisation_reserve_after_sales
        if not rules.discretionary:
            row["profit_sharing"] = row["promised_sharing"]
            return row["promised_sharing"]

        share = sum(each.profit_share * each.euro for each in self.sharing()) / (self.total("euro") or 1.0)
        due = sum(amount for year, amount in self.vintages.items() if year <= self.year) if share > 0 else 0.0
        due *= self.continuing_share(self.total("euro"))
        self.note("vintage that nobody can take", share == 0 and self.vintages.get(self.year, 0.0) > 1)
        stock = self.ppe() - due
        need = max(self.cost_of(self.target) - due, 0.0)
        reduced = max(self.cost_of(self.target - rules.target_cut) - due, 0.0)
        charges = row["guaranteed_interest"] + fees

        if share > 0 and part > 0:
            wanted = max(need + charges + self.carried_loss, 0.0) / (share * part) - row["financial_result"]
            gains = min(wanted, self.euro_business_share * rules.gains_limit * self.holdings.equity_and_property_gain())
            self.note("lever 2", gains > 1)
            if gains > 0:
                self.holdings.realise(gains)
                self.book_gains(gains)
        income = part * row["financial_result"]
        margin = (1 - share) * max(income, 0.0)
        available = income - margin - charges - self.carried_loss
        row["legal_minimum"] = self.legal_balance(income, charges)
        self.carried_loss = [0.0, self.debit_balance, max(-available, 0.0)][int(rules.carry_forward)]
        self.note("lever 1", available > max(row["legal_minimum"], 1))
        self.note("legal minimum", row["legal_minimum"] > max(available, 1))
        granted = max(available, row["legal_minimum"])

        released = min(max(need - granted, 0.0), rules.ppe_limit * stock)
        self.note("lever 3", released > 1)
        self.note("lever 4", reduced + 1 < granted + released < need - 1)

        available += rules.variable_margin_limit * margin
        self.note("lever 5", min(reduced - released, available) > granted + 1)
        granted = max(granted, min(reduced - released, available))

        self.note("lever 6", min(reduced - granted, stock) > released + 1)
        released = max(released, min(reduced - granted, stock))

        available += rules.fee_margin_limit * fees
        self.note("lever 7", min(reduced - released, available) > granted + 1)
        granted = max(granted, min(reduced - released, available))

        unpaid = row["promised_sharing"] - due - released
        self.note("promise paid by shareholders", unpaid > granted + 1)
        granted = max(granted, unpaid)

        row["ppe_allocation"], row["ppe_release"] = max(granted - need, 0.0), due + released
        row["profit_sharing"] = granted - row["ppe_allocation"] + row["ppe_release"]
        self.note("PPE allocation", row["ppe_allocation"] > 1)
        released += due
        for year in sorted(self.vintages):
            taken = min(released, self.vintages[year])
            self.vintages[year] -= taken
            released -= taken
        self.vintages[self.year + 8] = row["ppe_allocation"]
        return granted

    def legal_balance(self, income, charges):
        """Keeps the legal profit-sharing account, and returns the minimum."""
        technical = self.row["technical_result"]
        balance = self.rules.legal_financial_share * income - self.debit_balance
        balance += self.rules.legal_technical_share * technical if technical > 0 else technical
        self.debit_balance = max(-balance, 0.0)
        self.note("debit balance", self.debit_balance > 1)
        return max(balance - charges, 0.0)

    def gross_rate(self, profit_sharing):
        sharing = self.sharing()
        if not sharing or not self.rules.discretionary:
            return 0.0

        def excess_cost(rate):
            return sum(each.euro * (each.rate(rate) - each.least_rate) for each in sharing) - profit_sharing

        free = min((each.least_rate + each.fee_rate) / each.profit_share for each in sharing)
        if profit_sharing <= 0 or excess_cost(free) >= 0:
            return free
        step = 0.1
        while excess_cost(free + step) < 0:
            step *= 2
        return root(excess_cost, free, free + step)

    def credit(self, gross_rate):
        self.row["gross_rate"] = gross_rate
        stayed, interest = self.total("euro"), 0.0
        for contract in self.contracts:
            contract.last_rate = contract.rate(gross_rate) if self.rules.discretionary else contract.least_rate
            interest += contract.euro * contract.last_rate
            contract.euro *= 1 + contract.last_rate
            contract.guaranteed *= 1 + contract.binding_rate
        self.row["credited_rate"] = interest / stayed if stayed > 0 else 0.0

    def pay_out(self, contracts):
        for contract in contracts:
            self.row["maturities"] += contract.euro + contract.unit
            self.row["unit_maturities"] += contract.unit
            self.row["annuities"] += contract.euro * (self.year > contract.terms.converts_in())
            self.row["discretionary_year_end"] += contract.euro - contract.guaranteed
            self.holdings.cash -= contract.euro
            contract.value += self.now.deflator * (contract.euro + contract.unit)
            contract.count = contract.premium = contract.euro = contract.guaranteed = contract.unit = 0.0
            contract.floor = 0.0

    def pay_maturities(self):
        row = self.row
        part = self.part(self.total("euro"))
        self.pay_out(self.contracts if self.last_year else self.maturing())
        if self.rules.discretionary and self.opening_euro > 0:
            self.note("early final bonus", self.wound_up == 1 and not self.last_year)
            row["final_ppe"] = self.wound_up * self.ppe()
            self.vintages = {year: (1 - self.wound_up) * amount for year, amount in self.vintages.items()}
            gains = self.rules.final_gains_share * part * max(self.holdings.unrealised_gain(), 0.0)
            row["final_gains"] = self.wound_up * max(gains - min(self.debit_balance, self.carried_loss), 0.0)
            self.debit_balance *= 1 - self.wound_up
            self.carried_loss *= 1 - self.wound_up
            bonus = row["final_ppe"] + row["final_gains"]
            row["maturities"] += bonus
            row["discretionary_year_end"] += bonus
            self.holdings.cash -= bonus

    def close(self, granted):
        row = self.row
        sold = 1.0 if self.last_year else self.wound_up * self.euro_business_share
        self.book_gains(self.holdings.sell(sold))
        row["financial_result"] += sold * self.pre
        self.pre *= 1 - sold
        if self.last_year:
            self.own_funds += self.capitalisation_reserve
            self.capitalisation_reserve = 0.0
        costs = self.euro_expenses + row["guaranteed_interest"] + granted + row["final_gains"]
        row["result"] = row["financial_result"] + row["unit_result"] + row["euro_charges"] - costs
        ceded = row["result"] - (1 - self.opening_part) * row["financial_result"]
        ceded -= self.treaty.get("commission", 0.0) * (self.opening_euro + self.opening_unit)
        row["ceded_result"] = self.treaty.get("share", 0.0) * ceded
        row["result"] -= row["ceded_result"]
        self.holdings.cash -= row["ceded_result"]
        row["tax"] = self.rules.tax_rate * max(row["result"] - self.tax_losses, 0.0)
        self.tax_losses = max(self.tax_losses - row["result"], 0.0)

        own_funds = self.own_funds + row["top_up"] + row["result"] - row["tax"]
        shortfall = max(-own_funds, 0.0)
        self.note("top-up of own funds", shortfall > 1)
        left = (self.total("euro") + self.total("unit")) / self.initial_reserves if self.initial_reserves else 0.0
        self.own_funds = min(own_funds + shortfall, max(self.initial_own_funds, 0.0) * min(left, 1.0))
        row["dividend"] = own_funds + shortfall - self.own_funds
        row["top_up"] += shortfall
        self.holdings.cash += shortfall - row["tax"] - row["dividend"]

    def share_out_fund_flows(self):
        row = self.row
        value = self.mid_year_discount * row["asset_expenses"]
        value += self.now.deflator * (row["final_ppe"] + row["final_gains"])
        for contract in self.contracts:
            if contract.opening_euro > 0:
                contract.value += value * contract.opening_euro / self.opening_euro

    def stocks(self):
        holdings = self.holdings
        return {
            "policy_count": self.total("count"),
            "euro_reserve": self.total("euro"),
            "unit_reserve": self.total("unit"),
            "ppe": self.ppe(),
            "capitalisation_reserve": self.capitalisation_reserve,
            "pre": self.pre,
            "own_funds": self.own_funds,
            "debit_balance": self.debit_balance,
            "carried_loss": self.carried_loss,
            "tax_losses": self.tax_losses,
            "bonds_book": holdings.total("bond", "book"),
            "bonds_market": holdings.total("bond", "market"),
            "equity_book": holdings.total("equity", "book"),
            "equity_market": holdings.total("equity", "market"),
            "property_book": holdings.total("property", "book"),
            "property_market": holdings.total("property", "market"),
            "cash": holdings.cash,
            "impairment": sum(each.impairment for each in holdings.held),
        }


class Tail(Fund):
    """One annuity from the end of the fund's last year, on that date's forwards: docs/methodology/optional-terms.md."""

    def __init__(self, fund, contract):
        self.rules, self.contracts, self.holdings = fund.rules, [contract], SimpleNamespace(cash=0.0)
        self.horizon, self.vintages, self.capitalisation_reserve, self.own_funds = fund.year, {}, 0.0, 0.0
        prices = [1.0, *(fund.now.prices[maturity] for maturity in sorted(fund.now.prices))]
        while len(prices) < 2 * LAST_YEAR:
            prices.append(prices[-1] ** 2 / prices[-2])
        self.path = [None] * fund.year + [
            SimpleNamespace(deflator=prices[k], prices={m: prices[k + m] / prices[k] for m in fund.now.prices})
            for k in range(LAST_YEAR - fund.year + 1)
        ]

    def growth(self, asset):
        return 1 / self.before.prices[1]

    def legal_cap(self):
        return -inf  # nothing is announced

    def values(self):
        """Of all its flows, and of its discretionary benefits."""
        [contract] = self.contracts
        self.year, self.now, self.row, self.unit_fees = self.horizon, self.path[self.horizon], defaultdict(float), 0.0
        self.staying, self.paid_in = [contract], [self.collect_premium(contract)]
        self.end_year()
        discretionary = self.row["discretionary_year_end"]
        for year in range(self.horizon + 1, LAST_YEAR + 1):
            self.open_year(year)
            contract.value += self.mid_year_discount * self.rules.on_assets * contract.euro
            self.pay_exits(contract)
            self.staying = [] if self.last_year or contract.maturity_year == year else [contract]
            self.paid_in = [self.collect_premium(each) for each in self.staying]
            self.credit(1 / self.before.prices[1] - 1)
            self.pay_out([] if self.staying else [contract])
            self.end_year()
            discretionary += self.mid_year_discount * self.row["discretionary_mid_year"]
            discretionary += self.now.deflator * self.row["discretionary_year_end"]
            if contract.count == 0:
                break
        return contract.value, discretionary
