"""The accounts of protection's quota shares, which follow those of the groups that they cover."""

from dataclasses import fields, replace

import numpy as np
import polars as pl

from maille.assets.ifrs17.actuals import by_group
from maille.assets.ifrs17.books import ClosedPeriod, locked_curves, opening_position
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.ifrs17.risks import law
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.accounts import Events, GroupAccounts, take_on
from maille.kernels.ifrs17.estimates import BENEFITS, CLAIMS, KINDS, PREMIUMS, Estimates, ratio
from maille.kernels.ifrs17.incurred import OWED, PAID_AS, Settlement
from maille.kernels.ifrs17.position import AccountingPolicy, GroupPosition
from maille.kernels.ifrs17.reinsurance import DefaultRisk, HeldPosition, close_held, recovered_share
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.readers.ifrs17 import CEDED_FLOWS, REINSURANCE_CSM
from maille.warehouse.schema.ifrs17 import HELD
from maille.warehouse.schema.market.scenarios import RATINGS

IS_CEDED = BENEFITS + np.eye(len(KINDS))[PREMIUMS]
BY_PART = [*PAID_AS, CLAIMS]  # the kind whose share is that of each part of incurred claims


def default_risk(rating: str) -> DefaultRisk:
    """Return the standard formula's probability of default for a rating, and its loss on recoverables."""
    return DefaultRisk(law().table("default_probability")[str(RATINGS.index(rating))], law()["reinsurance_loss_share"])


def first_held(
    line: AccountedLine, covered: GroupPosition, default: DefaultRisk, given: pl.DataFrame | None, notify: Notify
) -> GroupAccounts:
    """Recognise the treaties as if the reinsurer were paid its share of the reserves. `given` is of `read_balances`."""
    groups, zero = line.groups, np.zeros(line.groups.height)
    curve, share = np.tile(line.curve, (groups.height, 1)), recovered_share(line.estimates, covered, zero)
    shares = _shares(line.estimates, covered.estimates, line.estimates.first_year, covered.estimates.first_year, share)
    position = HeldPosition(
        *(_general(covered.policy), line.estimates, curve, curve, zero, zero, zero, zero),
        incurred=covered.claims._replace(due=covered.claims.due * shares[:, BY_PART, None]),
        recovery=share * covered.loss_component,
        share=share,
        default=default,
    )
    fulfilment = position.bel + position.risk_adjustment - default.expected_loss(line.estimates, curve)
    position = replace(position, margin=groups["reserve"].to_numpy() - fulfilment + position.recovery)
    if given is None:
        return take_on(position)
    own = groups.select("group_id").join(given, "group_id", "left", maintain_order="left")
    stated = own[REINSURANCE_CSM.name].is_not_null().to_numpy()
    if ((share > 0) & ~stated).any():
        notify(
            Caution(
                f"ifrs17.balances gives no {REINSURANCE_CSM.name} for {((share > 0) & ~stated).sum():,} of the groups "
                "that are reinsured, whose treaties have what the ceded reserve leaves."
            )
        )
    margin = np.where(stated, own[REINSURANCE_CSM.name].fill_null(0), position.margin)
    return take_on(replace(position, margin=margin, initial=locked_curves(own, curve)))


def closed_held(
    line: AccountedLine,
    covered: ClosedPeriod,
    options: Ifrs17,
    opening: OpeningSnapshot,
    default: DefaultRisk,
    actuals: pl.DataFrame | None,
    notify: Notify,
) -> GroupAccounts:
    """Close the period. The reinsurer has its share of each actual flow, unless `actuals` gives its own."""
    groups, gross = line.groups, covered.events
    assert gross.actual is not None and gross.settlement is not None
    before = opening.balances(groups, HELD)
    plain = opening_position(line, _general(covered.opening.policy), options, opening, HELD)
    plain = replace(
        plain, incurred=opening.claims(groups["group_id"], options, HELD, covered.opening.claims.delays.size)
    )
    position = HeldPosition(
        **{each.name: getattr(plain, each.name) for each in fields(plain)},
        recovery=before["loss_recovery"].fill_null(0).to_numpy(),
        share=before["recovered_share"].fill_null(0).to_numpy(),
        default=default_risk(opening.reinsurer_rating),
    )
    ceded, whole = (
        start.estimates if new is None else start.estimates.plus(new)
        for start, new in ((position, line.new), (covered.opening, gross.new))
    )
    expected = line.period.expected(ceded)
    shares = _shares(ceded, whole, expected, gross.period.expected(whole), position.share)
    # Earlier claims are ceded on the terms of their time.
    owed = covered.opening.claims.amounts
    then = np.where(owed != 0, position.claims.amounts / np.where(owed != 0, owed, 1), shares[:, BY_PART])
    settlement = Settlement(
        gross.settlement.paid * then[:, OWED],
        gross.settlement.earlier * then[..., None],
        gross.settlement.recent * shares[:, BY_PART, None],
    )
    actual = gross.actual * shares
    for kind, column in CEDED_FLOWS.items():
        if actuals is not None and column.name in actuals:
            index, cash = KINDS.index(kind), expected + settlement.beyond_incurred
            paid = by_group(actuals, column.name, groups, cash[:, index], "ifrs17.actuals")
            actual[:, index] = paid - settlement.beyond_incurred[:, index]
    if (transfer := groups["transfer"].to_numpy()).any():
        notify(
            Caution(
                f"Quota shares have changed since the snapshot ifrs17.opening. Reserves of {transfer.sum():+,.0f} "
                "euros are taken to pass to the reinsurer at the end of the period: leave them out of ifrs17.actuals.",
                Severity.SLIGHT,
            )
        )
    market = (line.estimates, np.tile(line.curve, (groups.height, 1)))
    events = Events(line.new, actual, None, line.revisions, market, gross.future_share, line.period, None, settlement)
    return close_held(position, events, covered.accounts, transfer, default)


def _general(policy: AccountingPolicy) -> AccountingPolicy:
    """Return the policy with every group under the general model. No treaty is under the variable fee (B109)."""
    return policy._replace(variable=np.zeros_like(policy.variable), allocated=np.zeros_like(policy.allocated))


def _shares(ceded: Estimates, whole: Estimates, part: Floats, total: Floats, otherwise: Floats) -> Floats:
    """Return the ceded share of each kind of flow: that of the period's `total`, or else of all that are expected."""
    shares = otherwise[:, None] * IS_CEDED
    for some, every in ((ceded.flows.sum(axis=(2, 3)), whole.flows.sum(axis=(2, 3))), (part, total)):
        shares = np.where(every > 0, ratio(some, every), shares)
    return np.asarray(shares)
