"""Step 5, on the side of the fund: how much one lane credits above its guarantees, by pulling each lever in turn.

Rules choose the gains to realise and the PPE to release. Whatever they choose, these steps keep the legal minimum and
the eight-year limit. `docs/methodology/model.md` gives each lever as a formula.
"""

from typing import NamedTuple

from maille.kernels.jit import inlined
from maille.kernels.savings.crediting import policyholders_part
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import GUARANTEES, LOSSES, PPE_YEARS, Crediting
from maille.kernels.savings.run_off import continuing_share


class Claims(NamedTuple):
    """What the euro reserves ask for this year, in euros."""

    part: float  # the policyholders' part of the fund
    profit_share: float  # mean over the reserves that stayed
    fees: float
    charges: float  # those fees, and the guaranteed interest
    deducted: float  # those charges, and the losses carried forward
    due: float  # of the oldest vintage
    free_ppe: float  # the rest of the PPE, if any contract can take it
    need: float  # profit sharing that meets the target, beyond what is due
    reduced_need: float


@inlined
def claims_of(policy: Crediting, oldest: float, totals: Record, opening: Record) -> Claims:
    part = policyholders_part(opening.euro_reserve, opening.ppe, opening.capitalisation_reserve, opening.own_funds)
    share = totals.shares / totals.stayed if totals.stayed > 0.0 else 0.0
    # Less than the whole vintage is due when few reserves are left to take it.
    due = oldest * continuing_share(policy, totals.stayed, opening) if share > 0.0 else 0.0
    free, charges = max(opening.ppe - due, 0.0) if share > 0.0 else 0.0, totals.guaranteed_interest + totals.fees
    need, reduced_need = max(totals.need - due, 0.0), max(totals.reduced_need - due, 0.0)
    return Claims(part, share, totals.fees, charges, charges + opening.carried_loss, due, free, need, reduced_need)


@inlined
def income_shortfall(claims: Claims, year: Record) -> float:
    """Return the financial result that the contracts' own share lacks to meet the target."""
    shared = claims.profit_share * claims.part
    return max(max(claims.need + claims.deducted, 0.0) / shared - year.financial_result, 0.0) if shared > 0.0 else 0.0


@inlined
def _income(policy: Crediting, claims: Claims, year: Record) -> tuple[float, float]:
    """Return the profit sharing that the contracts' share of the income gives, and the margin that can be added."""
    income = claims.part * year.financial_result
    variable_margin = (1.0 - claims.profit_share) * max(income, 0.0)
    return income - variable_margin - claims.deducted, policy.variable_margin_limit * variable_margin


@inlined
def book_minimum(policy: Crediting, claims: Claims, opening: Record, year: Record) -> None:
    """Book the legal minimum, and the losses to carry forward. Fees are technical income, so guarantees count gross."""
    technical = min(year.technical_result, policy.legal_technical_share * year.technical_result)
    balance = policy.legal_financial_share * (claims.part * year.financial_result) + technical - opening.debit_balance
    year.debit_balance = max(-balance, 0.0)
    year.legal_minimum = max(balance - claims.charges, 0.0)
    if policy.carry_forward == LOSSES:
        year.carried_loss = year.debit_balance
    elif policy.carry_forward == GUARANTEES:
        year.carried_loss = max(-_income(policy, claims, year)[0], 0.0)


@inlined
def shortfalls(policy: Crediting, claims: Claims, year: Record) -> tuple[float, float]:
    """Return what the target lacks, and what the reduced target lacks once the variable margin is given up."""
    available, margin = _income(policy, claims, year)
    granted = max(available, year.legal_minimum)
    return max(claims.need - granted, 0.0), max(claims.reduced_need - max(granted, available + margin), 0.0)


@inlined
def grant(policy: Crediting, claims: Claims, release: float, year: Record) -> None:
    """Set the profit sharing, once as much of `release` as there is has left the PPE. Margins make up the rest."""
    (available, margin), released = _income(policy, claims, year), min(release, claims.free_ppe)
    most = available + margin + policy.fee_margin_limit * claims.fees
    granted = max(available, year.legal_minimum, min(claims.reduced_need - released, most))
    year.ppe_allocation = max(granted - claims.need, 0.0)
    year.ppe_release = claims.due + released
    year.profit_sharing = granted - year.ppe_allocation + year.ppe_release


@inlined
def roll_vintages(vintages: Record, s: int, year: Record) -> None:
    """Take the release from the oldest vintages of lane `s`, age them all by a year, and add the new one."""
    release, total, ppe = year.ppe_release, year.ppe_allocation, vintages.ppe
    for v in range(PPE_YEARS):
        taken = min(ppe[v, s], release)
        ppe[v, s] -= taken
        release -= taken
    # What was due and could not be credited stays due.
    ppe[1, s] += ppe[0, s]
    for v in range(PPE_YEARS - 1):
        ppe[v, s] = ppe[v + 1, s]
        total += ppe[v, s]
    ppe[PPE_YEARS - 1, s], year.ppe = year.ppe_allocation, total
