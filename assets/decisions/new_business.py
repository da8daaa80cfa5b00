"""The value of new business: the company with a year's sales of one product, less the company without them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from maille.assets.decisions.estimates import Estimate
from maille.assets.decisions.offers import RANGES, Offer, Projected, SavingsOffer, line_offers
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Reader
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.backed import Selling
from maille.assets.solvency.lines.company import Company, published_company
from maille.assets.solvency.orsa.business import credit_outlook
from maille.assets.solvency.orsa.plan import Plan, steering_rules
from maille.assets.solvency.orsa.sales import planned_sales
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import InputError, Notify, during
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency.decisions import NEW_BUSINESS_FLOWS, NEW_BUSINESS_VALUE
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.text import listed, quoted, suggestion

Row = dict[str, Any]
TERM_TOLERANCE = 1e-7
RATES = np.concatenate((np.linspace(-0.5, 1, 151), np.geomspace(1.05, 100, 50)))  # where a rate of return is looked for


@dataclass(frozen=True)
class Pricer:
    """Values offers against the company `without` them, under the rules in force."""

    read: Reader
    settings: Settings
    compute: Compute
    without: Measurement

    def valued(self, offer: Offer, term: float | None = None) -> tuple[Row, list[Row]]:
        """Return a row of `new_business_value`, and those of `new_business_flows`."""
        sold, before = offer.sold(term), self.without.assessment.figures
        measured, model = measure(self.read, self.settings, sold.company, self.compute), sold.company[0].model
        after, after_tax = measured.assessment.figures, 1 - model.tax_rate
        profits = Estimate.mean(sold.by_scenario, measured.savings.base)
        costs = {
            "acquisition_costs": after_tax * sold.cost,
            "cost_of_capital": after_tax * (after["risk_margin"] - before["risk_margin"]),
        }
        value, scr = (profits.value or 0.0) - sum(costs.values()), after["scr"] - before["scr"]

        years = max(int(np.flatnonzero(sold.by_year).max(initial=0)) + 1, np.trim_zeros(sold.run_off, "b").size)
        curve, held = model.economy.curve[: years + 1], np.append(sold.run_off, np.zeros(years + 1))[: years + 1]
        capital = self.settings.new_business_value.capital_ratio * max(scr, 0.0) * held.clip(0)
        profit = np.append(-costs["acquisition_costs"], sold.by_year[:years] / curve[1:])
        flows = profit - capital + np.append(0.0, capital[:-1] * (1 + after_tax * (curve[:-1] / curve[1:] - 1)))
        row = {"rules": measured.regime.name, "premiums": sold.premiums, "future_profits": profits.value, **costs}
        row |= {"value": value, "value_error": profits.error, "scr": scr, **measured.leakages}
        row |= {"margin": value / sold.premiums if sold.premiums else None}
        row |= {"irr": rate_of_return(flows), "payback": payback(flows)}
        by_year = enumerate(zip(profit, capital, flows, strict=True))
        return row, [{"year": year, "profit": a, "capital": b, "flow": c} for year, (a, b, c) in by_year]

    def solution(self, offer: Offer, target: float) -> float | None:
        """Return the value of an offer's term at which its margin is `target`, if one in its range is."""

        @cache
        def excess(term: float) -> float:
            return float((self.valued(offer, term)[0]["margin"] or 0.0) - target)

        costly, gainful = RANGES[offer.labels["solved_for"]]
        start = sorted((costly, offer.current, gainful))[1]
        end = gainful if excess(start) < 0 else costly
        if excess(start) * excess(end) > 0:
            return None
        return float(scipy("optimize").brentq(excess, start, end, xtol=TERM_TOLERANCE))


def measure(read: Reader, settings: Settings, company: Company, compute: Compute) -> Measurement:
    rules = steering_rules(settings, 0)
    plan = Plan.of(read, settings, company, compute, only=rules)
    return plan.measure(company, plan.curve, rules)[rules]


def rate_of_return(flows: Floats) -> float | None:
    """Return the highest yearly rate at which `flows` from year 0 are worth nothing, if they start with an outlay."""

    def worth(rate: float) -> float:
        return float((flows * (1 + rate) ** -np.arange(flows.size, dtype=float)).sum())

    gainful = [place for place, rate in enumerate(RATES) if worth(rate) > 0]
    if not gainful or gainful[-1] == RATES.size - 1:
        return None
    return float(scipy("optimize").brentq(worth, *RATES[gainful[-1] : gainful[-1] + 2]))


def payback(flows: Floats) -> int | None:
    """Return the year from which `flows` from year 0 add up to 0 or more for good."""
    owed = np.flatnonzero(np.cumsum(flows) < 0)
    return None if flows.size - 1 in owed else int(owed.max(initial=-1)) + 1


def new_business_tables(read: Reader, settings: Settings, compute: Compute, notify: Notify, advance: Advance) -> Frames:
    # A year's sales are small beside the error of approximate points.
    company, options = published_company(read, settings, "exact"), settings.new_business_value
    offers, rows, flows = list(_offers(read, settings, company, compute, notify)), [], []
    products = [offer.labels["product"] for offer in offers]
    for name in sorted(options.target_margins.keys() - set(products)):
        hint = suggestion(name, products)
        raise InputError(f"new_business_value.target_margins: no product {quoted(name)} is sold. {hint}")
    pricer = Pricer(read, settings, compute, measure(read, settings, company, compute))
    for done, offer in enumerate(offers, 1):
        keys: Mapping[str, Any] = {name: offer.labels[name] for name in ("line", "product")}
        with during(f"in the value of new business of {keys['product']}"):
            row, by_year = pricer.valued(offer)
            if (target := options.target_margins.get(keys["product"], options.target_margin)) is not None:
                row |= offer.labels | {"target_margin": target, "current": offer.current}
                row["solution"] = pricer.solution(offer, target)
                if row["solution"] is None:
                    low, high = sorted(RANGES[row["solved_for"]])
                    notify(
                        f"No {row['solved_for']} from {low:g} to {high:g} gives {keys['product']} its target margin."
                    )
        rows.append({**row, **keys})
        flows += [{**each, **keys} for each in by_year]
        if advance:
            advance(done, len(offers))
    return {NEW_BUSINESS_VALUE: _frame(rows, NEW_BUSINESS_VALUE), NEW_BUSINESS_FLOWS: _frame(flows, NEW_BUSINESS_FLOWS)}


def _offers(read: Reader, settings: Settings, company: Company, compute: Compute, notify: Notify) -> Iterator[Offer]:
    model, options = company[0].model, settings.orsa
    without, credit = Projected.of(model, compute), credit_outlook(options, model)
    products = [product for product in planned_sales(read, options) if product.premiums(1)]
    for product in products:
        yield SavingsOffer(company, product, settings.new_business_value.solve_for, without, credit, compute)
    yield from line_offers(company, options.recent_years, compute)
    if products and not options.sales:
        text = (
            f"The value of new business assumes a year's sales of {options.new_business:.0%} of the reserves, like the "
            f"latest contracts, at a cost of {options.acquisition_cost:.1%} of premiums. Give your own in orsa.sales."
        )
        notify(text)
    if closed := [line.name for line in company[1:] if not isinstance(line.obligations, Selling)]:
        notify(f"The value of new business leaves out {listed(closed)}: value a file of new policies with the product.")


def _frame(rows: list[Row], table: Table) -> pl.DataFrame:
    return pl.DataFrame(rows, {column.name: TYPES[column.kind] for column in table.columns})
