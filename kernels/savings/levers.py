"""Step 5, on the side of the fund: how much it credits above its guarantees, by pulling each lever in turn.

Rules choose the gains to realise and the PPE to release. Whatever they choose, these steps keep the legal minimum, the
promises and the eight-year limit. `docs/methodology/model.md` gives each lever as a formula.
"""

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings.blocks import at
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import GUARANTEES, LOSSES, PPE_YEARS, Crediting
from maille.kernels.savings.run_off import continuing_share
from maille.kernels.savings.wide import Wide, lanes, where, zero


@inlined
def set_needs(policy: Crediting, costs: tuple[Wide, Wide], oldest: Wide, opening: Record, totals: Record) -> None:
    """Set what the euro reserves ask for, from the `costs` of the target and of the reduced target."""
    totals.profit_share = where(totals.stayed > 0.0, totals.shares / totals.stayed, 0.0)
    # Less than the whole vintage is due when few reserves are left to take it.
    totals.due = where(totals.profit_share > 0.0, oldest * continuing_share(policy, totals.stayed, opening), 0.0)
    totals.need, totals.reduced_need = max(costs[0] - totals.due, 0.0), max(costs[1] - totals.due, 0.0)


@inlined
def income_shortfall(totals: Record, opening: Record, year: Record) -> Wide:
    """Return the financial result that the contracts' own share lacks to meet the target."""
    shared, deducted = (
        totals.profit_share * totals.part,
        totals.guaranteed_interest + totals.fees + opening.carried_loss,
    )
    return where(shared > 0.0, max(max(totals.need + deducted, 0.0) / shared - year.financial_result, 0.0), 0.0)


@inlined
def _income(policy: Crediting, totals: Record, opening: Record, year: Record) -> tuple[Wide, Wide]:
    """Return the profit sharing that the contracts' share of the income gives, and the margin that can be added."""
    income, deducted = (
        totals.part * year.financial_result,
        totals.guaranteed_interest + totals.fees + opening.carried_loss,
    )
    variable_margin = (1.0 - totals.profit_share) * max(income, 0.0)
    return income - variable_margin - deducted, policy.variable_margin_limit * variable_margin


@inlined
def book_minimum(policy: Crediting, totals: Record, opening: Record, year: Record, shown: Record) -> None:
    """Book the legal minimum and the losses to carry forward, and show what the targets then lack."""
    technical = min(year.technical_result, policy.legal_technical_share * year.technical_result)
    balance = policy.legal_financial_share * (totals.part * year.financial_result) + technical - opening.debit_balance
    year.debit_balance = max(-balance, 0.0)
    # Fees are technical income, so guarantees count gross.
    year.legal_minimum = max(balance - (totals.guaranteed_interest + totals.fees), 0.0)
    available, margin = _income(policy, totals, opening, year)
    if policy.carry_forward == LOSSES:
        year.carried_loss = year.debit_balance
    elif policy.carry_forward == GUARANTEES:
        year.carried_loss = max(-available, 0.0)

    granted = max(available, year.legal_minimum)
    shown.shortfall = max(totals.need - granted, 0.0)
    shown.reduced_shortfall = max(totals.reduced_need - max(granted, available + margin), 0.0)
    shown.free_ppe = where(totals.profit_share > 0.0, max(opening.ppe - totals.due, 0.0), 0.0)


@inlined
def grant(policy: Crediting, released: Wide, totals: Record, opening: Record, year: Record) -> None:
    """Set the profit sharing, once `released` has left the PPE. Margins make up what the reduced target lacks."""
    available, margin = _income(policy, totals, opening, year)
    most = available + margin + policy.fee_margin_limit * totals.fees
    granted = max(max(available, year.legal_minimum), min(totals.reduced_need - released, most))
    granted = max(granted, totals.promised - totals.due - released)  # which shareholders then pay
    year.ppe_allocation = max(granted - totals.need, 0.0)
    year.ppe_release = totals.due + released
    year.profit_sharing = granted - year.ppe_allocation + year.ppe_release


@inlined
def roll_vintages(s: int, vintages: Records, year: Record) -> None:
    """Take the release from the oldest vintages, age them all by a year, and add the new one."""
    taken = min(at(vintages, 0, s), year.ppe_release)
    # What was due and could not be credited stays due.
    overdue, release, total = at(vintages, 0, s) - taken, year.ppe_release - taken, year.ppe_allocation
    for v in range(1, PPE_YEARS):
        taken = min(at(vintages, v, s), release)
        lanes(vintages[v - 1], s).of = left = at(vintages, v, s) - taken + overdue
        overdue, release, total = zero(), release - taken, total + left
    lanes(vintages[PPE_YEARS - 1], s).of, year.ppe = year.ppe_allocation, total
