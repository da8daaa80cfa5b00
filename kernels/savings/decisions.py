"""The decisions of a year's end, in their order. Each shows a rule the fund, and books its answer."""

from typing import NamedTuple

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings import investment, levers, rule_calls, run_off
from maille.kernels.savings.lanes import LANES, Record, lane
from maille.kernels.savings.records import BONDS, EQUITY, PROPERTY, Crediting


class Board(NamedTuple):
    """What `ask` needs at one date."""

    t: int
    caller: Record
    shown: Record  # VIEW
    prices: Records
    growths: Records


@inlined
def _ask(rule: int, board: Board) -> None:
    rule_calls.ask(rule, board.t, board.caller, board.shown, board.prices, board.growths)


@inlined
def set_market_rate(board: Board, year: Record) -> None:
    _ask(rule_calls.MARKET_RATE, board)
    for s in range(LANES):
        year.last_market_rate[s] = board.shown.market_rate[s]
        year.market_rate[s] = board.shown.market_rate[s] = board.caller.answer[s]


@inlined
def set_allocation(board: Board, equity_cut: float, trades: Record, year: Record) -> None:
    """Set the shares and the term of `trades`. The rules see the cash that is left once maturities are set aside."""
    caller = board.caller
    for s in range(LANES):
        board.shown.cash[s] = year.cash[s] - trades.set_aside[s]
    _ask(rule_calls.TARGET_ALLOCATION, board)
    for s in range(LANES):
        equity = max(caller.second[s], 0.0)
        trades.shares[BONDS, s], trades.shares[PROPERTY, s] = max(caller.answer[s], 0.0), max(caller.third[s], 0.0)
        trades.shares[EQUITY, s], trades.to_plain_bonds[s] = equity * (1.0 - equity_cut), equity * equity_cut
    _ask(rule_calls.BOND_TERM, board)
    for s in range(LANES):
        trades.term[s] = caller.answer[s]


@inlined
def set_target(board: Board, policy: Crediting, opening: Record, year: Record) -> None:
    view = board.shown
    _show_assets(view, year)
    for s in range(LANES):
        view.euro_business_share[s] = run_off.euro_business_share(policy, lane(opening, s))
    _ask(rule_calls.TARGET_RATE, board)
    for s in range(LANES):
        year.target_rate[s] = view.target[s] = board.caller.answer[s]


@inlined
def realise_gains(
    board: Board, policy: Crediting, vintages: Record, totals: Record, opening: Record, year: Record
) -> None:
    """Realise what the rule asks for, up to the net gain. Call `investment.spread_realised` next."""
    view = board.shown
    for s in range(LANES):
        claims = levers.claims_of(policy, vintages.ppe[0, s], lane(totals, s), lane(opening, s))
        view.income_shortfall[s] = levers.income_shortfall(claims, lane(year, s))
    _ask(rule_calls.GAINS_TO_REALISE, board)
    for s in range(LANES):
        investment.realise_gains(min(board.caller.answer[s], view.unrealised_gains[s]), lane(year, s))


@inlined
def share_profits(
    board: Board, policy: Crediting, vintages: Record, totals: Record, opening: Record, year: Record
) -> None:
    view = board.shown
    _show_assets(view, year)
    for s in range(LANES):
        claims = levers.claims_of(policy, vintages.ppe[0, s], lane(totals, s), lane(opening, s))
        levers.book_minimum(policy, claims, lane(opening, s), lane(year, s))
        view.shortfall[s], view.reduced_shortfall[s] = levers.shortfalls(policy, claims, lane(year, s))
        view.free_ppe[s] = claims.free_ppe
    _ask(rule_calls.PPE_TO_RELEASE, board)
    for s in range(LANES):
        claims = levers.claims_of(policy, vintages.ppe[0, s], lane(totals, s), lane(opening, s))
        levers.grant(policy, claims, board.caller.answer[s], lane(year, s))
        totals.profit_sharing[s] = year.profit_sharing[s]
    for s in range(LANES):
        levers.roll_vintages(vintages, s, lane(year, s))


@inlined
def _show_assets(view: Record, year: Record) -> None:
    rule_calls.show_assets(year, view)
    for s in range(LANES):
        view.unrealised_gains[s] = max(investment.other_gains(lane(year, s)), 0.0)
