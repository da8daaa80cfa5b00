"""Step 6: year-end benefits, profit and loss, tax and dividend.

Own funds move by the profit and loss account and cash by the payments. Neither is derived from the other, so a
balance sheet that balances is a real check.
"""

from maille.kernels.jit import inlined
from maille.kernels.savings.crediting import policyholders_part
from maille.kernels.savings.investment import other_gains
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import Crediting
from maille.kernels.savings.wide import Wide, where


@inlined
def pay_maturities(totals: Record, last_year: bool, year: Record) -> None:
    """Book the closing reserves, and pay those that mature. In the last year, all do."""
    year.gross_rate = totals.gross_rate
    year.credited_rate = where(totals.stayed > 0.0, totals.interest / totals.stayed, 0.0)
    year.policy_count = 0.0 if last_year else totals.policy_count

    euro = totals.matured + (totals.remaining if last_year else 0.0)
    year.euro_reserve = 0.0 if last_year else totals.remaining
    unit = totals.unit.stayed if last_year else totals.unit.maturing
    year.unit_reserve = totals.unit.stayed - unit
    year.unit_maturities = unit
    year.maturities = euro + year.unit_maturities
    year.discretionary_year_end = euro - (totals.guaranteed_stayed if last_year else totals.guaranteed_maturing)
    year.cash -= euro


@inlined
def pay_final_bonus(policy: Crediting, share: Wide, reserve: Wide, opening: Record, year: Record) -> None:
    """Pay those who leave a `share` of the PPE, and of the unrealised gains owed to the euro reserves, `reserve`.

    Those gains first make good the losses that both the law and the contracts carry forward, whose share then lapses.
    """
    part = policyholders_part(reserve, year.ppe, year.capitalisation_reserve, opening.own_funds)
    gains = year.bonds_market - year.bonds_book + other_gains(year)
    owed = policy.final_gains_share * part * max(gains, 0.0)
    year.final_gains = share * (owed - min(owed, min(year.debit_balance, year.carried_loss)))
    year.debit_balance *= 1.0 - share
    year.carried_loss *= 1.0 - share
    year.final_ppe = share * year.ppe
    year.ppe *= 1.0 - share
    bonus = year.final_ppe + year.final_gains
    year.maturities += bonus
    year.discretionary_year_end += bonus
    year.cash -= bonus


@inlined
def sell(share: Wide, year: Record) -> None:
    """Book the sale of `share` of every holding. Its gains, and its PRE, go to the result."""
    gains = share * (year.bonds_market - year.bonds_book + other_gains(year))
    year.realised_gains += gains
    year.financial_result += gains + share * year.pre
    year.cash += share * (year.bonds_market + year.equity_market + year.property_market)
    kept = 1.0 - share
    year.pre *= kept
    year.bonds_market, year.bonds_book = kept * year.bonds_market, kept * year.bonds_book
    year.equity_market, year.equity_book = kept * year.equity_market, kept * year.equity_book
    year.property_market, year.property_book = kept * year.property_market, kept * year.property_book


@inlined
def gross_result(year: Record) -> Wide:
    """Return the year's result before reinsurance and tax."""
    euro_expenses = year.expenses - year.unit_expenses - year.asset_expenses
    shared = year.profit_sharing - year.ppe_release + year.ppe_allocation + year.final_gains
    result = year.financial_result + year.unit_result - euro_expenses - year.guaranteed_interest - shared
    return result + year.euro_charges + year.protection_margin


@inlined
def close_accounts(tax_rate: float, first: Record, last_year: bool, opening: Record, year: Record) -> None:
    """Tax the result, then pay out the own funds that the run-off no longer needs, or make up for negative ones.

    `first` is the one ACCOUNTS of the valuation date.
    """
    year.result = gross_result(year) - year.ceded_result
    year.tax = tax_rate * max(year.result - opening.tax_losses, 0.0)
    year.tax_losses = max(opening.tax_losses - year.result, 0.0)

    own_funds = opening.own_funds + year.top_up + year.result - year.tax
    if last_year:
        own_funds += year.capitalisation_reserve
        year.capitalisation_reserve = 0.0
    initial = first.euro_reserve + first.unit_reserve
    in_force = min((year.euro_reserve + year.unit_reserve) / initial, 1.0) if initial > 0.0 else 0.0
    year.dividend = max(own_funds - max(first.own_funds, 0.0) * in_force, 0.0)
    shortfall = max(-own_funds, 0.0)
    year.top_up += shortfall
    year.own_funds = own_funds + shortfall - year.dividend
    year.cash += shortfall - year.dividend - year.tax
