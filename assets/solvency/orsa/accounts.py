"""A planning year's accounts: the projection's, with the plan's sales, debt and dividends."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.rolling import RolledYear
from maille.assets.settings.root import Settings
from maille.assets.solvency.orsa import business
from maille.assets.solvency.orsa.sales import ProductSales, sold_in, with_premiums
from maille.kernels.arrays import Floats
from maille.kernels.savings.lanes import Record

Flows = dict[str, dict[str, float]]  # by fund and column of `orsa_accounts`
BENEFITS = ("deaths", "lapses", "partial_lapses", "maturities", "social_levies")
AS_PROJECTED = ("credited_rate", "financial_result", "realised_gains", "expenses", "commissions")


class YearSales(NamedTuple):
    """What comes in at the end of a planning year. Arrays are by fund."""

    new: Sequence[Contracts]
    reserves: Floats  # of those: the euros, then the units
    costs: Floats  # of selling them
    premiums: float  # into the contracts in force, as a share of their reserves

    @classmethod
    def of(
        cls,
        products: Sequence[ProductSales],
        funds: Sequence[str],
        year: int,
        volume: float,
        units: float,
        share: float,
    ) -> "YearSales":
        new, nothing = sold_in(products, year, volume, units), np.zeros((2, len(funds)))
        reserves = [each.fund_reserves(funds) for each in new]
        costs = (own.sum(axis=0) * product.cost_rate for own, product in zip(reserves, products, strict=True))
        return cls(new, sum(reserves, nothing), sum(costs, nothing[0]), share * volume)


class Shareholders(NamedTuple):
    """What a year's dividends and new capital depend on."""

    settings: Settings
    last: business.Figures  # the previous closing
    elsewhere: float  # what they make up in the other lines of business
    first: Mapping[str, Record] | None  # on the central path, each fund's accounts at the valuation date


def year_accounts(
    model: SavingsModel, rolled: RolledYear, sales: YearSales, owners: Shareholders
) -> tuple[Contracts, Flows]:
    """Return the contracts in force after their premiums, and each fund's accounts for the year that `model` opened.

    The funds share the coupons of the debt, and any dividend that the last closing foresaw, by their own funds.
    """
    (settings, last, elsewhere, first), funds, flows = owners, list(rolled.flows), {}
    options, in_force = settings.orsa, with_premiums(rolled.contracts, sales.premiums)
    after = in_force.fund_reserves(funds)
    paid = after - rolled.contracts.fund_reserves(funds)
    sizes = (after + sales.reserves).sum(axis=0)
    sizes = sizes / sizes.sum() if sizes.any() else np.full(len(funds), 1 / len(funds))
    means = np.array([max(year["own_funds"] + year["dividend"], 0.0) for year in rolled.flows.values()])
    shares = means / means.sum() if means.any() else sizes
    coupons = 0.0 if first else settings.solvency.yearly_coupons
    made_up = sum(year["top_up"] for year in rolled.flows.values()) + elsewhere  # which fills a part of the same gap
    capital = max(0.0 if first else business.new_capital(last, options) - made_up, 0.0) * sizes
    for number, (name, year) in enumerate(rolled.flows.items()):
        opening, (euros, units) = model.accounts[name][0][0], (paid + sales.reserves)[:, number]
        selling = options.acquisition_cost * paid[:, number].sum() + sales.costs[number]
        interest, foreseen = coupons * shares[number], last["foreseeable_dividends"] * shares[number]
        result = year["result"] - selling - interest
        tax = model.tax_rate * max(result - opening["tax_losses"], 0.0)
        own_funds = year["own_funds"] + year["dividend"] - selling - interest + year["tax"] - tax
        if first:
            dividend = business.run_off_dividend(year, first[name])
        else:
            dividend = min(business.planned_dividend(result - tax, own_funds, last, options), own_funds - foreseen)
        others = year["realised_gains"] + model.booked.get(name, 0.0) + year["hedge_income"] - year["asset_expenses"]
        charges = year["pre"] - opening["pre"] + year["impairment_charge"]
        flows[name] = {each: year[each] for each in AS_PROJECTED} | {
            "euro_premiums": euros,
            "unit_premiums": units,
            "acquisition_costs": selling,
            "debt_coupons": interest,
            "benefits": sum(year[each] for each in BENEFITS),
            "investment_income": year["financial_result"] - others + charges,
            "default_losses": rolled.default_losses[name],
            "result": result,
            "tax": tax,
            "tax_losses": max(opening["tax_losses"] - result, 0.0),
            "dividend": max(dividend, 0.0) + foreseen,
            "top_up": year["top_up"] + capital[number],
        }
    return in_force, flows


def with_scheduled_premiums(flows: Flows, rolled: RolledYear) -> Flows:
    """Add scheduled premiums to the flows. The projection has booked them, so this comes after they are settled."""
    whole = {}
    for name, own in flows.items():
        units, premiums = rolled.flows[name]["unit_premiums"], rolled.flows[name]["premiums"]
        scheduled = {"euro_premiums": premiums - units, "unit_premiums": units}
        whole[name] = own | {column: own[column] + amount for column, amount in scheduled.items()}
    return whole
