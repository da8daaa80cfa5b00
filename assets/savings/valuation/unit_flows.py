"""The flows of one euro of each reserve and of one policy, given what the funds credited in a run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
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
from maille.assets.savings.valuation.arrays import (
    guarantees_only,
    in_layers,
    liabilities_by_fund,
    opening_accounts,
    point_rows,
)
from maille.assets.savings.valuation.protection import holds_protection
from maille.kernels.arrays import Floats, Integers, Records
from maille.kernels.savings.class_means import PATH, Paths, side_by_side
from maille.kernels.savings.contract_values import (
    COUNT,
    HELD_BY,
    KINDS,
    ORIGINS,
    PAYMENTS,
    Flows,
    Sums,
    Valued,
    add_flows,
    unit_values,
)
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.fund_rules import FundRules, numbered
from maille.kernels.savings.lanes import VECTOR, in_blocks
from maille.kernels.savings.observed import Forwards, Observed, columns_seen
from maille.kernels.savings.promises import caps_of_run
from maille.kernels.savings.records import WEIGHTS, Liabilities
from maille.kernels.savings.survival import law_table
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.savings.valuation import CASH_FLOWS

TERMS_PER_BLOCK = 8
CENTRAL, STOCHASTIC = slice(0, 1), slice(1, None)
OWN_FLOWS = ("asset_expenses", "final_ppe", "final_gains")  # of a fund, which its euro reserves share
PROTECTIONS_PART = ("protection_asset_expenses", "protection_final_bonus")  # of those

# Present values over a period. `others` are the rest of the best estimate, and `held` sums the yearly opening amounts.
OUTGO = ("deaths", "lapses", "others")
UNIT_FLOWS = np.dtype([(weight, [(name, "f8") for name in (*OUTGO, "held", "sharing")]) for weight in WEIGHTS])

Funds = Mapping[str, tuple[Liabilities, NDArray[np.uint32]]]


def flows_read(rules: Mapping[str, FundRules]) -> list[str]:
    """Return the columns of a run that value its contracts."""
    seen = (name for own in rules.values() for name in columns_seen(own))
    return list(dict.fromkeys(("gross_rate", "credited_rate", "last_market_rate", "euro_reserve", *OWN_FLOWS, *seen)))


class ContractValuer:
    """Values any rows of a fund one by one, at the rates that the fund credited in a run."""

    def __init__(
        self, rules: Mapping[str, FundRules], market: Deflators, funds: Mapping[str, tuple[Records, Any]]
    ) -> None:
        """Take in `funds` each one's opening accounts, and its `flows_read` by name: (scenarios, years), or flat."""
        self._rules, self._market, self._accounts = rules, market, funds
        self._at_exit = market.deflator  # the worth of a euro of units that leaves in the year that then starts
        self.years = market.deflator.shape[1] - 1

    def flows(self, funds: Funds, scenarios: Any, periods: Integers) -> Records:
        """Return UNIT_FLOWS (rows, periods), averaged over an index of `scenarios`. Later years join the last one."""
        flows = np.empty((sum(positions.size for _, positions in funds.values()), periods[-1] + 1), UNIT_FLOWS)
        for name, valued in self._valued(funds, scenarios):
            (_, terms, laws), positions = funds[name]
            for own in _blocks(terms):
                places = np.arange(len(WEIGHTS) * (rows := positions[_rows_of(own)]).size).reshape(len(WEIGHTS), -1)
                found = np.zeros((*places.shape, flows.shape[1], KINDS))
                all_periods = np.pad(periods, (0, len(laws) - self.years), "edge")
                sums = Sums(np.ones(places.shape), places, all_periods, found.reshape(places.size, 1, -1, KINDS))
                self._work(name, scenarios, add_flows, valued, sums)(own)
                paid = Flows(*np.moveaxis(found, 3, 0))
                others = paid.maturities + paid.social_levies + paid.expenses + paid.shared - paid.premiums
                fields = np.stack((paid.deaths, paid.lapses, others, paid.held, paid.sharing), axis=3)
                flows.view(np.float64).reshape(*flows.shape, len(WEIGHTS), -1)[rows] = fields.transpose(1, 2, 0, 3)
        return flows

    def values(self, funds: Funds, scenarios: Any, threads: int = 1, advance: Advance = None) -> dict[str, Floats]:
        """Return each row's best estimate per unit of each amount, by name, and the euros held, under HELD_BY."""
        pays = any(liabilities.terms["premium_years"].any() for liabilities, _ in funds.values())
        names = ORIGINS if pays else ORIGINS[: len(WEIGHTS)]
        values = np.empty((2, len(names), sum(positions.size for _, positions in funds.values())))
        for name, valued in self._valued(funds, scenarios):
            liabilities, positions = funds[name]
            work = self._work(name, scenarios, unit_values, valued, len(names))
            values[:, :, positions] = np.concatenate(map_blocks(work, _blocks(liabilities.terms), threads, advance), 2)
        held = {HELD_BY + name: each for name, each in zip(names, values[1], strict=True) if name != ORIGINS[COUNT]}
        return dict(zip(names, values[0], strict=True)) | held

    def point_values(
        self, points: pl.DataFrame, rates: pl.DataFrame, laws: tuple[pl.DataFrame, ...], policy: Policy, scenarios: Any
    ) -> dict[str, Floats]:
        """Return each model point's best estimate per unit of each amount. `laws` are mortality and lapses."""
        mortality, lapses = laws
        rows, yearly = point_rows(points, rates, mortality, lapses, self.years)
        layers, rows, yearly = in_layers(points.with_row_index("place"), rates, rows, yearly)
        values = self.values(liabilities_by_fund(layers, rows, yearly, guarantees_only(self._rules), policy), scenarios)
        if layers.height == points.height:
            return {name: each[np.argsort(layers["place"].to_numpy())] for name, each in values.items()}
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
        """Return by name the undiscounted flows (groups, years) of rows that have these `amounts` (ORIGINS, rows).

        A group is within one fund. As in `cash_flows`, the last maturities include what annuities are then worth.
        """
        flows = np.moveaxis(self._undiscounted()._by_group(funds, amounts, groups, threads), 2, 0)
        found = dict(zip(PAYMENTS, flows, strict=False))
        # Each group's part of its fund's own flows is exact. It is split into its two kinds as the fund's mean is.
        shared, weight = found.pop("shared"), self._weights(STOCHASTIC)[:, None]
        for name, (_, positions) in funds.items():
            own = (self._run_column(name, each, STOCHASTIC) for each in OWN_FLOWS)
            costs, *benefits = ((each * weight).sum(axis=0) for each in own)
            if PROTECTIONS_PART[0] in self._accounts[name][1]:
                expenses, bonus = (self._run_column(name, each, STOCHASTIC) * weight for each in PROTECTIONS_PART)
                costs, benefits = costs - expenses.sum(axis=0), [*benefits, -bonus.sum(axis=0)]
            share = np.divide(sum(benefits), whole := costs + sum(benefits), out=np.zeros(self.years), where=whole != 0)
            members = np.unique(groups[positions])
            paid = shared[members, : self.years] * share
            found["maturities"][members, : self.years] += paid
            shared[members, : self.years] -= paid
        found["expenses"] += shared
        later = {name: each[:, self.years :].sum(axis=1) for name, each in found.items()}
        for name in ("social_levies", "premiums"):  # at the horizon, only future annuities are left to pay them
            later[name] += found[name][:, self.years - 1]
            found[name][:, self.years - 1] = 0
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
        """Return flows (groups, years, KINDS)."""
        years = np.arange(max(len(liabilities.laws) for liabilities, _ in funds.values()))

        def of_block(name: str, valued: Valued, terms: Records) -> tuple[Integers, Floats]:
            rows = funds[name][1][_rows_of(terms)]
            found, places = np.unique(groups[rows], return_inverse=True)
            own = np.zeros((found.size, 1, years.size, KINDS))
            sums = Sums(amounts.take(rows, axis=1), np.tile(places, (len(amounts), 1)), years, own)
            self._work(name, STOCHASTIC, add_flows, valued, sums)(terms)
            return found, own[:, 0]

        flows = np.zeros((groups.max() + 1, years.size, KINDS))
        for name, valued in self._valued(funds, STOCHASTIC):
            for found, own in map_blocks(partial(of_block, name, valued), _blocks(funds[name][0].terms), threads):
                flows[found] += own
        return flows

    def _valued(self, funds: Funds, scenarios: Any) -> Iterator[tuple[str, Valued]]:
        """Yield each fund's name, and its rows in those `scenarios`."""
        market, weight = self._market, self._weights(scenarios)[:, None]
        mid_year, year_end = mid_year_and_year_end(
            market.deflator[scenarios] * weight, market.one_year_price[scenarios]
        )
        # Annuities have laws past the horizon, and follow the paths of `tail` there.
        later = max(len(liabilities.laws) for liabilities, _ in funds.values()) - self.years
        ahead, units = Forwards.of(market.prices[scenarios, -1], later), market.units[scenarios]
        discount, price = year_end[:, -1:] * ahead.discount, ahead.price[:, :-1]
        growths = units[:, 1:] / units[:, :-1], np.repeat(1 / price[:, :, None], units.shape[2], axis=2)
        growth, middle = side_by_side(VECTOR, np.hstack(growths)), discount[:, :-1] * np.sqrt(price)
        at_exit = np.hstack((self._at_exit[scenarios, :-1] * weight, discount[:, :-1]))
        factors = np.hstack((mid_year, middle)), np.hstack((year_end, discount[:, 1:]))
        tables: dict[int, Records] = {}  # funds mostly share one array of laws
        for name, ((rows, terms, laws), _) in funds.items():
            costs, seen = self._rules[name].parameters.expenses, self._observed(name, scenarios, terms)
            if later:
                with self._calling(name, scenarios) as callers:
                    equity = market.equity[scenarios, -2:]
                    seen = seen.followed_by(Observed.ahead(self.years, seen.views[:, -1], callers, ahead, equity))
            gross_rate = np.hstack((self._run_column(name, "gross_rate", scenarios), 1 / price - 1))
            shared = np.hstack((self._shared(name, scenarios, mid_year, year_end), costs.on_assets * middle))
            fund = side_by_side(PATH, *factors, gross_rate, shared, at_exit)
            paths = Paths(fund, growth, seen, factors[0].sum(axis=0), factors[1].sum(axis=0), self.years)
            table = tables[id(laws)] = tables[id(laws)] if id(laws) in tables else law_table(laws)
            yield name, Valued(costs, self._accounts[name][0], rows, table, paths)

    def _run_column(self, fund: str, name: str, scenarios: Any) -> Floats:
        return np.asarray(np.asarray(self._accounts[fund][1][name]).reshape(-1, self.years)[scenarios])

    def _shared(self, fund: str, scenarios: Any, mid_year: Floats, year_end: Floats) -> Floats:
        """Return the fund's own flows at these discount factors, per euro of opening euro reserve."""
        costs, ppe, gains, closing = (self._run_column(fund, name, scenarios) for name in (*OWN_FLOWS, "euro_reserve"))
        opening = np.insert(closing[:, :-1], 0, self._accounts[fund][0]["euro_reserve"][0], axis=1)
        own = costs * mid_year + (ppe + gains) * year_end
        return np.divide(own, opening, out=np.zeros_like(opening), where=opening > 0)

    def _observed(self, fund: str, scenarios: Any, terms: Records) -> Observed:
        (opening, _), rules, market = self._accounts[fund], self._rules[fund], self._market
        closings = {
            name: self._run_column(fund, name, scenarios) for name in ("last_market_rate", *columns_seen(rules))
        }
        prices = market.prices.of_scenarios(scenarios)
        seen = Observed.of(rules, opening, closings, market.equity[scenarios], prices)
        if terms["announced_share"].any():
            credited = self._run_column(fund, "credited_rate", scenarios)
            seen.views["guarantee_cap"] = in_blocks(caps_of_run(opening, prices, credited))
        return seen

    def _calling(self, fund: str, scenarios: Any) -> AbstractContextManager[Records]:
        return self._rules[fund].calling(lambda place: numbered(np.arange(self._market.weight.size)[scenarios][place]))

    def _work(self, fund: str, scenarios: Any, run: Callable[..., Any], *arguments: Any) -> Callable[[Records], Any]:
        """Return the work on a block of a fund's terms: `run` takes the `arguments`, a caller and those."""

        def work(terms: Records) -> Any:
            with self._calling(fund, scenarios) as callers:
                return run(*arguments, callers, terms)

        return work

    def _weights(self, scenarios: Any) -> Floats:
        weight = self._market.weight[scenarios]
        return weight / weight.sum() if weight.any() else np.full(weight.size, 1 / weight.size)  # scenario 0 has none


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
        columns = *flows_read(rules), *PROTECTIONS_PART * holds_protection(read)
        flows, funds = read(CASH_FLOWS, "fund", *columns).partition_by("fund", as_dict=True), {}
        holdings = read(HOLDINGS, "fund", "asset_class", "book_value", "market_value")
        for name, fund in zip(rules, read(FUNDS).iter_rows(named=True), strict=True):
            opening = opening_accounts(fund, rules[name].parameters.crediting.discretionary, series)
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


def _rows_of(terms: Records) -> slice:
    return slice(terms["first"][0], terms["last"][-1])


def outgo(flows: Records) -> Floats:
    """Return what one amount's UNIT_FLOWS add to a best estimate."""
    return np.asarray(sum(flows[name] for name in OUTGO))
