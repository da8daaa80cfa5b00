"""The accounts of one line: its first recognition, or the period from a snapshot."""

from dataclasses import replace

import numpy as np
import polars as pl

from maille.assets.ifrs17.actuals import actual_flows
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.accounts import Events, GroupAccounts, close, prefunded_share, take_on
from maille.kernels.ifrs17.position import AccountingPolicy, GroupPosition
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.ifrs17 import PREMIUM_ALLOCATION, SAVINGS, UNAMORTISED, UNEARNED, VARIABLE_FEE
from maille.warehouse.text import counted, listed

SHOWN = 5


def first_accounts(line: AccountedLine, options: Ifrs17, given: pl.DataFrame | None, notify: Notify) -> GroupAccounts:
    """Recognise a line's groups for the first time. `given` has the rows of `read_balances`."""
    groups, policy = line.groups, _policy(line, options)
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
        flat = (1 + _column(own, "locked_rate")[:, None]) ** -np.arange(curve.shape[1])
        locked = np.where(own["locked_rate"].is_null().to_numpy()[:, None], locked, flat)
    margin, unearned = np.where(policy.allocated, 0, margin), np.where(policy.allocated, unearned, 0)
    position = GroupPosition(policy, line.estimates, curve, locked, margin, unearned, acquisition, zero)
    return take_on(replace(position, underlying=line.underlying))


def closed_period(
    line: AccountedLine, options: Ifrs17, opening: OpeningSnapshot, actuals: pl.DataFrame | None, notify: Notify
) -> GroupAccounts:
    """Close the period that starts from the `opening` snapshot. `actuals` has the rows of `read_actuals`."""
    groups, policy, name = line.groups, _policy(line, options), line.groups["line"][0]
    before = groups.select("group_id").join(opening.groups(name), "group_id", "left", maintain_order="left")
    if len(changed := groups["group_id"].filter(before["model"] != groups["model"])):
        raise InputError(
            f"These groups were under another model in the snapshot ifrs17.opening: {listed(changed, SHOWN)}. "
            "A group keeps its model for life: set ifrs17.model and ifrs17.models as they were."
        )
    curve = np.tile(opening.curve(name), (groups.height, 1))
    estimates, locked = opening.expectations(groups["group_id"]), opening.initial_curves(groups["group_id"])
    locked = np.where(before["model"].is_null().to_numpy()[:, None], _locked_today(line, policy, curve), locked)
    margin = np.where(policy.allocated, 0, _column(before, "csm") - _column(before, "loss_component"))
    unearned, acquisition, spread, age = (
        _column(before, each) for each in (UNEARNED.name, UNAMORTISED.name, "finance_spread", "locked_years")
    )
    held = line.underlying and line.underlying._replace(unrealised=_column(before, "accumulated_oci")[:, None])
    position = GroupPosition(policy, estimates, curve, locked, margin, unearned, acquisition, spread, age, held)

    expected = line.period.expected(estimates if line.new is None else estimates.plus(line.new))
    actual, earned = actual_flows(actuals, groups, expected, position.liability, notify, opening.years)
    market = (line.estimates, np.tile(line.curve, (groups.height, 1)))
    future: Floats | float | None = 1.0 if name == SAVINGS else options.future_premium_share  # a deposit is all future
    if future is None:
        future = prefunded_share(position, line.new)
    accounts = close(
        position, Events(line.new, actual, earned, line.revisions, market, future, line.period, line.underlying)
    )
    renamed = {line.last_step if step == "rates" else step: moved for step, moved in accounts.movements.items()}
    return accounts._replace(movements=renamed)


def _policy(line: AccountedLine, options: Ifrs17) -> AccountingPolicy:
    variable, allocated = ((line.groups["model"] == model).to_numpy() for model in (VARIABLE_FEE, PREMIUM_ALLOCATION))
    return AccountingPolicy(variable, allocated, options.oci, options.discounted_units)


def _locked_today(line: AccountedLine, policy: AccountingPolicy, curve: Floats) -> Floats:
    """Return the curves to lock in. Premiums that are earned within a year bear no interest (paragraph 56)."""
    return np.where((policy.allocated & line.groups["is_short"].to_numpy())[:, None], 1, curve)


def _column(frame: pl.DataFrame, name: str) -> Floats:
    return frame[name].fill_null(0).to_numpy()
