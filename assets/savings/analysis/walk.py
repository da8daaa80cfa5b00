"""The inputs of each run of an analysis of change: the earlier snapshot's give way to the later's, one at a time."""

from collections.abc import Iterator

import polars as pl

from maille.assets.assumptions.parameters import HEDGES, investment_policy, named_funds
from maille.assets.holdings.moves import market_values, resized
from maille.assets.holdings.pockets import lines_by_type, purchases
from maille.assets.holdings.pricing import risks_of
from maille.assets.holdings.reserves import by_fund
from maille.assets.market.curve.factors import basic_factors
from maille.assets.market.scenarios.moves import refitted
from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.tables import PRICES
from maille.assets.market.scenarios.units import RISKS, unit_mixes
from maille.assets.runtime.reader import reading
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.step import Frames
from maille.assets.savings.analysis.default_sheet import default_sheet
from maille.assets.savings.analysis.inputs import alike, are_close, completed_laws, hedges_fit, horizon, valued_inputs
from maille.assets.savings.portfolio.cohorts import group_blocks, valued_columns, with_profile
from maille.assets.savings.valuation.parents import BALANCE_SHEET, PATHS
from maille.assets.settings.funds import BY_SEGMENT, UnitCosts, unit_costs
from maille.assets.settings.root import Compute
from maille.warehouse.dates import completed_years
from maille.warehouse.errors import Notify
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.savings.model_points import COHORTS
from maille.warehouse.text import listed

STEP_COUNT = 11
EXPENSES = r"^(funds\..*\.)?expenses\."
OPTIONAL_RISKS = {"unlisted_equity", "currency", "inflation"}  # our sets have them whether or not they are held

Move = tuple[str, str, Frames]  # a step's name, its description, and the tables that it replaces


class InputWalk:
    """Holds in `tables` the inputs of `before`, which `steps` changes into those of `after`."""

    def __init__(self, before: Snapshot, after: Snapshot, compute: Compute, notify: Notify) -> None:
        self._before, self._after, self._threads, self._notify = before, after, compute.threads, notify
        self._old, self._new = without_idle_risks(valued_inputs(before.read), valued_inputs(after.read))
        self._old_contracts, self._new_contracts = (
            # A run that had no portfolio.products to read valued no optional term, whatever its columns were named.
            valued_columns(
                run.read, run.settings.get("investment.unit_funds", {}), "portfolio.products" in run.settings
            )
            for run in (before, after)
        )
        self.tables = dict(self._old)
        self._contracts, self._date = self._old_contracts, before.valuation_date
        self._costs = _unit_costs(before)
        self.tables[COHORTS] = self._cohorts()

        self.tables |= completed_laws(self._old, self._new, self._new_contracts["segment"].unique())
        self._last_rates = _last_rates(self._new) | _last_rates(self._old)

        # How assets follow the contracts and the curve: built again, as the same files give them, or in proportion.
        from_files = before.has_file("assets.file", "assets.by_class.")
        self._same_files = from_files and not before.differences(after, "assets.")
        self._default = not from_files and alike(self._default_sheet(self._old[YIELD_CURVE]), self._old)

    def steps(self) -> Iterator[tuple[str, str, bool]]:
        """Take each step, then yield its name, its description and whether it changed any input."""
        for step, description, tables in self._moves():
            changed = not alike(tables, self.tables)
            if changed:
                # What has reached its later state to rounding takes it exactly, as the last run must.
                reached = [t for t, frame in tables.items() if t in self._new and are_close(frame, self._new[t])]
                self.tables = self.tables | dict(tables) | {table: self._new[table] for table in reached}
            yield step, description, changed

    def _moves(self) -> Iterator[Move]:
        yield from self._contract_moves()
        for step, table in (("mortality", MORTALITY_RATES), ("lapses", LAPSE_RATES)):
            yield step, f"The later table of {step}", {table: self._new[table]}
        step, description, tables = self._parameters("expenses", pl.col("setting").str.contains(EXPENSES))
        if self._costs != (costs := _unit_costs(self._after)):
            self._costs = costs
            tables = {**tables, COHORTS: self._cohorts()}
        yield step, description, tables
        # The later parameters and bonds may need maturities or risks that only the later scenarios have.
        early = self._new[SCENARIO_CURVES]["maturity"][-1] > self._old[SCENARIO_CURVES]["maturity"][-1]
        early |= not set(self._new[SCENARIOS].columns) <= set(self._old[SCENARIOS].columns)
        early |= not hedges_fit(self._new[ASSUMPTIONS], self._old)
        if early:
            yield self._scenarios()
        self._last_rates = _last_rates(self._new)
        step, description, tables = self._parameters("parameters", pl.lit(True))
        yield step, description, {**tables, **self._with_last_rates(self.tables)}
        yield "curve", "The later curve, with the same random numbers", self._curve()
        yield "assets", "The later holdings, PPE and own funds", {table: self._new[table] for table in BALANCE_SHEET}
        if not early:
            yield self._scenarios()

    def _contract_moves(self) -> Iterator[Move]:
        old, new, today = self._old_contracts, self._new_contracts, self._after.valuation_date
        if today != self._date:
            old = old.with_columns(
                age=completed_years(pl.col("birth_date"), today).clip(0),
                seniority=completed_years(pl.col("issue_date"), today).clip(0),
            )
        stayed, moved = (
            one.join(other, on="contract_id", how="semi", maintain_order="left")
            for one, other in ((old, new), (new, old))
        )
        time = f"The same contracts and amounts, aged from {self._date} to {today}"
        if today < self._date:
            time += self._warn("The dates are in reverse order: what was issued between them counts as exits.")
        exits = f"Contracts that are gone: {old.height - stayed.height:,}"
        if not old.equals(new) and (reason := self._doubt_on_ids()):
            exits += self._warn(f"{reason}, only the sum of exits, movements and new business can be relied on.")
        movements = f"Amounts, terms and funds of those that stay: {moved.height:,}"
        if terms := sorted(set(old.columns) ^ set(new.columns)):
            movements += self._warn(f"Step movements includes terms that one run alone values: {listed(terms)}.")

        yield "time", time, self._holding(old)
        yield "exits", exits, self._holding(stayed)
        yield "movements", movements, self._holding(moved)
        yield "new_business", f"New contracts: {new.height - moved.height:,}", self._holding(new)

    def _holding(self, contracts: pl.DataFrame) -> Frames:
        """Return the cohorts of `contracts` at the later date, and a balance sheet that fits them."""
        if self._date == self._after.valuation_date and contracts.equals(self._contracts):
            return {}
        self._contracts, self._date = contracts, self._after.valuation_date
        if contracts.is_empty():
            return {COHORTS: self.tables[COHORTS].clear()}
        if self._default:
            sheet: Frames = self._default_sheet(self.tables[YIELD_CURVE])
        elif self._same_files and contracts.sort("contract_id").equals(self._new_contracts.sort("contract_id")):
            sheet = self._new
        else:
            sheet = resized(self._old, contracts)
        return {COHORTS: self._cohorts(), **self._with_last_rates(sheet)}

    def _parameters(self, step: str, chosen: pl.Expr) -> Move:
        current, later = self.tables[ASSUMPTIONS], self._new[ASSUMPTIONS].filter(chosen)
        names = sorted({name for name, *_ in set(current.filter(chosen).rows()) ^ set(later.rows())})
        description = ", ".join(names) or f"The later {step}"
        return step, description, {ASSUMPTIONS: pl.concat([current.filter(~chosen), later]).sort("setting")}

    def _curve(self) -> Frames:
        old, new = self.tables[YIELD_CURVE], self._new[YIELD_CURVE]
        if old.equals(new):
            return {}
        tables = dict(refitted(self.tables, new))
        if self._default:
            tables |= self._default_sheet(new)
        elif not self._same_files:  # whose market values are the same under both curves
            holdings, policy = self.tables[HOLDINGS], investment_policy(self.tables[ASSUMPTIONS])
            series = Series(reading(self.tables))
            values = market_values(holdings, basic_factors(old), basic_factors(new), policy, series)
            tables[HOLDINGS] = holdings.with_columns(market_value=values)
        return tables

    def _scenarios(self) -> Move:
        names = self._before.differences(self._after, "scenarios.", "seed", "market.swaptions", "market.equity_")
        tables = refitted(self._new, self.tables[YIELD_CURVE])
        description, moved = ", ".join(names) or "The later scenarios", {table: tables[table] for table in PATHS}
        if not hedges_fit(self.tables[ASSUMPTIONS], self._new):
            description += self._warn("The earlier hedges outlast the later scenarios, so step scenarios changes both.")
            moved |= self._parameters("hedges", pl.col("setting").str.starts_with(f"{HEDGES}."))[2]
        return "scenarios", description, moved

    def _cohorts(self) -> pl.DataFrame:
        contracts = with_profile(self._contracts, self._date, self._costs)
        cohorts, _ = group_blocks([contracts], [], self.tables[LAPSE_RATES], horizon(self.tables), self._threads)
        return cohorts.drop("class_id")

    def _default_sheet(self, curve: pl.DataFrame) -> Frames:
        return self._with_last_rates(default_sheet(self._before, self._contracts, self._date, curve))

    def _with_last_rates(self, sheet: Frames) -> Frames:
        funds = sheet[FUNDS].with_columns(last_credited_rate=by_fund(self._last_rates))
        return {table: funds if table is FUNDS else sheet[table] for table in BALANCE_SHEET}

    def _doubt_on_ids(self) -> str | None:
        for run, contracts in ((self._before, self._old_contracts), (self._after, self._new_contracts)):
            if not run.has_file("portfolio.file"):
                return "As synthetic contracts are not the same from one run to another"
            if contracts["contract_id"].equals(pl.int_range(1, contracts.height + 1, eager=True).cast(pl.String)):
                return "The contract ids are 1, 2, 3 and so on. If they are just row numbers"
        return None

    def _warn(self, message: str) -> str:
        self._notify(message)
        return f". {message}"


def _unit_costs(run: Snapshot) -> UnitCosts:
    return unit_costs(run.settings.get(f"expenses.{BY_SEGMENT}", {}), run.settings.get("funds", {}))


def without_idle_risks(*runs: Frames) -> list[Frames]:
    """Drop from the runs' scenarios the risks that none of them bears, so that those count as no change."""
    idle = set(OPTIONAL_RISKS)
    for tables in runs:
        policy = investment_policy(tables[ASSUMPTIONS])
        own = (investment_policy(tables[ASSUMPTIONS], fund) for fund in (None, *named_funds(tables[ASSUMPTIONS])))
        sorts = [
            *(sort for each in own for sort in purchases(each).values()),
            *(sort for sort, _ in lines_by_type(tables[HOLDINGS], policy)),
        ]
        idle.difference_update(*(risks_of(*sort, has_credit=False) for sort in sorts))
        idle.difference_update(*(RISKS.get(asset, ()) for mix in unit_mixes(policy).values() for asset in mix))
    columns = idle | {PRICES[risk] for risk in idle if risk in PRICES}
    return [{**tables, **{table: tables[table].drop(columns, strict=False) for table in PATHS}} for tables in runs]


def _last_rates(tables: Frames) -> dict[str, float]:
    return dict(tables[FUNDS].select("fund", "last_credited_rate").iter_rows())
