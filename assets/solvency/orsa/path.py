"""One path: the balance sheet is rolled forward a year at a time, and measured in full at each closing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.orsa import Path
from maille.assets.settings.plan import Decisions
from maille.assets.solvency.lines.backed import BackedLine, PassingYear
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.orsa import business
from maille.assets.solvency.orsa.accounts import Flows, Shareholders, YearSales, with_scheduled_premiums, year_accounts
from maille.assets.solvency.orsa.market import curve_after, symmetric_adjustment, without_adjustment
from maille.assets.solvency.orsa.plan import Plan, steering_rules
from maille.assets.solvency.standard_formula.revaluation import Measurement

CENT = 0.01  # a smaller top-up is a rounding error
BASIS_POINT = 1e-4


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


def follow(
    path: Path, plan: Plan, planned: business.BusinessPlan, start: Company, today: Mapping[str, Measurement]
) -> Iterator[PlanYear]:
    settings, options, adjustment = (
        plan.settings,
        plan.settings.orsa,
        plan.settings.solvency.symmetric_adjustment or 0.0,
    )
    market = _market(plan.curve, adjustment) | {"equity": 1.0, "property": 1.0, "actions": ""}
    market |= dict.fromkeys(("spread_shift", "government_spread_shift", "volatility_adjustment_shift"), 0.0)
    market["steering_rules"] = steering_rules(plan.settings, 0)
    # The volatility adjustment is no return on assets: only scenario 0, which the central path follows, earns it.
    factors = discount_factors if path.central else basic_factors
    start = start if path.central else without_adjustment(start, plan.curve)
    closing = PlanYear(0, start, today, market, {}, start[0].model.pooled.contracts.cohort.size, {})
    yield closing

    funds, prices, is_derisked = list(start[0].model.rules), [1.0], False
    first = {name: own.accounts[0] for name, (_, own) in start[0].model.funds().items()} if path.central else None
    decisions, products = (Decisions(), ()) if path.central else (path.over(options), planned.products)
    credit = None if path.central else planned.credit
    for year in range(1, options.years + 1):
        model, last, actions = closing.company[0].model, closing.steering.assessment.figures, []
        if decisions.investment or decisions.funds:
            policies = {
                name: decisions.investment_of(name, year, settings.investment, settings.funds) for name in funds
            }
            model = model.with_investment(policies)
        if not (path.central or is_derisked) and options.derisk_share and business.is_below(last, options.derisk_below):
            model = model.with_parameters(equity_cut=options.derisk_share)
            is_derisked = True
            actions.append("equity cut")
        government, corporate = _shift(path.government_spreads, year), _shift(path.spreads, year)
        widening = Shock(
            government_spreads=government - closing.market["government_spread_shift"],
            corporate_spreads=corporate - closing.market["spread_shift"],
        )
        credit = credit and credit.widened(widening.government_spreads, widening.corporate_spreads)
        # Today's company sets the credit spread sensitivity ratio, so that spreads alone move the adjustment.
        widened, change = plan.after_spreads(start, government, corporate)
        widened = widened.with_own_adjustment(start) if government or corporate else widened
        curve = curve_after(plan.curve, plan.curve_parameters, year, _shift(path.rates, year), change)
        growth, more = _growth(path, year, plan, model), _in_year(path.lapses, year, 0.0)
        passing = PassingYear(factors(curve), growth, Shock(lapses=more, dynamic_lapses=more))
        joined, accounts = _joined_year(closing.company, start, passing, last, path, plan)

        volume, units = 1 + _in_year(path.sales, year, 0.0), _in_year(path.unit_share, year, 0.0)
        sales = YearSales.of(products, funds, year, volume, units, 0.0 if path.central else options.premiums)
        owners = Shareholders(settings, last, sum(own["top_up"] for own in accounts.values()), first)
        imposed = {name: rate for name in funds if (rate := decisions.credited_rate(name, year)) is not None}
        held, inflows = model.crediting(imposed) if imposed else model, None
        # The first pass finds the money that comes in, and the second invests it with the rest.
        for _ in range(1 if path.central else 2):
            rolled = held.roll(passing.curve, growth, f"year-{year}", passing.experience, inflows, credit)
            in_force, flows = year_accounts(model, rolled, sales, owners)
            inflows = {
                name: own["euro_premiums"] + own["top_up"] - rolled.flows[name]["top_up"] for name, own in flows.items()
            }
        if not path.central:
            actions += ["no dividend"] * business.is_below(last, options.no_dividend_below)
            actions += ["new capital"] * bool(business.new_capital(last, options))
        actions += ["deficit made up"] * any(
            each["top_up"] >= CENT for each in (*rolled.flows.values(), *accounts.values())
        )
        actions += ["imposed rate not reached"] * any(
            flows[name]["credited_rate"] < rate - BASIS_POINT and rolled.flows[name]["euro_reserve"]
            for name, rate in imposed.items()
        )
        if widening.moves_spreads():  # the funds' own bonds have already moved
            in_force, joined = model.with_units_after(in_force, widening), tuple(x.shocked(widening) for x in joined)
        later = rolled._replace(contracts=in_force.plus(sales.new)).settled(flows)
        model = model.after(later, passing.curve, basic_factors(curve))
        company: Company = (replace(start[0], model=model), *joined)
        flows = with_scheduled_premiums(flows, rolled)

        prices.append(prices[-1] * growth["equity"] * (1 - model.policy["dividend_yield"]))
        written = sum(each["euro_premiums"] for each in flows.values())
        written -= sum(each["protection_premiums"] for each in rolled.flows.values())  # the line adds its own
        volumes = closing.steering.position.lines[0].volumes
        earlier = volumes.premiums - volumes.protection_premiums
        if year == 1 and not earlier:  # with none known for the past, the first year shows no growth
            earlier = written
        adjusted = symmetric_adjustment(adjustment, prices)
        market = _market(curve, adjusted)
        market |= {name: closing.market[name] * growth[name] for name in ("equity", "property")}
        market |= {"spread_shift": corporate, "government_spread_shift": government}
        market |= {
            "volatility_adjustment_shift": change,
            "actions": ", ".join(actions),
            "steering_rules": steering_rules(plan.settings, year),
        }
        facts: dict[str, Any] = {"euro_premiums": written, "earlier_euro_premiums": earlier}
        measured = widened.measure(company, curve, symmetric_adjustment=adjusted, foreseeable_dividends=0.0, **facts)
        closing = PlanYear(year, company, measured, market, flows, rolled.contracts.cohort.size, accounts)
        yield closing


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
            dividend = business.planned_dividend(own["result"] - own["tax"], later.own_funds, last, plan.settings.orsa)
        lines.append(later.paying(dividend))
        flows[line.name] = own | {"dividend": dividend}
    return tuple(lines), flows
