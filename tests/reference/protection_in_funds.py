"""A slow, plain fund that holds protection, contract by contract: docs/methodology/protection-in-funds.md.

It has no classes and no layers. Each contract's sum assured grows with each bonus, and its margin is what its flows
and its reserve leave.
"""

from collections import defaultdict
from copy import copy, deepcopy
from dataclasses import replace
from functools import cache
from math import sqrt
from types import SimpleNamespace

from tests.reference.fund import Fund
from tests.reference.holdings import Holdings
from tests.reference.laws import Lapses, Mortality, dynamic_lapse
from tests.reference.savings import read_contract, read_paths

FOR_LIFE = 10**3


class Cover:
    """One row of protection_contracts, on an anniversary and past any waiting period. `q` gives both its tables."""

    fee_rate = 0.0

    def __init__(self, row, product, q, inflation):
        self.row, self.product, self.inflation, self.year = row, product, inflation, row["seniority"]
        self.term, self.premium_term = row["term"] or FOR_LIFE, row["premium_term"] or FOR_LIFE
        self.q = lambda year: q(row["issue_age"] + year)
        self.net = min(row["premium"], row["tariff_premium"]) * (1 - product.premium_loading)
        self.guaranteed_rate = self.least_rate = i = row["technical_rate"]
        self.profit_share, self.pays_death = product.profit_share, product.kind != "pure_endowment"
        self.paying, self.assured, self.stopped, self.stopped_sum = 1.0, row["sum_assured"], 0.0, 0.0

        @cache
        def assurance(year):
            if year >= self.term or self.q(year - 1) == 1:
                return float("endowment" in product.kind)
            q = self.q(year)
            return product.sum_loading + (q * self.pays_death + (1 - q) * assurance(year + 1)) / (1 + i)

        @cache
        def annuity(year):
            if year >= self.premium_term or self.q(year - 1) == 1:
                return 0.0
            return 1 + (1 - self.q(year)) * annuity(year + 1) / (1 + i)

        self.assurance, self.annuity = assurance, annuity

    def rate(self, gross_rate):
        return max(self.guaranteed_rate, self.profit_share * gross_rate if self.profit_share else -1)

    def of_a_payer(self):
        return self.assured * self.assurance(self.year) - self.net * self.annuity(self.year)

    def reserve(self):
        return self.paying * self.of_a_payer() + self.stopped_sum * self.assurance(self.year)

    def until_bonus(self, t):
        product, row, opening = self.product, self.row, self.reserve()
        payers, sums = self.paying * (self.year < self.premium_term), self.paying * self.assured + self.stopped_sum
        costs = (
            (self.paying + self.stopped) * row["policy_count"] * product.per_contract * (1 + self.inflation) ** (t - 1)
        )
        q = min(self.q(self.year) * product.mortality_factor, 1) if self.q(self.year) < 1 else 1
        flows = {
            "premiums": payers * row["premium"],
            "commissions": payers * row["premium"] * product.commission,
            "deaths": q * sums * self.pays_death,
            "interest": self.guaranteed_rate * (opening + payers * self.net - product.sum_loading * sums),
            "opening": opening,
        }
        flows["expenses"] = flows["commissions"] + costs + product.on_reserve * opening
        self.paying, self.stopped, self.stopped_sum = (
            (1 - q) * x for x in (self.paying, self.stopped, self.stopped_sum)
        )
        self.year += 1
        return flows

    def after_bonus(self, flows, rate, dynamic):
        """Credits `rate`, and returns the whole year's flows."""
        product, bonus = self.product, (rate - self.guaranteed_rate) / (1 + self.guaranteed_rate)
        flows, unit = (
            flows | {"lapses": 0.0, "maturities": 0.0, "bonus": bonus * self.reserve()},
            self.assurance(self.year),
        )
        if unit:
            self.assured, self.stopped_sum = (
                self.assured + bonus * self.of_a_payer() / unit,
                self.stopped_sum * (1 + bonus),
            )
        if self.year >= self.term:
            flows["maturities"] = self.reserve()
            self.paying = self.stopped = self.stopped_sum = 0.0
        lapse, stop = (rates[min(self.year - 1, len(rates) - 1)] for rates in (product.lapses, product.paid_up))
        pays_on = self.year < self.premium_term
        if product.surrender:
            lapse = 1 - (1 - lapse) * (1 - dynamic)
            penalty = product.surrender_penalty * (self.year < product.penalty_years)
            flows["lapses"] = lapse * self.reserve() * (1 - penalty)
            self.stopped, self.stopped_sum = self.stopped * (1 - lapse), self.stopped_sum * (1 - lapse)
        self.paying *= 1 - lapse * (product.surrender or pays_on)
        if pays_on and (stopping := self.paying * stop):
            self.paying, self.stopped = self.paying - stopping, self.stopped + stopping
            self.stopped_sum += stopping * self.of_a_payer() / unit
        flows["benefits"] = flows["deaths"] + flows["lapses"] + flows["maturities"]
        flows["claim_expenses"], flows["reserve"] = product.on_claims * flows["benefits"], self.reserve()
        left = flows["opening"] + flows["premiums"] + flows["interest"] + flows["bonus"] - flows["reserve"]
        return flows | {"margin": left - flows["expenses"] - flows["benefits"] - flows["claim_expenses"]}

    @property
    def is_in_force(self):
        return self.paying + self.stopped > 0


class MixedFund(Fund):
    """`covers` are beside its savings. Each has a `twin` that gets no bonus, and has the same dynamic lapses."""

    def __init__(self, covers, today, *arguments):
        self.covers, self.today = [copy(cover) for cover in covers], today
        for cover in self.covers:
            cover.twin, cover.euro = copy(cover), cover.reserve()
            cover.last_rate = max(arguments[3]["last_credited_rate"], cover.guaranteed_rate)
        super().__init__(*arguments)

    def total(self, name):
        return super().total(name) + sum(cover.euro for cover in self.covers if name == "euro")

    def sharing(self):
        return super().sharing() + [cover for cover in self.covers if cover.profit_share and cover.euro > 0]

    def pay_exits(self, contract):
        whole = self.opening_euro
        self.opening_euro = self.opening_savings  # which alone share the administration of savings with units
        super().pay_exits(contract)
        self.opening_euro = whole

    def open_year(self, year):
        super().open_year(year)
        self.opening_savings, self.covers = super().total("euro"), [each for each in self.covers if each.is_in_force]
        self.foreseen = defaultdict(float)
        for cover in self.covers:
            product, lowest = cover.product, min(cover.product.lapses)
            asked = dynamic_lapse(cover.last_rate - self.row["last_market_rate"], self.rules)
            cover.dynamic = max(asked, -lowest / (1 - lowest)) if product.surrender and product.profit_share else 0.0
            self.note("dynamic lapses", cover.dynamic > 0.01)
            self.note("fewer lapses", cover.dynamic < -0.001)
            cover.flows, cover.twin.flows = cover.until_bonus(year), cover.twin.until_bonus(year)
            flows = copy(cover).after_bonus(cover.flows, cover.guaranteed_rate, cover.dynamic)
            held = cover.reserve() if cover.profit_share else flows["reserve"] + flows["maturities"] + flows["lapses"]
            cover.euro = held / (1 + cover.guaranteed_rate)
            self.foreseen["staying"] += flows["reserve"] / (1 + cover.guaranteed_rate)
            for name, amount in flows.items():
                self.foreseen[name] += amount
        self.row["guaranteed_interest"] += self.foreseen["interest"]

    def age_assets(self):
        staying = sum(each.euro for each in self.staying) + self.foreseen["staying"]
        self.wound_up = 1.0 if self.last_year or not staying else 1 - self.continuing_share(staying)
        super().age_assets()
        received = self.foreseen["premiums"] - self.foreseen["expenses"]
        self.holdings.cash += received * self.half_year**2
        self.row["financial_result"] += received * (self.half_year**2 - 1)

    def rebalance(self):
        self.switching = self.foreseen["benefits"] + self.foreseen["claim_expenses"]  # which stay in cash too
        super().rebalance()

    def share_profits(self):
        self.row["euro_charges"] += self.foreseen["margin"]
        granted = super().share_profits()
        self.row["euro_charges"] -= self.foreseen["margin"]
        return granted

    def credit(self, gross_rate):
        row, savings, stayed = self.row, super().total("euro"), self.total("euro")
        covers, self.covers = self.covers, []
        super().credit(gross_rate)
        interest, self.covers = row["credited_rate"] * savings, covers
        for cover in covers:
            cover.last_rate = self.rate_of(cover, gross_rate)
            interest += cover.euro * cover.last_rate
            flows, discretionary = self.end_of(cover, cover.last_rate, cover.dynamic)
            for name in ("premiums", "expenses", "commissions", "deaths", "lapses", "maturities", "claim_expenses"):
                row[f"protection_{name}"] += flows[name]
            row["protection_margin"] += flows["margin"]
            row["discretionary_year_end"] += discretionary
            self.holdings.cash -= flows["benefits"] + flows["claim_expenses"]
            cover.euro = flows["reserve"] + flows["maturities"]  # as the final bonus counts it
        row["credited_rate"] = interest / stayed if stayed > 0 else 0.0

    def rate_of(self, cover, gross_rate):
        return cover.rate(gross_rate) if self.rules.discretionary else cover.guaranteed_rate

    def end_of(self, cover, rate, dynamic):
        flows = cover.after_bonus(cover.flows, rate, dynamic)
        guaranteed = cover.twin.after_bonus(cover.twin.flows, cover.guaranteed_rate, dynamic)
        return flows, flows["benefits"] - guaranteed["benefits"]

    def close(self, granted):
        row = self.row
        for cover in self.covers:
            cover.euro = cover.reserve()
            if self.last_year:
                self.pay_later_years(cover)
            row["protection_reserve"] += cover.euro
        part = 1 - self.opening_savings / self.opening_euro if self.opening_euro else 1.0
        row["protection_asset_expenses"] = part * row["asset_expenses"]
        row["protection_final_bonus"] = part * (row["final_ppe"] + row["final_gains"])
        row["euro_charges"] += row["protection_margin"]
        super().close(granted)
        row["euro_charges"] -= row["protection_margin"]

    def pay_later_years(self, cover):
        t, prices, worth, reserve = self.year, {0: 1.0} | self.now.prices, 0.0, cover.reserve()
        while cover.is_in_force:
            t += 1
            opening = prices[t - 1 - self.year]
            ending = prices.setdefault(t - self.year, opening * self.today[t] / self.today[t - 1])
            worth += self.rules.on_assets * cover.reserve() * sqrt(opening * ending)
            cover.flows, cover.twin.flows = cover.until_bonus(t), cover.twin.until_bonus(t)
            flows, discretionary = self.end_of(cover, self.rate_of(cover, opening / ending - 1), 0.0)
            worth += opening * (flows["expenses"] - flows["premiums"])
            worth += ending * (flows["benefits"] + flows["claim_expenses"])
            self.row["discretionary_year_end"] += ending * discretionary
        self.row["protection_maturities"] += worth
        self.row["protection_margin"] += reserve - worth
        self.holdings.cash -= worth
        cover.euro = 0.0


def cash_flows(tables, products, q, inflation, valuation_date):
    """Returns the rows of `cash_flows` by fund, scenario and year, and the branches that were taken."""
    settings = tables["assumptions"].select("setting", "value").rows()
    rules = SimpleNamespace(**{name.split(".")[-1]: value for name, value in settings if "unit_mix" not in name})
    mortality, lapses = {None: Mortality(tables["mortality_rates"])}, Lapses(tables["lapse_rates"])
    paths, today = read_paths(tables), [1.0, *tables["yield_curve"]["discount_factor"]]
    years, rows, reached = len(paths[0]) - 1, {}, set()
    for opening in tables["funds"].iter_rows(named=True):
        name = opening["fund"]
        savings, protection, lines, vintages = (
            tables[table].filter(fund=name).to_dicts()
            for table in ("contracts", "protection_contracts", "holdings", "ppe_vintages")
        )
        contracts = [read_contract(row, opening, settings, mortality, lapses, valuation_date, years) for row in savings]
        covers = [Cover(row, products[row["product"]], q, inflation) for row in protection]
        holdings = Holdings(lines, rules, paths[0][0], valuation_date)
        vintages = {vintage["due_year"]: vintage["ppe"] for vintage in vintages}
        for scenario, path in paths.items():
            own = [replace(each) for each in contracts]
            fund = MixedFund(covers, today, rules, own, deepcopy(holdings), opening, vintages, path)
            rows |= {(name, scenario, year): fund.project(year) for year in range(1, years + 1)}
            reached |= fund.reached
    return rows, reached
