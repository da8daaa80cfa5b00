"""The steps of the bridge: the earlier close's inputs give way to the later one's, one cause at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import HEDGES, investment_policy
from maille.assets.holdings.moves import market_values
from maille.assets.holdings.reserves import fund_sums
from maille.assets.market.curve.factors import basic_factors
from maille.assets.market.scenarios.moves import refitted
from maille.assets.market.scenarios.series import Series
from maille.assets.runtime.reader import reading
from maille.assets.runtime.step import Frames
from maille.assets.savings.analysis.inputs import completed_laws, hedges_fit
from maille.assets.savings.valuation.parents import BALANCE_SHEET, PATHS
from maille.assets.settings.root import Compute
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.bridge import holdings, market
from maille.assets.solvency.bridge.joined import JoinedLine
from maille.assets.solvency.bridge.period import Movements, Period
from maille.assets.solvency.bridge.state import ByFund, CompanyState
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS

Steps = Iterator[tuple[str, CompanyState]]
CAUSES = ("deaths", "lapses", "expenses")
# The settings of Solvency II that each step takes. The others are assumptions.
OPTIONS = {
    "model": ("rules", "rules_2016", "rules_2027", "gross_at_least_net"),
    "new_business": ("euro_premiums", "earlier_euro_premiums"),
    "spreads": ("volatility_adjustment_2027", "risk_corrected_spread"),
    "equity": ("symmetric_adjustment",),
    "capital": ("tier1_debt", "tier2_debt", "tier3_debt", "foreseeable_dividends", "own_funds_by_line"),
}
IS_HEDGE = pl.col("setting").str.starts_with(f"{HEDGES}.")
LEAST_UNEXPLAINED = 0.001  # of the reserves. Assumed: below it, interest and timing account for a gap


class Walk:
    """Yields the company after each step. `actual` has the period's movements by fund, if they are known."""

    def __init__(
        self, opening: CompanyState, closing: CompanyState, period: Period, compute: Compute, notify: Notify
    ) -> None:
        self._opening, self._closing, self._period = opening, closing, period
        self._compute, self._notify = compute, notify
        self._aged = holdings.aged(opening.tables, closing.book.day, period.years)

    def steps(self, actual: Mapping[str, ByFund] | None, *, same_scenarios: bool, assumed_holdings: bool) -> Steps:
        opening, closing = self._opening, self._closing
        opening = opening.with_tables(
            completed_laws(opening.tables, closing.tables, closing.book.contracts["segment"].unique())
        )
        yield "model", (start := self._with_options(opening, "model"))
        movements = expected = self._period.expected()
        yield "time", (state := self._passed(start, movements))
        for cause in CAUSES if actual else ():
            assert actual
            movements = {**movements, cause: np.array([actual[cause].get(fund, 0.0) for fund in self._period.funds])}
            yield cause, (state := self._passed(start, movements))

        books = opening.book.contracts, state.book.contracts, closing.book.contracts
        moves = market.unit_moves(*books, opening.tables, closing.tables, assumed_holdings)
        contracts = market.before_moves(closing.book.contracts, moves, "rates")
        state = self._in_force(state, contracts, self._other_flows(actual, expected) if actual else None)
        yield "other_experience" if actual else "experience", state
        yield "new_business", (state := self._with_new_business(state, contracts))
        yield "assumptions", (state := self._with_assumptions(state, same_scenarios))
        yield "rates", (state := self._with_units(self._with_rates(state), moves, "equity"))
        yield "spreads", (state := self._with_spreads(state))
        for name, following in (("equity", "property"), ("property", None)):
            state = self._with_units(self._with_prices(state, name, assumed_holdings), moves, following)
            yield name, state
        yield from self._balance_sheet(state, actual, assumed_holdings)

    def _with_options(self, state: CompanyState, step: str) -> CompanyState:
        return state.with_options(self._closing.options, *OPTIONS[step])

    def _passed(self, start: CompanyState, movements: Movements) -> CompanyState:
        """Return the company at the later date, in an unchanged market. It pays tax on its statutory result."""
        passed, lines, later = self._period.passed(movements), self._aged, self._closing.tables
        if passed.book.contracts.is_empty():
            raise InputError("Every savings contract of the previous close was due by now. Set bridge.enabled = false.")
        cash = _added(dict(zip(self._period.funds, passed.cash, strict=True)), fund_sums(lines, "cash"))
        cash = _added(cash, _by_size(start.options.yearly_coupons * self._period.years, start.tables[FUNDS]), -1)
        held = lines.filter(pl.col("years_to_maturity").fill_null(1) > 0).select(start.tables[HOLDINGS].columns)
        joined = {name: replace(line, years=self._period.years) for name, line in start.lines.items()}
        tables = {HOLDINGS: held, PPE_VINTAGES: holdings.aged_vintages(start.tables, passed.book.day)}
        state = replace(start, book=passed.book, lines=joined).with_tables(tables).settled(cash, later)
        results = _added(fund_sums(state.tables[FUNDS], "own_funds"), fund_sums(start.tables[FUNDS], "own_funds"), -1)
        rate = start.tables[ASSUMPTIONS].filter(setting="assumptions.tax_rate")["value"].item()
        funds = state.tables[FUNDS]["fund"]
        return state.settled({fund: -rate * max(results[fund], 0.0) for fund in funds}, later)

    def _other_flows(self, actual: Mapping[str, ByFund], expected: Movements) -> ByFund:
        """Return what premiums have brought in and maturities have taken out, beyond what was expected."""
        due = {name: dict(zip(self._period.funds, expected[name], strict=True)) for name in ("premiums", "maturities")}
        paid = _added(actual.get("maturities", due["maturities"]), due["maturities"], -1)
        return _added(_added(actual["premiums"], due["premiums"], -1), paid, -1)

    def _in_force(self, state: CompanyState, contracts: pl.DataFrame, flows: ByFund | None) -> CompanyState:
        """Take the later contracts that are not new. Without `flows`, cash has paid for any change of reserves."""
        is_new = pl.col("issue_date") > self._opening.book.day
        stayers, before = contracts.filter(~is_new | is_new.all()), state.book.contracts
        cash = euros = _added(fund_sums(stayers, "euro_reserve"), fund_sums(before, "euro_reserve"), -1)
        if flows is not None:
            units = _added(fund_sums(contracts, "unit_reserve"), fund_sums(before, "unit_reserve"), -1)
            new_euros = _added(fund_sums(contracts, "euro_reserve"), fund_sums(stayers, "euro_reserve"), -1)
            cash = _added(_added(flows, units, -1), new_euros, -1)
            self._tell_unexplained(
                sum(euros.values()) - sum(cash.values()), "reserves", "bridge.movements", "experience"
            )
        lines = {name: self._stayers(line, state) for name, line in state.lines.items() if name in self._closing.lines}
        return replace(state.with_contracts(stayers), lines=lines).settled(cash, self._closing.tables)

    def _stayers(self, line: JoinedLine, state: CompanyState) -> JoinedLine:
        """Return a line's later contracts that are not new, on its earlier assumptions if those can value them."""
        later = self._closing.lines[line.name].stayers(line)
        later = replace(later, own_funds=line.built(state.tables).books().own_funds)
        return self._on_basis(later, line, state)

    def _on_basis(self, line: JoinedLine, basis: JoinedLine, state: CompanyState) -> JoinedLine:
        mixed = replace(line, read=basis.read, settings=basis.settings)
        try:
            mixed.built(state.tables).value(self._compute)
        except (InputError, pl.exceptions.PolarsError):
            self._notify(
                f"The previous close's assumptions cannot value today's contracts of {line.name}, as when a product is "
                "new. So the bridge counts their change with those contracts, not in its step assumptions."
            )
            return line
        return mixed

    def _with_new_business(self, state: CompanyState, contracts: pl.DataFrame) -> CompanyState:
        lines = {}
        for name, later in self._closing.lines.items():
            if (line := state.lines.get(name)) is None:
                lines[name] = replace(later, own_funds=0.0)
            elif line.contracts.height < later.contracts.height:
                lines[name] = self._on_basis(replace(later, own_funds=line.own_funds), line, state)
            else:
                lines[name] = line
        state = replace(self._with_options(state, "new_business"), lines=lines)
        if contracts.height == state.book.contracts.height:
            return state
        cash = _added(fund_sums(contracts, "euro_reserve"), fund_sums(state.book.contracts, "euro_reserve"), -1)
        return state.with_contracts(contracts).settled(cash, self._closing.tables)

    def _with_assumptions(self, state: CompanyState, same_scenarios: bool) -> CompanyState:
        closing, later = self._closing, self._closing.tables
        tables = {table: later[table] for table in (MORTALITY_RATES, LAPSE_RATES, ASSUMPTIONS)}
        if not same_scenarios:
            tables |= refitted(later, state.tables[YIELD_CURVE])
        # Hedges are traded later, unless they outlast these scenarios.
        hedged = pl.concat([later[ASSUMPTIONS].filter(~IS_HEDGE), state.tables[ASSUMPTIONS].filter(IS_HEDGE)])
        if hedges_fit(hedged, later):
            tables[ASSUMPTIONS] = hedged.sort("setting")
        taken = {name for names in OPTIONS.values() for name in names}
        lines = {name: replace(closing.lines[name], own_funds=line.own_funds) for name, line in state.lines.items()}
        state = state.with_tables(tables).with_options(closing.options, *Solvency.model_fields.keys() - taken)
        book = state.book if state.book.costs == closing.book.costs else state.book._replace(costs=closing.book.costs)
        return replace(state, book=book, lines=lines)

    def _with_rates(self, state: CompanyState) -> CompanyState:
        """Take the later curve but for its adjustment, and the later volatilities of rates. Bonds keep their spread."""
        before, curve = state.tables, market.later_rates(state.tables, self._closing.tables)
        basic, lines = (basic_factors(each[YIELD_CURVE]) for each in (before, curve)), before[HOLDINGS]
        values = market_values(
            lines, next(basic), next(basic), investment_policy(before[ASSUMPTIONS]), Series(reading(before))
        )
        tables = {**self._scenarios_on(curve), HOLDINGS: lines.with_columns(market_value=values)}
        return replace(state.with_tables(tables), curve_day=self._closing.curve_day)

    def _with_spreads(self, state: CompanyState) -> CompanyState:
        later = self._closing.tables
        tables = {table: later[table] for table in (YIELD_CURVE, CURVE_PARAMETERS, *PATHS)}
        tables[HOLDINGS] = holdings.at_later_spreads(state.tables[HOLDINGS], later[HOLDINGS])
        return self._with_options(state, "spreads").with_tables(tables)

    def _scenarios_on(self, curve: Frames) -> Frames:
        later = self._closing.tables
        if curve[YIELD_CURVE] is later[YIELD_CURVE]:
            return {**curve, **{table: later[table] for table in PATHS}}
        return {**refitted(later, curve[YIELD_CURVE]), **curve}

    def _with_prices(self, state: CompanyState, asset_class: str, are_assumed: bool) -> CompanyState:
        lines, later = state.tables[HOLDINGS], self._closing.tables
        factors = holdings.price_factors(lines, later[HOLDINGS], asset_class, are_assumed=are_assumed)
        tables = {HOLDINGS: lines.with_columns(pl.col("market_value") * factors)}
        if asset_class != "equity":
            return state.with_tables(tables)
        levels = later[ASSUMPTIONS].filter(IS_HEDGE, pl.col("setting").str.ends_with(".level"))  # of puts' index
        tables[ASSUMPTIONS] = state.tables[ASSUMPTIONS].update(levels, on="setting")
        return self._with_options(state, "equity").with_tables(tables)

    def _with_units(
        self, state: CompanyState, moves: Mapping[str, market.ByMix], following: str | None
    ) -> CompanyState:
        """Price the units as just before the `following` step."""
        book = state.book._replace(contracts=market.before_moves(self._closing.book.contracts, moves, following))
        return state if book.is_like(state.book) else replace(state, book=book).settled({}, self._closing.tables)

    def _balance_sheet(self, state: CompanyState, actual: Mapping[str, ByFund] | None, are_assumed: bool) -> Steps:
        """Take the later holdings at the same total value, then the rest of their value, with capital last."""
        closing, later = self._closing, self._closing.tables
        sheets = state.with_tables({table: later[table] for table in (*BALANCE_SHEET, ASSUMPTIONS)})
        gaps = _added(fund_sums(later[HOLDINGS], "market_value"), fund_sums(state.tables[HOLDINGS], "market_value"), -1)
        yield "trades", sheets.settled(_added({}, gaps, -1), later)

        capital = _by_size(closing.options.subordinated_debt - state.options.subordinated_debt, later[FUNDS])
        if actual:
            capital = _added(_added(capital, actual.get("new_capital", {})), actual.get("dividends", {}), -1)
        source = "bridge.movements" if actual else "the expected flows, since bridge.movements is not given"
        if not are_assumed:
            self._tell_unexplained(sum(gaps.values()) - sum(capital.values()), "assets", source, "assets")
        yield "other_assets", sheets.settled(_added({}, capital, -1), later)
        yield "capital", replace(self._with_options(sheets, "capital"), lines=closing.lines)

    def _tell_unexplained(self, gap: float, what: str, source: str, step: str) -> None:
        if abs(gap) > LEAST_UNEXPLAINED * self._period.reserves.sum():
            self._notify(
                Caution(
                    f"The savings funds' {what} are {abs(gap):,.0f} euros {'above' if gap > 0 else 'below'} what the "
                    f"previous close leads to, by the market's moves and {source}. The bridge shows this in its step "
                    f"other_{step}. Check that both closes and the movements cover the same contracts and accounts.",
                    Severity.SLIGHT,
                )
            )


def _added(first: ByFund, second: ByFund, times: float = 1.0) -> dict[str, float]:
    return {fund: first.get(fund, 0.0) + times * second.get(fund, 0.0) for fund in {**first, **second}}


def _by_size(amount: float, funds: pl.DataFrame) -> ByFund:
    """Share an amount of the whole company among its funds, by their reserves."""
    sizes = fund_sums(funds.with_columns(size=pl.col("euro_reserve") + pl.col("unit_reserve")), "size")
    whole = sum(sizes.values())
    return {fund: amount * (size / whole if whole else 1 / len(sizes)) for fund, size in sizes.items()}
