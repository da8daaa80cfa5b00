"""The accounts of one line: its first recognition, or the period from a snapshot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.ifrs17.actuals import actual_flows
from maille.assets.ifrs17.incurred import first_claims, period_settlement
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.accounts import Events, GroupAccounts, close, prefunded_share, take_on
from maille.kernels.ifrs17.estimates import growth
from maille.kernels.ifrs17.position import AccountingPolicy, GroupPosition
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.ifrs17 import (
    ISSUED,
    PREMIUM_ALLOCATION,
    SAVINGS,
    UNAMORTISED,
    UNEARNED,
    VARIABLE_FEE,
    AccountTables,
)
from maille.warehouse.text import counted, listed

SHOWN = 5


class UserFigures(NamedTuple):
    """The rows of the files `ifrs17.balances`, `actuals` and `incurred_claims`, where they are given."""

    balances: pl.DataFrame | None = None
    actuals: pl.DataFrame | None = None
    claims: pl.DataFrame | None = None


class ClosedPeriod(NamedTuple):
    opening: GroupPosition
    events: Events
    accounts: GroupAccounts


def first_accounts(line: AccountedLine, options: Ifrs17, figures: UserFigures, notify: Notify) -> GroupAccounts:
    """Recognise a line's groups for the first time."""
    groups, policy, given = line.groups, _policy(line, options), figures.balances
    curve, backing = np.tile(line.curve, (groups.height, 1)), groups["backing"].to_numpy()
    zero = np.zeros(groups.height)
    margin = backing - line.estimates.value(curve) - line.estimates.risk[:, 0]
    locked, unearned, acquisition = _locked_today(line, policy, curve), backing, zero
    if given is not None:
        own = groups.select("group_id").join(given, "group_id", "left", maintain_order="left")
        stated = own["csm"].is_not_null().to_numpy() | (_column(own, "loss_component") > 0)
        if len(others := own["group_id"].filter(~stated & ~policy.allocated)):
            notify(
                Caution(
                    f"ifrs17.balances gives no CSM or loss component for {counted(len(others), 'group')}, which have "
                    f"what their backing leaves: {listed(others, SHOWN)}."
                )
            )
        if len(unlocked := own["group_id"].filter(stated & policy.general & own["locked_rate"].is_null().to_numpy())):
            notify(
                Caution(
                    f"ifrs17.balances gives no locked_rate for {counted(len(unlocked), 'group')}, which lock in "
                    f"today's curve: {listed(unlocked, SHOWN)}.",
                    Severity.SLIGHT,
                )
            )
        margin = np.where(stated, _column(own, "csm") - _column(own, "loss_component"), margin)
        unearned = np.where(own[UNEARNED.name].is_null(), backing, _column(own, UNEARNED.name))
        acquisition = _column(own, UNAMORTISED.name)
        locked = locked_curves(own, locked)
    margin, unearned = np.where(policy.allocated, 0, margin), np.where(policy.allocated, unearned, 0)
    position = GroupPosition(policy, line.estimates, curve, locked, margin, unearned, acquisition, zero)
    claims = first_claims(groups, line.estimates, options, figures.claims, notify)
    return take_on(replace(position, underlying=line.underlying, incurred=claims))


def locked_curves(balances: pl.DataFrame, otherwise: Floats) -> Floats:
    """Return the flat curves at the user's locked-in rates, where there are some."""
    flat = (1 + _column(balances, "locked_rate")[:, None]) ** -np.arange(otherwise.shape[1])
    return np.where(balances["locked_rate"].is_null().to_numpy()[:, None], otherwise, flat)


def opening_position(
    line: AccountedLine, policy: AccountingPolicy, options: Ifrs17, opening: OpeningSnapshot, tables: AccountTables
) -> GroupPosition:
    """Return the groups as the snapshot's `tables` left them. One that is new has nothing, and locks in its curve."""
    names, before = line.groups["group_id"], opening.balances(line.groups, tables)
    curve = np.tile(opening.curve(line.groups["line"][0]), (len(names), 1))
    estimates, locked = opening.expectations(names, tables), opening.initial_curves(names, tables)
    locked = np.where(before["csm"].is_null().to_numpy()[:, None], _locked_today(line, policy, curve), locked)
    margin = np.where(policy.allocated, 0, _column(before, "csm") - _column(before, "loss_component"))
    unearned, acquisition, spread, age = (
        _column(before, each) for each in (UNEARNED.name, UNAMORTISED.name, "finance_spread", "locked_years")
    )
    held = line.underlying and line.underlying._replace(unrealised=_column(before, "accumulated_oci")[:, None])
    claims = opening.claims(names, options, tables)
    return GroupPosition(policy, estimates, curve, locked, margin, unearned, acquisition, spread, age, held, claims)


def closed_period(
    line: AccountedLine, options: Ifrs17, opening: OpeningSnapshot, figures: UserFigures, notify: Notify
) -> ClosedPeriod:
    """Close the period that starts from the `opening` snapshot."""
    groups, name, years = line.groups, line.groups["line"][0], opening.years
    if len(changed := groups["group_id"].filter(opening.balances(groups)["model"] != groups["model"])):
        raise InputError(
            f"These groups were under another model in the snapshot ifrs17.opening: {listed(changed, SHOWN)}. "
            "A group keeps its model for life: set ifrs17.model and ifrs17.models as they were."
        )
    position = opening_position(line, _policy(line, options), options, opening, ISSUED)
    expected = line.period.expected(position.estimates if line.new is None else position.estimates.plus(line.new))
    usual = position.claims.expected(expected, years, growth(position.curve, years))
    cash = expected + usual.beyond_incurred
    paid, earned = actual_flows(figures.actuals, groups, cash, position.remaining_coverage, notify, years)
    settlement = period_settlement(groups, position.claims, usual, (expected, paid), years, figures.claims, notify)
    market = (line.estimates, np.tile(line.curve, (groups.height, 1)))
    future: Floats | float | None = 1.0 if name == SAVINGS else options.future_premium_share  # a deposit is all future
    if future is None:
        future = prefunded_share(position, line.new)
    actual = paid - settlement.beyond_incurred
    events = Events(line.new, actual, earned, line.revisions, market, future, line.period, line.underlying, settlement)
    accounts = close(position, events)
    renamed = {line.last_step if step == "rates" else step: moved for step, moved in accounts.movements.items()}
    return ClosedPeriod(position, events, accounts._replace(movements=renamed))


def _policy(line: AccountedLine, options: Ifrs17) -> AccountingPolicy:
    variable, allocated = ((line.groups["model"] == model).to_numpy() for model in (VARIABLE_FEE, PREMIUM_ALLOCATION))
    return AccountingPolicy(variable, allocated, options.oci, options.discounted_units)


def _locked_today(line: AccountedLine, policy: AccountingPolicy, curve: Floats) -> Floats:
    """Return the curves to lock in. Premiums that are earned within a year bear no interest (paragraph 56)."""
    return np.where((policy.allocated & line.groups["is_short"].to_numpy())[:, None], 1, curve)


def _column(frame: pl.DataFrame, name: str) -> Floats:
    return frame[name].fill_null(0).to_numpy() if name in frame else np.zeros(frame.height)
