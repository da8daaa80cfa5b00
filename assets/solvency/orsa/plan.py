"""One path: the balance sheet is rolled forward a year at a time, and measured in full at each closing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.extrapolation import REFORM
from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.runtime.reader import Read, reading
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.rolling import RolledYear
from maille.assets.settings.orsa import Path
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.backed import BackedLine, PassingYear
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.orsa import business
from maille.assets.solvency.orsa.market import curve_after, shocked, symmetric_adjustment, without_adjustment
from maille.assets.solvency.standard_formula import own_adjustment
from maille.assets.solvency.standard_formula.curves import is_reformed, regime_curves
from maille.assets.solvency.standard_formula.dated import dated_options
from maille.assets.solvency.standard_formula.law import AFTER, BEFORE
from maille.assets.solvency.standard_formula.revaluation import Measurement, Revaluer
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.tables import regimes
from maille.kernels.savings import members
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY_RULES

Flows = dict[str, dict[str, float]]  # by fund and column of `orsa_accounts`
BENEFITS = ("deaths", "lapses", "partial_lapses", "maturities", "social_levies")
CENT = 0.01  # a smaller top-up is a rounding error
JOBS_AT_ONCE = 3  # paths or stresses, so that their parts that keep one core busy overlap


@dataclass(frozen=True)
class Plan:
    """The settings, rules and opening curve that every path and every instant stress shares."""

    settings: Settings
    compute: Compute
    regimes: Sequence[Regime]
    curve: pl.DataFrame
    curve_parameters: pl.DataFrame
    given: Solvency  # `settings.solvency` as the user gave them, before `dated_options` completed them

    @classmethod
    def of(cls, read: Read, settings: Settings, company: Company, compute: Compute, buys_equity: bool = False) -> Self:
        dated = dated_options(read, settings, company, compute, buys_equity=buys_equity)
        completed, rules = settings.model_copy(update={"solvency": dated}), regimes(read(SOLVENCY_RULES))
        return cls(completed, compute, rules, read(YIELD_CURVE), read(CURVE_PARAMETERS), settings.solvency)

    @property
    def reformed_regime(self) -> Regime:
        return next(regime for regime in self.regimes if regime.name == AFTER)

    def after_spreads(self, company: Company, government: float, corporate: float) -> tuple[Self, float]:
        """Return the plan once each volatility adjustment in use has followed these shifts, and the curve's change.

        The caller puts that change in its curve, and `with_own_adjustment` then gives the adjustment of 2027.
        """
        if not government and not corporate:
            return self, 0.0
        settings, given, parameters = self.settings, self.given, self.curve_parameters
        earlier, spread = own_adjustment.corrected_spread_moves(settings.reference_portfolio, government, corporate)
        day, is_used = settings.valuation_date, settings.market.volatility_adjustment
        is_own = is_used and is_reformed(parameters.row(0, named=True), day)  # the curve has the company's own
        own = 0.0
        if is_own or given.volatility_adjustment_2027:
            curves = regime_curves(self.curve, parameters, self.reformed_regime, settings.solvency, day)
            ratio = own_adjustment.sensitivity_ratio(company, curves.basic, curves.base, self.compute)
            own = own_adjustment.SHARE_2027 * ratio * spread
        if given.volatility_adjustment_2027:
            given = given.model_copy(update={"volatility_adjustment_2027": given.volatility_adjustment_2027 + own})
        if given.risk_corrected_spread:
            given = given.model_copy(update={"risk_corrected_spread": given.risk_corrected_spread + spread})
        change = own if is_own else own_adjustment.SHARE_2016 * earlier * is_used
        parameters = parameters.with_columns(pl.col("volatility_adjustment") + change)
        return replace(self, given=given, curve_parameters=parameters), change

    def with_own_adjustment(self, company: Company) -> Self:
        """Return the plan with the volatility adjustment of 2027 that a refresh would find for this company."""
        read, day = (
            reading({YIELD_CURVE: self.curve, CURVE_PARAMETERS: self.curve_parameters}),
            self.settings.valuation_date,
        )
        found = own_adjustment.with_own_adjustment(
            self.given, company, read, self.reformed_regime, day, self.compute, lambda _: None
        )
        options = found.model_copy(update={"symmetric_adjustment": self.settings.solvency.symmetric_adjustment})
        return replace(self, settings=self.settings.model_copy(update={"solvency": options}))

    def steering_rules(self, year: int) -> str:
        """Return the regime that triggers actions: the user's choice, or else the one in force at that closing."""
        day = self.settings.valuation_date
        is_reformed = (day.year + year, day.month, day.day) >= (REFORM.year, REFORM.month, REFORM.day)
        return self.settings.orsa.steering_rules or (AFTER if is_reformed else BEFORE)

    def measure(
        self, company: Company, curve: pl.DataFrame, only: str | None = None, **changes: float | None
    ) -> dict[str, Measurement]:
        """Measure the company under each regime, or under `only` one, with these `changes` to `settings.solvency`."""
        options, day = self.settings.solvency.model_copy(update=changes), self.settings.valuation_date
        revaluer = Revaluer(company, options, self.compute)
        return {
            regime.name: revaluer.measure(regime, regime_curves(curve, self.curve_parameters, regime, options, day))
            for regime in self.regimes
            if only in (None, regime.name)
        }


def jobs_at_once(company: Company, compute: Compute) -> int:
    return JOBS_AT_ONCE if company[0].model.pooled.contracts.pooled and thread_count(compute) > 1 else 1


class PlanYear(NamedTuple):
    """The closing of one planning year, on one path."""

    year: int
    company: Company
    measured: Mapping[str, Measurement]
    market: Mapping[str, Any]  # the columns of `orsa_paths`
    flows: Flows
    first_new: int  # the contracts from this one on were sold in the year
    joined: Flows  # the flows of `orsa_lines`, by line

    @property
    def steering(self) -> Measurement:
        return self.measured[self.market["steering_rules"]]


def follow(path: Path, plan: Plan, start: Company, today: Mapping[str, Measurement]) -> Iterator[PlanYear]:
    options, adjustment = plan.settings.orsa, plan.settings.solvency.symmetric_adjustment or 0.0
    sales = business.yearly_sales(start[0].model.pooled.contracts, options)
    market = _market(plan.curve, adjustment) | {"equity": 1.0, "property": 1.0, "actions": ""}
    market |= dict.fromkeys(("spread_shift", "government_spread_shift", "volatility_adjustment_shift"), 0.0)
    market["steering_rules"] = plan.steering_rules(0)
    # The volatility adjustment is no return on assets: only scenario 0, which the central path follows, earns it.
    factors = discount_factors if path.central else basic_factors
    start = start if path.central else without_adjustment(start, plan.curve)
    closing = PlanYear(0, start, today, market, {}, start[0].model.pooled.contracts.cohort.size, {})
    yield closing
    prices, is_derisked = [1.0], False
    for year in range(1, options.years + 1):
        model, last, actions = closing.company[0].model, closing.steering.assessment.figures, []
        if not (path.central or is_derisked) and options.derisk_share and business.is_below(last, options.derisk_below):
            model = model.with_parameters(equity_cut=options.derisk_share)
            is_derisked = True
            actions.append("equity cut")
        government, corporate = _shift(path.government_spreads, year), _shift(path.spreads, year)
        # Today's company sets the credit spread sensitivity ratio, so that spreads alone move the adjustment.
        widened, change = plan.after_spreads(start, government, corporate)
        widened = widened.with_own_adjustment(start) if government or corporate else widened
        curve = curve_after(plan.curve, plan.curve_parameters, year, _shift(path.rates, year), change)
        growth, more = _growth(path, year, plan, model), _in_year(path.lapses, year, 0.0)
        volume, inflows = 1 + _in_year(path.sales, year, 0.0), None
        passing = PassingYear(factors(curve), growth, Shock(lapses=more, dynamic_lapses=more))
        joined, accounts = _joined_year(closing.company, start, passing, last, path, plan)
        elsewhere = sum(own["top_up"] for own in accounts.values())
        # The first pass finds the money that comes in, and the second invests it with the rest.
        for _ in range(1 if path.central else 2):
            rolled = model.roll(passing.curve, growth, f"year-{year}", passing.experience, inflows)
            contracts = rolled.contracts
            if not path.central:
                contracts = business.with_sales(contracts, sales, year, volume, options.premiums)
            flows = _flows(rolled, contracts, start, last, path, plan, elsewhere)
            inflows = {
                name: own["euro_premiums"] + own["top_up"] - rolled.flows[name]["top_up"] for name, own in flows.items()
            }
        if not path.central:
            actions += ["no dividend"] * business.is_below(last, options.no_dividend_below)
            actions += ["new capital"] * bool(business.new_capital(last, options))
        actions += ["deficit made up"] * any(
            each["top_up"] >= CENT for each in (*rolled.flows.values(), *accounts.values())
        )
        model = model.after(rolled._replace(contracts=contracts).settled(flows), passing.curve, basic_factors(curve))
        company: Company = (replace(start[0], model=model), *joined)
        flows = _with_scheduled_premiums(flows, rolled)
        widening = Shock(
            government_spreads=government - closing.market["government_spread_shift"],
            corporate_spreads=corporate - closing.market["spread_shift"],
        )
        if widening.moves_spreads():
            company = shocked(company, widening)

        prices.append(prices[-1] * growth["equity"] * (1 - model.policy["dividend_yield"]))
        written = sum(each["euro_premiums"] for each in flows.values())
        earlier = closing.steering.position.lines[0].volumes.premiums
        if year == 1 and not earlier:  # with none known for the past, the first year shows no growth
            earlier = written
        adjusted = symmetric_adjustment(adjustment, prices)
        market = _market(curve, adjusted)
        market |= {name: closing.market[name] * growth[name] for name in ("equity", "property")}
        market |= {"spread_shift": corporate, "government_spread_shift": government}
        market |= {
            "volatility_adjustment_shift": change,
            "actions": ", ".join(actions),
            "steering_rules": plan.steering_rules(year),
        }
        facts: dict[str, Any] = {"euro_premiums": written, "earlier_euro_premiums": earlier}
        measured = widened.measure(company, curve, symmetric_adjustment=adjusted, foreseeable_dividends=0.0, **facts)
        closing = PlanYear(year, company, measured, market, flows, rolled.contracts.cohort.size, accounts)
        yield closing


def _with_scheduled_premiums(flows: Flows, rolled: RolledYear) -> Flows:
    """Add scheduled premiums to the flows. The projection has booked them, so this comes after they are settled."""
    whole = {}
    for name, own in flows.items():
        units, premiums = rolled.flows[name]["unit_premiums"], rolled.flows[name]["premiums"]
        scheduled = {"euro_premiums": premiums - units, "unit_premiums": units}
        whole[name] = own | {column: own[column] + amount for column, amount in scheduled.items()}
    return whole


def _market(curve: pl.DataFrame, adjustment: float) -> dict[str, Any]:
    rates = curve["spot_rate"]
    return {"one_year_rate": rates[0], "ten_year_rate": rates[9], "symmetric_adjustment": adjustment}


def _shift(shifts: Sequence[float], year: int) -> float:
    return _in_year(shifts, year, shifts[-1] if shifts else 0.0)


def _in_year(values: Sequence[float], year: int, later: float) -> float:
    return values[year - 1] if year <= len(values) else later


def _growth(path: Path, year: int, plan: Plan, model: SavingsModel) -> dict[str, float]:
    options, forward = plan.settings.orsa, 1 / model.economy.curve[1] - 1
    growth = {
        name: 1 + _in_year(returns, year, forward if path.central else usual)
        for name, returns, usual in (
            ("equity", path.equity, options.equity_return),
            ("unlisted_equity", path.equity, options.equity_return),
            ("property", path.property, options.property_return),
        )
    }
    others = {"currency": path.currency, "inflation": path.inflation}
    return growth | {name: 1 + changes[year - 1] for name, changes in others.items() if year <= len(changes)}


def _joined_year(
    company: Company, start: Company, year: PassingYear, last: business.Figures, path: Path, plan: Plan
) -> tuple[tuple[BackedLine, ...], Flows]:
    """Run the lines other than savings off for a year, and return their accounts too. Each pays dividends as a fund."""
    lines, flows = [], {}
    for line, first in zip(company[1:], start[1:], strict=True):
        later, own = line.a_year_later(year, company[0].model.tax_rate)
        if path.central:
            dividend = max(later.own_funds - first.own_funds, 0.0)
        else:
            books = own | {"own_funds": later.own_funds, "dividend": 0.0}
            dividend = business.planned_dividend(books, 0.0, last, plan.settings.orsa)
        lines.append(later.paying(dividend))
        flows[line.name] = own | {"dividend": dividend}
    return tuple(lines), flows


def _flows(
    rolled: RolledYear,
    sold: Contracts,
    start: Company,
    last: business.Figures,
    path: Path,
    plan: Plan,
    elsewhere: float,
) -> Flows:
    """Return the year's accounts, with its sales and with the plan's dividends in place of the projection's.

    `elsewhere` is what shareholders make up in the other lines of business. The funds share the coupons of the debt,
    and any dividend that the `last` closing foresaw, by their own funds.
    """
    options, flows = plan.settings.orsa, {}
    funds = sold.cohorts["fund"].replace_strict({name: number for number, name in enumerate(rolled.flows)}).to_numpy()
    before, after = (
        members.totals(funds[each.cohort], each.amounts, np.zeros((len(rolled.flows), len(each.amounts))))[:, 0, :2].T
        for each in (rolled.contracts, sold)
    )
    sizes = after.sum(axis=0) if after.any() else np.ones(len(rolled.flows))
    means = np.array([max(year["own_funds"] + year["dividend"], 0.0) for year in rolled.flows.values()])
    shares = means / means.sum() if means.any() else sizes / sizes.sum()
    coupons = 0.0 if path.central else plan.settings.solvency.yearly_coupons
    made_up = sum(year["top_up"] for year in rolled.flows.values()) + elsewhere  # which fills a part of the same gap
    capital = max(0.0 if path.central else business.new_capital(last, options) - made_up, 0.0) * sizes / sizes.sum()
    for number, (name, year) in enumerate(rolled.flows.items()):
        euros, units = (after - before)[:, number]
        selling, interest = options.acquisition_cost * (euros + units), coupons * shares[number]
        cost, foreseen = selling + interest, last["foreseeable_dividends"] * shares[number]
        if path.central:
            dividend = business.run_off_dividend(year, start[0].model.funds()[name][1].accounts[0])
        else:
            dividend = business.planned_dividend(year, cost, last, options)
        left = max(year["own_funds"] + year["dividend"] - cost - foreseen, 0.0)
        flows[name] = {
            "euro_premiums": euros,
            "unit_premiums": units,
            "acquisition_costs": selling,
            "debt_coupons": interest,
            "benefits": sum(year[each] for each in BENEFITS),
            "credited_rate": year["credited_rate"],
            "result": year["result"] - cost,
            "tax": year["tax"],
            "dividend": min(dividend, left) + foreseen,
            "top_up": year["top_up"] + capital[number],
        }
    return flows
