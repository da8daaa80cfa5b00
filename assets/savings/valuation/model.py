"""The savings business at one date. Every study values savings through `SavingsModel`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import BUILT_IN_RULES, fund_rules, investment_policy
from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.holdings.credit import CreditOutlook
from maille.assets.holdings.moves import market_values, promises
from maille.assets.holdings.pockets import IMPAIRMENT, HoldingType, portfolio, purchases, with_assets
from maille.assets.holdings.pricing import SCHEDULE
from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.units import Policy, bond_change, by_unit_fund, unit_factors, unit_mixes
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation import rolling
from maille.assets.savings.valuation.arrays import guarantees_only, opening_accounts
from maille.assets.savings.valuation.contracts import AMOUNTS, Contracts, Hit
from maille.assets.savings.valuation.fund_terms import option_flows, refuse_long_hedges, to_scenario_zero, treaties_of
from maille.assets.savings.valuation.hedges import Hedges, after_equity_move, hedges_a_year_later, hedges_of
from maille.assets.savings.valuation.life_shocks import reached_by, with_shocked_laws
from maille.assets.savings.valuation.origins import RowsByOrigin
from maille.assets.savings.valuation.pooled import ArrayLayout, PooledContracts
from maille.assets.savings.valuation.projection import Funds, Rules, cash_flows
from maille.assets.savings.valuation.protection import FundedProtection, ProtectionYear
from maille.assets.savings.valuation.values import Valuation, present_values
from maille.assets.settings.root import Compute
from maille.assets.settings.savings import ALLOCATION, Investment
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.blocks import MarketBlocks, by_scenario
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.records import ROW, TERMS, Liabilities, Opening, Treaty
from maille.kernels.savings.restart import restart, terms_of_rows
from maille.kernels.savings.schedule import opening_charges
from maille.warehouse.errors import InputError
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SURVIVALS
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.text import quoted

EXPENSES = ("per_contract", "own_costs", "on_reserve", "on_death", "on_lapse", "on_assets")
COMMISSIONS = ("commission", "own_commissions")
ROUNDING = 1e-13  # of a balance sheet
UNLIMITED = 1e9  # times the fees


@dataclass(frozen=True)
class SavingsModel:
    """The savings funds: their contracts, holdings, accounts and rules, and the scenarios that they are valued on.

    `from_tables` makes one. `project` gives its cash flows and `value` their present values. `shocked`, `on` and `roll`
    give other models, on the same random numbers.
    """

    rules: Rules
    policy: Policy  # the company's, which has the mixes of units
    policies: Mapping[str, Policy]  # each fund's
    pooled: PooledContracts
    holdings: pl.DataFrame
    accounts: Mapping[str, tuple[Records, Floats]]  # each fund's ACCOUNTS, of which the assets are not read, and PPE
    economy: Economy
    hedges: Hedges
    treaties: Mapping[str, Treaty]
    # What a shock has taken out of each fund's cash at once.
    surrenders: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the euro reserves, and their net cost
    write_offs: Mapping[str, float] = field(default_factory=dict)
    # By fund, what trades have added to the book value of the assets, and so to the first year's financial result.
    booked: Mapping[str, float] = field(default_factory=dict)
    taxable: float = 0.0  # what they have added to the capitalisation reserves, on which tax is still to be paid
    protection: FundedProtection = field(default_factory=FundedProtection)
    _invested: dict[str, Opening] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_tables(cls, read: Read, contracts: Contracts | PooledContracts | None = None) -> Self:
        """Return the model at the valuation date. Without `contracts`, it is on the published model points."""
        assumptions, series, table = read(ASSUMPTIONS), Series(read), read(YIELD_CURVE)
        policy, holdings, vintages = investment_policy(assumptions), read(HOLDINGS), read(PPE_VINTAGES).sort("due_year")
        curve, hedges, rules, policies, accounts = discount_factors(table), hedges_of(assumptions), {}, {}, {}
        for fund in read(FUNDS).iter_rows(named=True):
            name = fund["fund"]
            rules[name], policies[name] = fund_rules(assumptions, name), investment_policy(assumptions, name)
            shares = rules[name].parameters.crediting.discretionary
            ppe = vintages.filter(fund=name)["ppe"].to_numpy() * shares
            accounts[name] = opening_accounts(fund, shares, series), ppe
        # This tells `series` all that the funds follow, which the economy then lays out.
        invested = _invested(accounts, holdings, policies, series, curve)
        economy = Economy.of(series, policy, curve, basic_factors(table))
        refuse_long_hedges(hedges, economy.market)
        layout = ArrayLayout(economy.years, guarantees_only(rules), policy)
        if isinstance(contracts, PooledContracts) and contracts.layout.key == layout.key:
            pooled = replace(contracts, layout=layout)
        elif contracts:
            pooled = PooledContracts.of(contracts if isinstance(contracts, Contracts) else contracts.contracts, layout)
        else:
            pooled = PooledContracts.published(read, layout)
        model = cls(rules, policy, policies, pooled, holdings, accounts, economy, hedges, treaties_of(assumptions))
        model = replace(model, protection=FundedProtection.published(read))
        model._invested.update(invested)
        return model

    @classmethod
    def from_cohorts(cls, read: Read) -> Self:
        """Return the model on exact points, pooled from `cohorts`, whichever points were published."""
        return cls.from_tables(read, Contracts.of(read(COHORTS), read))

    def project(self, compute: Compute, advance: Advance = None) -> pl.DataFrame:
        """Return the table `cash_flows`."""
        return cash_flows(self.rules, self.funds(), self.economy, compute, advance)

    def value(self, threads: int = 1, keep: bool = False) -> Valuation:
        """Return the present values. With `keep`, they come with the yearly figures that value contracts one by one."""
        return present_values(self.rules, self.funds(), self.economy, threads, keep)

    def shocked(self, shock: Shock, hits: Mapping[str, Hit] | None = None, on_protection: Shock | None = None) -> Self:
        """Return the model just after `shock`. What is surrendered at once has left its assets.

        `hits` says which contracts of each fund the laws change for, as `Revaluation` finds them for a selective shock.
        Without it, a relative change of deaths or lapses is one of their tables, so it prices new annuities too.
        The protection in the funds is all hit too, unless it has a shock of its own, `on_protection`.
        """
        if hits is None and (shock.first_deaths or shock.surrendered or shock.largest_fall < 1):
            hits = {name: own.all_of(reached_by(shock, own.cohorts)) for name, own in self.pooled.funds.items()}
        rules = {name: _rules_under(own, shock, hits is None) for name, own in self.rules.items()}
        factors, on_protection = self.unit_factors(shock), on_protection or shock.on_everyone()
        if hits is None:
            on_protection = replace(on_protection, dynamic_lapses=0.0)  # the funds' rules have it
            pooled = self.pooled.with_tables_under(shock).with_units_times(factors)
        else:
            fixed = {name: own.parameters.expenses.fixed_share for name, own in rules.items()}
            pooled = self.pooled.hit(shock, hits, fixed).with_units_times(factors)
        surrenders = {}
        if shock.surrendered:
            before = self.pooled.with_units_times(factors).liabilities
            surrenders = {
                name: _surrendered(before[name], left, rules[name]) for name, left in pooled.liabilities.items()
            }
        curves = shock.curves(self.economy.curve, self.economy.basic)
        model = replace(
            self,
            rules=rules,
            pooled=pooled,
            holdings=self.holdings_under(shock),
            economy=self.economy.on(curves[0], basic=curves[1]) if curves else self.economy,
            hedges=after_equity_move(self.hedges, shock.unit_changes()["equity"]),
            surrenders=surrenders,
            write_offs=shock.write_offs,
            protection=self.protection.shocked(on_protection, self.economy.curve),
        )
        if not shock.moves_holdings():
            model._invested.update(self._opening_assets())
        return model

    def on(self, curve: Floats, basic: Floats | None = None) -> Self:
        """Return the model valued on another curve, which is `basic` with a volatility adjustment if that is given.

        Market values stay, so bonds are made risk-neutral again.
        """
        return replace(self, economy=self.economy.on(curve, basic=basic))

    def with_parameters(self, **changes: Any) -> Self:
        """Return the model with some `Parameters` changed in every fund."""
        return replace(self, rules={name: own.with_parameters(**changes) for name, own in self.rules.items()})

    def with_investment(self, by_fund: Mapping[str, Investment]) -> Self:
        """Return the model with each fund's target allocation, and the term of the bonds that it buys."""
        rules, policies = {}, {}
        for name, own in by_fund.items():
            values = own.model_dump(include=set(ALLOCATION), exclude_none=True)
            policies[name], before = {**self.policies[name], **values}, self.rules[name].parameters.investment
            self.refuse_unfollowed(purchases(policies[name]), name)
            known = {key: value for key, value in values.items() if key in before._fields}
            rules[name] = self.rules[name].with_parameters(investment=before._replace(**known))
        return replace(self, rules=rules, policies=policies)

    def refuse_unfollowed(self, bought: Mapping[str, HoldingType], fund: str) -> None:
        """Refuse to buy what follows an index that the scenarios were not laid out with."""
        for place, sort in bought.items():
            if sort.key(self.policies[fund], self.economy.series).risks not in self.economy.series.index_risks:
                raise InputError(
                    f"Fund {quoted(fund)} is to buy {place}, which no fund holds or has a target for today. "
                    f"Set investment.{place}, if only to 0."
                )

    def crediting(self, rates: Mapping[str, float]) -> Self:
        """Return the model with these funds held to a net rate, for `roll`. Shareholders pay what the levers lack."""
        rules, accounts = dict(self.rules), dict(self.accounts)
        for name, rate in rates.items():
            own, (opening, ppe) = rules[name], accounts[name]
            levers = own.parameters.crediting._replace(smoothing=1.0, target_cut=0.0, fee_margin_limit=UNLIMITED)
            own = replace(own, rules={**own.rules, "target_rate": BUILT_IN_RULES["target_rate"]})
            rules[name], accounts[name] = own.with_parameters(crediting=levers), (opening.copy(), ppe)
            accounts[name][0]["target_rate"] = rate
        return replace(self, rules=rules, accounts=accounts)

    @property
    def tax_rate(self) -> float:
        return next(iter(self.rules.values())).parameters.tax_rate

    def with_contracts(self, contracts: Contracts) -> Self:
        return replace(self, pooled=PooledContracts.of(contracts, self.pooled.layout))

    def on_first_scenarios(self, count: int) -> Self:
        """Return the model on scenario 0 and the next `count` alone."""
        return replace(self, economy=self.economy.part(slice(count + 1)))

    def with_fixed_bonds(self) -> Self:
        """Return the model with each bond's flows written down, so that no curve moves them and `roll` can age them."""
        series = self.economy.series
        schedules = np.zeros((len(SCHEDULE), self.holdings.height, series.prices().shape[2] + 1))
        for rows, promised in promises(self.holdings, self.economy.curve, self.policy, series):
            schedules[:, rows, : promised.due.shape[1]] = promised.due, promised.floating
        columns = [pl.Series(name, each) for name, each in zip(SCHEDULE, schedules, strict=True)]
        impairment = [pl.lit(0.0).alias(IMPAIRMENT)] * any(own.parameters.impairs for own in self.rules.values())
        return replace(self, holdings=self.holdings.with_columns(*columns, *impairment))

    def roll(
        self,
        curve: Floats,
        growth: Mapping[str, float],
        label: str,
        experience: Shock = NO_SHOCK,
        inflows: Mapping[str, float] | None = None,
        credit: CreditOutlook | None = None,
    ) -> rolling.RolledYear:
        """Project the year that ends on `curve`, with the `growth` of `Economy.one_year`. It needs `with_fixed_bonds`.

        Every cohort is projected under `experience`, and each contract keeps its share of its cohort. `label` names the
        holdings that are bought. `inflows` are invested at year end, ahead of the premiums and capital that
        `RolledYear.settled` then books. With a `credit` outlook, bonds earn their coupons less its defaults, and not
        the risk-free rate. `after` puts the result together as next year's model.
        """
        economy, contracts = self.economy, self.pooled.contracts
        growth = {**growth, **dict.fromkeys(SURVIVALS if credit else (), 1.0)}  # the outlook has its own defaults
        market = economy.one_year(self.policy, curve[None], {name: np.array([each]) for name, each in growth.items()})
        amounts, inflows = np.empty_like(contracts.amounts), inflows or dict.fromkeys(self.accounts, 0.0)
        holdings, accounts, flows, lost, blocks = [], {}, {}, {}, MarketBlocks.of(market, np.ones_like(market.equity))
        schedules, credited = self.protection.contracts.first_year(experience) if self.protection.schedules else {}, {}
        for name, (cohorts, opening) in self.funds().items():
            floors = None
            if fund := self.pooled.funds.get(name):
                floors, origins = fund.held_floors(experience, fund.all_of()), RowsByOrigin.of(fund)
                cohorts = with_shocked_laws(origins.liabilities, experience)
            options = option_flows(name, floors, self.hedges, market, None, economy.gap)
            own, policy = self.holdings.filter(fund=name), self.policies[name]
            aging = rolling.AgingHoldings(name, own, policy, economy, curve, credit)
            lost[name] = aging.default_losses(opening.portfolio, market)
            opening = opening._replace(portfolio=aging.portfolio(opening.portfolio), options=options)
            opening = opening._replace(protection=schedules.get(name, opening.protection))
            year = Projection(self.rules[name], cohorts, opening, blocks, lambda _: "a planned year", 1, inflows[name])
            year.run()
            later, state = restart(year, 0, market)
            if fund:
                amounts[:, fund.members] = origins.shared(later.rows)
                contracts = rolling.with_last_rates(contracts, fund, later.terms)
            holdings.append(aging.after(opening.portfolio, state, market, label))
            accounts[name], flows[name] = (state.accounts, state.ppe), by_scenario(year.memory.accounts, 0)[1]
            if name in schedules:
                rate = flows[name]["gross_rate"] if self.rules[name].parameters.crediting.discretionary else None
                credited[name] = ProtectionYear(rate, year.start.protection.states["staying"][:, 0].copy())
                rolling.add_protection_flows(flows[name])
        protection = self.protection.contracts.a_year_later(experience, economy.curve, credited) if credited else None
        contracts = rolling.contracts_a_year_later(replace(contracts, amounts=amounts), self.policy, market)
        hedges = hedges_a_year_later(self.hedges, market.equity[0, 1] / economy.gap[1])
        held, equity = pl.concat(holdings), market.equity[0, 1]
        return rolling.RolledYear(contracts, held, accounts, flows, lost, inflows, hedges, equity, protection)

    def after(self, year: rolling.RolledYear, curve: Floats, basic: Floats | None = None) -> Self:
        """Return the model at the end of a rolled `year`, on the curves that it ended on. The horizon moves on too."""
        holdings, accounts = year.holdings, year.accounts
        if _size(year.contracts, holdings) < ROUNDING * _size(self.pooled.contracts, self.holdings):
            # All was paid out. What rounding leaves would have a ratio and a leakage of its own.
            holdings = holdings.filter(asset_class="cash").with_columns(book_value=0.0, market_value=0.0)
            accounts = {name: (np.zeros_like(opening), np.zeros_like(ppe)) for name, (opening, ppe) in accounts.items()}
        return replace(
            self,
            rules={name: own.a_year_later(year.equity_growth) for name, own in self.rules.items()},
            pooled=PooledContracts.of(year.contracts, self.pooled.layout),
            holdings=holdings,
            accounts=accounts,
            economy=self.economy.on(curve, years_later=1, basic=basic),
            hedges=year.hedges,
            booked={},
            taxable=0.0,
            protection=FundedProtection(year.protection.schedules(NO_SHOCK, curve), year.protection)
            if year.protection
            else self.protection,
        )

    def funds(self) -> Funds:
        """Return what the kernel projects: each fund's liabilities, and its opening state."""
        economy, funds = self.economy, {}
        discount = to_scenario_zero(economy.deflator, economy.weight) if self.hedges and economy.has_central else None
        for name, opening in self._opening_assets().items():
            liabilities, accounts = self.pooled.liabilities.get(name) or _no_savings(economy), opening.accounts.copy()
            treaty, lost = self.treaties.get(name, Treaty()), self.write_offs.get(name, 0.0)
            for amount in AMOUNTS:
                accounts[amount] = liabilities.rows[amount].sum()
            if schedule := self.protection.schedules.get(name):
                opening, accounts["protection_reserve"] = (
                    opening._replace(protection=schedule.on(economy.curve)),
                    schedule.reserve,
                )
                accounts["euro_reserve"] += schedule.reserve
            if name in self.surrenders:
                euros, cost = self.surrenders[name]
                accounts["ceded_result"] = ceded = -treaty.share * cost
                accounts["cash"] -= euros + cost + ceded
                accounts["own_funds"] -= cost + ceded
            accounts["cash"] -= lost
            floors, options = self.pooled.floors.get(name), None
            if floors or self.hedges:
                options = option_flows(name, floors, self.hedges, economy.market, discount, economy.gap)
            lost -= self.booked.get(name, 0.0)
            funds[name] = (
                liabilities,
                opening._replace(accounts=accounts, options=options, treaty=treaty, write_off=lost),
            )
        return funds

    def holdings_under(self, shock: Shock) -> pl.DataFrame:
        """Return the holdings at their market values after `shock`. No volatility adjustment moves those."""
        if not shock.moves_holdings():
            return self.holdings
        economy, values = self.economy, self.holdings["market_value"].to_numpy()
        if curves := shock.curves(economy.curve, economy.basic):
            values = market_values(self.holdings, economy.basic, curves[1], self.policy, economy.series)
        changes = shock.holding_changes(self.holdings_with_durations() if shock.moves_spreads() else self.holdings)
        return self.holdings.with_columns(market_value=values * (1 + changes))

    def holdings_with_durations(self) -> pl.DataFrame:
        durations, values = np.zeros(self.holdings.height), self.holdings["market_value"].to_numpy()
        for rows, promised in promises(self.holdings, self.economy.basic, self.policy, self.economy.series):
            durations[rows] = promised.durations(values[rows])
        return self.holdings.drop(SCHEDULE, strict=False).with_columns(duration=durations)

    def unit_factors(self, shock: Shock) -> Floats:
        """Return what `shock` multiplies the units of each mix by."""
        curves = shock.curves(self.economy.curve, self.economy.basic)
        bonds = bond_change(self.policy, self.economy.basic, curves[1]) if curves else {}
        changes = shock.unit_changes() | bonds
        if shock.moves_spreads():
            factor = shock.spread_factor(self.policy["unit_bond_term"], self.policy["unit_government_share"])
            changes["bonds"] = (1 + changes.get("bonds", 0.0)) * factor - 1
        return np.array(list(unit_factors(self.policy, changes).values()))

    def with_units_after(self, contracts: Contracts, shock: Shock) -> Contracts:
        growth = dict(zip(unit_mixes(self.policy), self.unit_factors(shock), strict=True))
        return contracts.with_units_times(by_unit_fund(growth))

    def is_moved_by(self, shock: Shock) -> bool:
        moves_puts = after_equity_move(self.hedges, shock.unit_changes()["equity"]) != self.hedges
        moves_market = shock.moves_holdings() or moves_puts or (self.unit_factors(shock) != 1).any()
        return bool(moves_market or any(shock.write_offs.values()) or shock.without_market() != NO_SHOCK)

    def _opening_assets(self) -> dict[str, Opening]:
        if not self._invested:
            series, curve = self.economy.series, self.economy.curve
            self._invested.update(_invested(self.accounts, self.holdings, self.policies, series, curve))
        return self._invested


def _invested(
    accounts: Mapping[str, tuple[Records, Floats]],
    holdings: pl.DataFrame,
    policies: Mapping[str, Policy],
    series: Series,
    curve: Floats,
) -> dict[str, Opening]:
    by_fund = {name: holdings.filter(fund=name) for name in accounts}
    return {
        name: Opening(
            with_assets(accounts[name][0], own), portfolio(own, policies[name], series, curve), accounts[name][1]
        )
        for name, own in by_fund.items()
    }


def _no_savings(economy: Economy) -> Liabilities:
    return Liabilities(np.zeros(0, ROW), np.zeros(0, TERMS), np.zeros((economy.years, 1)))


def _rules_under(rules: FundRules, shock: Shock, hits_everyone: bool) -> FundRules:
    parameters, equity = rules.parameters, rules.equity
    costs = {name: getattr(parameters.expenses, name) * (1 + shock.expenses) for name in EXPENSES}
    costs |= {name: getattr(parameters.expenses, name) * (1 + shock.commissions) for name in COMMISSIONS}
    equity = equity._replace(shocked=equity.shocked * (1 + shock.unit_changes()["equity"]))
    return replace(rules, rate_shift=rules.rate_shift + shock.target_rate, equity=equity).with_parameters(
        dynamic_lapses=parameters.dynamic_lapses * (1 + shock.dynamic_lapses * hits_everyone),
        expenses=parameters.expenses._replace(**costs, inflation=parameters.expenses.inflation + shock.inflation),
    )


def charge_rates(liabilities: Liabilities) -> Floats:
    """Return the share of each row's reserves that a surrender today would leave to the insurer."""
    return opening_charges(liabilities.terms)[0][terms_of_rows(liabilities)]


def _surrendered(before: Liabilities, left: Liabilities, rules: FundRules) -> tuple[float, float]:
    """Return the euro reserves that leave at once, and the handling of all that leaves less its charges."""

    def charges(own: Liabilities) -> float:
        return float(((own.rows["euro_reserve"] + own.rows["unit_reserve"]) * charge_rates(own)).sum())

    euros, units = (before.rows[name].sum() - left.rows[name].sum() for name in ("euro_reserve", "unit_reserve"))
    kept = charges(before) - charges(left)
    return euros, rules.parameters.expenses.on_lapse * (euros + units - kept) - kept


def _size(contracts: Contracts, holdings: pl.DataFrame) -> float:
    return float(contracts.amounts.sum() + np.abs(holdings["market_value"].to_numpy()).sum())
