"""The flows of one euro of each reserve and of one policy, given what the funds credited in a run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.assumptions.parameters import fund_rules, investment_policy
from maille.assets.holdings.pockets import with_assets
from maille.assets.market.scenarios.economy import Deflators, Scaled
from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.tables import by_scenario, mid_year_and_year_end, weights
from maille.assets.market.scenarios.units import Policy, unit_indices
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.savings.portfolio.term_fields import term_fields
from maille.assets.savings.valuation.arrays import (
    guarantees_only,
    in_layers,
    liabilities_by_fund,
    opening_accounts,
    point_rows,
)
from maille.kernels.arrays import Floats, Integers, Records
from maille.kernels.savings import term_values
from maille.kernels.savings.contract_values import (
    HELD_BY,
    UNIT_FLOWS,
    FundPaths,
    UnitPaths,
    outgo,
    path_blocks,
    unit_flows,
)
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.fund_rules import FundRules, numbered
from maille.kernels.savings.group_flows import group_flows
from maille.kernels.savings.observed import Forwards, Observed, columns_seen
from maille.kernels.savings.records import WEIGHTS, Liabilities
from maille.kernels.savings.schedule import has_optional_terms
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.savings.valuation import CASH_FLOWS

TERMS_PER_BLOCK = 16
CENTRAL, STOCHASTIC = slice(0, 1), slice(1, None)
OWN_FLOWS = ("asset_expenses", "final_ppe", "final_gains")  # of a fund, which its euro reserves share

Funds = Mapping[str, tuple[Liabilities, NDArray[np.uint32]]]


def flows_read(rules: Mapping[str, FundRules]) -> list[str]:
    """Return the columns of a run that value its contracts."""
    seen = (name for own in rules.values() for name in columns_seen(own))
    return list(dict.fromkeys(("gross_rate", "last_market_rate", "euro_reserve", *OWN_FLOWS, *seen)))


class ContractValuer:
    """Values any rows of a fund one by one, at the rates that the fund credited in a run."""

    def __init__(
        self, rules: Mapping[str, FundRules], market: Deflators, funds: Mapping[str, tuple[Records, Any]]
    ) -> None:
        """Take in `funds` each one's opening accounts, and its `flows_read` by name: (scenarios, years), or flat."""
        self._rules, self._market, self._accounts = rules, market, funds
        self._at_exit = market.deflator  # the worth of a euro of units that leaves in the year that then starts
        mid_year, year_end = mid_year_and_year_end(market.deflator, market.one_year_price)
        deflated, early = market.units * market.deflator[:, :, None], mid_year[:, :, None]
        self._per_unit = (market.units[:, :-1] * early, deflated[:, :-1], deflated[:, 1:], early)
        self.years = mid_year.shape[1]
        self._funds = {
            name: (opening, fund_paths(flows, opening["euro_reserve"][0], mid_year, year_end))
            for name, (opening, flows) in funds.items()
        }

    def flows(
        self, funds: Funds, scenarios: Any, periods: Integers, threads: int = 1, advance: Advance = None
    ) -> Records:
        """Return UNIT_FLOWS (rows, periods), averaged over an index of `scenarios`. They ignore optional terms."""
        flows = np.empty((sum(positions.size for _, positions in funds.values()), periods[-1] + 1), UNIT_FLOWS)
        weight = self._weights(scenarios)
        units = UnitPaths(*(np.array(np.average(array[scenarios], 0, weight).T, order="C") for array in self._per_unit))
        for name, (liabilities, positions) in funds.items():
            opening, chosen = self._weighted(name, scenarios)
            until_horizon = liabilities._replace(laws=liabilities.laws[: self.years])
            run = (opening, self._observed(name, scenarios), until_horizon, path_blocks(chosen), units, periods)
            work = self._work(name, scenarios, unit_flows, *run)
            flows[positions] = np.concatenate(map_blocks(work, _blocks(liabilities.terms), threads, advance))
        return flows

    def values(self, funds: Funds, scenarios: Any, threads: int = 1, advance: Advance = None) -> dict[str, Floats]:
        """Return each row's best estimate per unit of each amount, by name, and the euros held, under HELD_BY."""
        if any(has_optional_terms(liabilities.terms) for liabilities, _ in funds.values()):
            return self._values_with_optional_terms(funds, scenarios, threads, advance)
        flows = self.flows(funds, scenarios, np.zeros(self.years, np.int64), threads, advance)[:, 0]
        held = {HELD_BY + WEIGHTS["euro"]: flows["euro"]["held"]}
        return {amount: outgo(flows[weight]) for weight, amount in WEIGHTS.items()} | held

    def point_values(
        self, points: pl.DataFrame, rates: pl.DataFrame, laws: tuple[pl.DataFrame, ...], policy: Policy, scenarios: Any
    ) -> dict[str, Floats]:
        """Return each model point's best estimate per unit of each amount. `laws` are mortality and lapses."""
        mortality, lapses = laws
        rows, yearly = point_rows(points, rates, mortality, lapses, self.years)
        layers, rows, yearly = in_layers(points.with_row_index("place"), rates, rows, yearly)

        def valued(rows: Records) -> dict[str, Floats]:
            funds = liabilities_by_fund(layers, rows, yearly, guarantees_only(self._rules), policy)
            return self.values(funds, scenarios)

        values = valued(rows)
        if not (term_fields(points) and points["induced"].any()):
            return values
        # With optional terms a row is valued on the laws of its euros, but induced units have their own.
        as_units = rows.copy()
        as_units["euro"] = rows["unit"]
        values |= {name: each for name, each in valued(as_units).items() if name.startswith("unit")}
        # Each amount of a point is held by one of its layers.
        place, amounts = layers["place"].to_numpy(), (name for name in values if name in points)
        return {name: np.bincount(place, values[name] * (rows[name] != 0)).astype(float) for name in amounts}

    def floor_values(self, floors: Floors, scenarios: Any, size: int) -> Floats:
        """Return what its death floor adds to the best estimate of each of `size` rows, per euro of units."""
        discount = self._market.deflator[scenarios] * self._weights(scenarios)[:, None]
        return floors.values(self._market.units[scenarios], discount, size)

    def mean_floors(self, floors: Floors) -> Floats:
        """Return what death floors pay in each year, on average."""
        paid = floors.costs(self._market.units[STOCHASTIC])
        return np.asarray((paid * self._weights(STOCHASTIC)[:, None]).sum(axis=0))

    def mean_flows(self, funds: Funds, amounts: Floats, groups: Integers, threads: int) -> dict[str, Floats]:
        """Return by name the undiscounted flows (groups, years) of rows that have these `amounts` (rows, AMOUNTS).

        A group is within one fund. As in `cash_flows`, the last maturities include what annuities are then worth.
        """
        flows = np.moveaxis(self._undiscounted()._by_group(funds, amounts, groups, threads), 2, 0)
        found = dict(zip(term_values.YEAR_FLOWS, flows, strict=True))
        # Each group's part of its fund's own flows is exact. It is split into its two kinds as the fund's mean is.
        shared, weight = found.pop("shared"), self._weights(STOCHASTIC)[:, None]
        for name, (_, positions) in funds.items():
            own = (np.asarray(self._accounts[name][1][each]).reshape(-1, self.years)[STOCHASTIC] for each in OWN_FLOWS)
            costs, *benefits = ((each * weight).sum(axis=0) for each in own)
            share = np.divide(sum(benefits), whole := costs + sum(benefits), out=np.zeros(self.years), where=whole != 0)
            members = np.unique(groups[positions])
            paid = shared[members, : self.years] * share
            found["maturities"][members, : self.years] += paid
            shared[members, : self.years] -= paid
        found["expenses"] += shared
        later = {name: each[:, self.years :].sum(axis=1) for name, each in found.items()}
        later["social_levies"] += found["social_levies"][:, self.years - 1]  # only annuities are left to bear them
        found["social_levies"][:, self.years - 1] = 0
        found["maturities"][:, self.years - 1] += sum(later.values()) - 2 * later["premiums"]
        return {name: each[:, : self.years] for name, each in found.items()}

    def _undiscounted(self) -> "ContractValuer":
        """Return a valuer to which a euro is worth a euro at any date."""
        ones = np.ones_like(self._market.deflator)
        market = self._market._replace(deflator=ones, one_year_price=ones)
        valuer = ContractValuer(self._rules, market, self._accounts)
        valuer._at_exit = 1 / np.sqrt(self._market.one_year_price)
        return valuer

    def _by_group(self, funds: Funds, amounts: Floats, groups: Integers, threads: int) -> Floats:
        years = max(len(liabilities.laws) for liabilities, _ in funds.values())
        flows = np.zeros((groups.max() + 1, years, len(term_values.YEAR_FLOWS)))
        for name, opening, paths in self._term_paths(funds, STOCHASTIC):
            liabilities, positions = funds[name]
            run = (opening, liabilities, paths, amounts[positions], groups[positions])
            work = self._work(name, STOCHASTIC, group_flows, *run)
            for found, own in map_blocks(work, _blocks(liabilities.terms), threads):
                flows[found, : own.shape[1]] += own
        return flows

    def _values_with_optional_terms(
        self, funds: Funds, scenarios: Any, threads: int, advance: Advance
    ) -> dict[str, Floats]:
        values = np.empty(sum(positions.size for _, positions in funds.values()), term_values.VALUES)
        for name, opening, paths in self._term_paths(funds, scenarios):
            liabilities, positions = funds[name]
            work = self._work(name, scenarios, term_values.unit_values, opening, liabilities, paths)
            values[positions] = np.concatenate(map_blocks(work, _blocks(liabilities.terms), threads, advance))
        return {name: values[name] for name in values.dtype.names or ()}

    def _term_paths(self, funds: Funds, scenarios: Any) -> Iterator[tuple[str, Records, term_values.TermPaths]]:
        """Yield each fund's name, its opening accounts and its paths."""
        start, units = self._at_exit[scenarios, :-1], self._market.units[scenarios]
        weight, growth = self._weights(scenarios)[:, None], units[:, 1:] / units[:, :-1]
        # Annuities have laws past the horizon, and follow the paths of `tail` there.
        later = max(len(liabilities.laws) for liabilities, _ in funds.values()) - self.years
        ahead = Forwards.of(self._market.prices[scenarios, -1], later)
        discount, price = weight * self._market.deflator[scenarios, -1:] * ahead.discount, ahead.price[:, :-1]
        mid_year = discount[:, :-1] * np.sqrt(price)
        growth = np.hstack((growth, np.repeat(1 / price[:, :, None], growth.shape[2], axis=2)))
        blocks = term_values.unit_blocks(np.hstack((start * weight, discount[:, :-1])), growth)
        for name in funds:
            (opening, own), rules, seen = (
                self._weighted(name, scenarios),
                self._rules[name],
                self._observed(name, scenarios),
            )
            if later:
                with self._calling(name, scenarios) as callers:
                    equity = self._market.equity[scenarios, -2:]
                    seen = seen.followed_by(Observed.ahead(self.years, seen.views[:, -1], callers, ahead, equity))
            tail = FundPaths(mid_year, discount[:, 1:], 1 / price - 1, rules.parameters.expenses.on_assets * mid_year)
            own = FundPaths(*(np.vstack((before, after.T)) for before, after in zip(own, tail, strict=True)))
            means = own.mid_year.sum(axis=1), own.year_end.sum(axis=1)
            yield name, opening, term_values.TermPaths(path_blocks(own), blocks, seen, *means, self.years)

    def _observed(self, fund: str, scenarios: Any) -> Observed:
        (opening, flows), rules, market = self._accounts[fund], self._rules[fund], self._market
        names = ("last_market_rate", *columns_seen(rules))
        closings = {name: np.asarray(flows[name]).reshape(-1, self.years)[scenarios] for name in names}
        return Observed.of(rules, opening, closings, market.equity[scenarios], market.prices.of_scenarios(scenarios))

    def _calling(self, fund: str, scenarios: Any) -> AbstractContextManager[Records]:
        return self._rules[fund].calling(lambda place: numbered(np.arange(self._market.weight.size)[scenarios][place]))

    def _work(self, fund: str, scenarios: Any, run: Callable[..., Any], *arguments: Any) -> Callable[[Records], Any]:
        """Return the work on a block of a fund's terms: `run` takes its expenses, `arguments`, a caller and those."""

        def work(terms: Records) -> Any:
            with self._calling(fund, scenarios) as callers:
                return run(self._rules[fund].parameters.expenses, *arguments, callers, terms)

        return work

    def _weights(self, scenarios: Any) -> Floats:
        weight = self._market.weight[scenarios]
        return weight / weight.sum() if weight.any() else np.full(weight.size, 1 / weight.size)  # scenario 0 has none

    def _weighted(self, fund: str, scenarios: Any) -> tuple[Records, FundPaths]:
        opening, paths = self._funds[fund]
        chosen = FundPaths(*(np.array(array[scenarios].T, order="C") for array in paths))
        for present_values in (chosen.mid_year, chosen.year_end, chosen.shared):
            present_values *= self._weights(scenarios)
        return opening, chosen


class PublishedValuer(ContractValuer):
    """Values rows one by one at the rates in the published `cash_flows`."""

    def __init__(self, read: Read) -> None:
        assumptions, series = read(ASSUMPTIONS), Series(read)
        self.policy = investment_policy(assumptions)
        deflator, price = (by_scenario(series.scenarios, name) for name in ("deflator", "one_year_price"))
        units, equity = unit_indices(self.policy, series), by_scenario(series.scenarios, "equity")
        market = Deflators(
            deflator, price, units, weights(series.scenarios), Scaled(series.prices(), np.ones(1)), equity
        )
        rules = {name: fund_rules(assumptions, name) for name in read(FUNDS, "fund")["fund"]}
        flows, funds = read(CASH_FLOWS, "fund", *flows_read(rules)).partition_by("fund", as_dict=True), {}
        holdings = read(HOLDINGS, "fund", "asset_class", "book_value", "market_value")
        for name, fund in zip(rules, read(FUNDS).iter_rows(named=True), strict=True):
            opening = opening_accounts(fund, rules[name].parameters.crediting.discretionary)
            funds[name] = (with_assets(opening, holdings.filter(fund=name)), flows[(name,)])
        super().__init__(rules, market, funds)

    def by_fund(self, frame: pl.DataFrame, rows: Records, laws: Floats) -> Funds:
        return liabilities_by_fund(frame, rows, laws, guarantees_only(self._rules), self.policy)


def worth(frame: pl.DataFrame, values: Mapping[str, Floats], rows: Any = slice(None)) -> Floats:
    """Return the best estimate of each row of `frame`: its amounts, times the `values` at its place in `rows`."""
    parts = [frame[amount].to_numpy() * value[rows] for amount, value in values.items() if amount in frame]
    return np.asarray(np.sum(parts, axis=0))


def _blocks(terms: Records) -> list[Records]:
    return np.split(terms, range(TERMS_PER_BLOCK, terms.size, TERMS_PER_BLOCK))


def fund_paths(flows: Any, initial_reserve: float, mid_year: Floats, year_end: Floats) -> list[Floats]:
    """Return the fields of FundPaths, by scenario and year. The fund's own flows go by opening euro reserves."""
    column = {
        name: np.asarray(flows[name]).reshape(mid_year.shape) for name in ("gross_rate", "euro_reserve", *OWN_FLOWS)
    }
    opening = np.pad(column["euro_reserve"][:, :-1], ((0, 0), (1, 0)), constant_values=initial_reserve)
    own_flows = column["asset_expenses"] * mid_year + (column["final_ppe"] + column["final_gains"]) * year_end
    shared = np.divide(own_flows, opening, out=np.zeros_like(opening), where=opening > 0)
    return [mid_year, year_end, column["gross_rate"], shared]
