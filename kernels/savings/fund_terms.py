"""What a fund may have beside its contracts and holdings: death floors, hedges, impairment and a quota share.

Each is a step that changes nothing in a fund without it.
`docs/methodology/floors-and-hedges.md` gives the formulas.
"""

from maille.kernels.jit import inlined
from maille.kernels.savings.blocks import Portfolio
from maille.kernels.savings.closing import gross_result
from maille.kernels.savings.crediting import policyholders_part
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.records import BONDS, Treaty


@inlined
def settle_options(year: Record) -> None:
    """Book the income from hedges and the cost of death floors, which `year` already holds."""
    year.financial_result += year.hedge_income
    year.unit_result -= year.death_floors
    year.cash += year.hedge_income - year.death_floors


@inlined
def book_floors(year: Record) -> None:
    """Add the death floors to the year-end benefits on units."""
    year.maturities += year.death_floors
    year.unit_maturities += year.death_floors


@inlined
def impair(threshold: float, portfolio: Portfolio, year: Record) -> None:
    """Write equity and property down to market value if they have lost more than `threshold`, or else back to cost."""
    for k in range(portfolio.pockets.size):
        if portfolio.pockets[k].asset_class != BONDS:
            held = portfolio.held[k]
            for s in range(LANES):
                cost, market = held.book[s] + held.impairment[s], held.market[s]
                held.book[s] = book = market if market < (1.0 - threshold) * cost else cost
                year.impairment_charge[s] += cost - book - held.impairment[s]
                held.impairment[s] = cost - book
    for s in range(LANES):
        year.financial_result[s] -= year.impairment_charge[s]


@inlined
def book_impairment(portfolio: Portfolio, year: Record) -> None:
    """Book what is left of the provision for impairment after the year's sales."""
    for held in portfolio.held:
        for s in range(LANES):
            year.impairment[s] += held.impairment[s]


@inlined
def cede(treaty: Treaty, opening: Record, year: Record) -> None:
    """Pay the reinsurer its share of the result, leaving out what the shareholders' own assets earn."""
    part = policyholders_part(opening.euro_reserve, opening.ppe, opening.capitalisation_reserve, opening.own_funds)
    result = gross_result(year) - (1.0 - part) * year.financial_result
    year.ceded_result = treaty.share * (result - treaty.commission * (opening.euro_reserve + opening.unit_reserve))
    year.cash -= year.ceded_result
