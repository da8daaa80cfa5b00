"""What a fund may have beside its contracts and holdings: death floors, hedges, impairment and a quota share.

Each is a step that changes nothing in a fund without it.
`docs/methodology/floors-and-hedges.md` gives the formulas.
"""

from maille.kernels.jit import inlined
from maille.kernels.savings.blocks import Portfolio
from maille.kernels.savings.closing import gross_result
from maille.kernels.savings.crediting import policyholders_part
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import BONDS, Treaty
from maille.kernels.savings.wide import lanes, where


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
def impair(s: int, threshold: float, portfolio: Portfolio, year: Record) -> None:
    """Write equity and property down to market value if they have lost more than `threshold`, or else back to cost."""
    for k in range(portfolio.pockets.size):
        if portfolio.pockets[k].asset_class != BONDS:
            held = lanes(portfolio.held[k], s)
            cost = held.book + held.impairment
            held.book = where(held.market < (1.0 - threshold) * cost, held.market, cost)
            year.impairment_charge += cost - held.book - held.impairment
            held.impairment = cost - held.book
    year.financial_result -= year.impairment_charge


@inlined
def book_impairment(s: int, portfolio: Portfolio, year: Record) -> None:
    """Book what is left of the provision for impairment after the year's sales."""
    for k in range(portfolio.held.size):
        year.impairment += lanes(portfolio.held[k], s).impairment


@inlined
def cede(treaty: Treaty, opening: Record, year: Record) -> None:
    """Pay the reinsurer its share of the result, leaving out what the shareholders' own assets earn."""
    part = policyholders_part(opening.euro_reserve, opening.ppe, opening.capitalisation_reserve, opening.own_funds)
    result = gross_result(year) - (1.0 - part) * year.financial_result
    year.ceded_result = treaty.share * (result - treaty.commission * (opening.euro_reserve + opening.unit_reserve))
    year.cash -= year.ceded_result
