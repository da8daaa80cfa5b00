"""The protection line's groups and estimates."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.expected import ExpectedPeriod
from maille.assets.ifrs17.groups import NAMES, model_of
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.months import since_issue
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.protection.basis import terms_of
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Floats, Integers
from maille.kernels.ifrs17.estimates import BENEFITS, CLAIMS, END, INVESTMENT, START, Estimates, ratio
from maille.kernels.ifrs17.period import Period
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.schema.ifrs17 import BY_METHOD, HELD, ISSUED, PREMIUM_ALLOCATION, PROTECTION
from maille.warehouse.text import listed


def protection_line(
    basis: MeasuredBook, members: pl.DataFrame, options: Ifrs17, opening: OpeningSnapshot | None, notify: Notify
) -> AccountedLine:
    """Return protection's groups and estimates, with the period's revisions. `members` is `protection_groups`."""
    contracts, described = basis.book.contracts, members.select(NAMES).unique("group_id")
    if opening:
        described = pl.concat([described, opening.groups(PROTECTION).select(NAMES)]).unique()
    described = described.sort("group_id")
    count = described.height
    number = members["group_id"].cast(pl.Enum(described["group_id"])).to_physical().to_numpy().astype(np.int64)

    def summed(amounts: pl.Series) -> pl.Series:
        return pl.Series(amounts.name, np.bincount(number, amounts.cast(pl.Float64), count), pl.Float64)

    ceded = pl.zeros(len(number), eager=True).alias("ceded_bel")
    if basis.quota_shares.any():
        ceded = basis.book.values(basis.curve, threads=basis.threads)["ceded_bel"]
    sharing = terms_of(basis.book.products, "profit_share")[basis.book.product_numbers]
    if sharing.any() and not options.cost_of_options:
        notify(
            Caution(
                "Protection's IFRS 17 figures leave out the time value of its options, which the standard requires, "
                "so the CSM is too high. Remove ifrs17.cost_of_options = false."
            )
        )
    groups = described.with_columns(
        *map(summed, (*contracts["policy_count", "reserve"], ceded)),
        *map(summed, members["options", "capital", *(column.name for column in BY_METHOD)]),
        line=pl.lit(PROTECTION),
        model=model_of(options),
        is_short=summed(contracts["term"].ne_missing(1)) == 0,
    ).with_columns(backing="reserve")
    if len(long := groups.filter(~pl.col("is_short"), model=PREMIUM_ALLOCATION)["portfolio"].unique().sort()):
        notify(
            Caution(
                f"Premium allocation is applied to covers of more than a year, in {listed(long)}. IFRS 17 allows it "
                "only if the liability is close to the general model's (paragraph 53): compare the two.",
                Severity.SLIGHT,
            )
        )

    line = _measured(basis, groups, number, members, options.coverage_units, opening)
    if opening and not opening.has_options and groups["options"].to_numpy().any():
        notify(
            Caution(
                f"The snapshot ifrs17.opening left out the cost of options. Today's, {groups['options'].sum():,.0f} "
                "euros, comes in with the step assumptions, and lowers the CSM or is a loss. To restate the opening "
                "balances instead, make the snapshot again."
            )
        )
    if opening and (opening.settings.get("protection.step") == "month") != (basis.book.per_year > 1):
        notify(
            Caution(
                "protection.step has changed since the snapshot ifrs17.opening. The effect is in the step in_force, "
                "and moves the CSM or the loss. To restate the opening balances instead, make the snapshot again."
            )
        )
    opening = opening if opening and opening.has_reinsurance else None
    if not ((quota := basis.quota_shares).any() or (opening and opening.read(HELD.balances).height)):
        return line
    change = quota - opening.basis(basis).quota_shares if opening else 0 * quota
    amounts = contracts["reserve"] * pl.Series(quota), members["options"] * pl.Series(quota)
    groups = groups.with_columns(*map(summed, amounts), transfer=summed(contracts["reserve"] * pl.Series(change)))
    held = _measured(replace(basis, ceded=True), groups, number, members, options.coverage_units, opening)
    return replace(line, ceded=held)


def _measured(
    basis: MeasuredBook,
    groups: pl.DataFrame,
    number: Integers,
    members: pl.DataFrame,
    units: str,
    opening: OpeningSnapshot | None,
) -> AccountedLine:
    """Return the estimates of `groups`, or of what they cede. `number` is that of each contract's group."""
    count, tables = groups.height, HELD if basis.ceded else ISSUED
    today = basis.estimates(number, count, units, members)
    loading = ratio(groups["options"].to_numpy(), today.value(basis.curve[None], BENEFITS))
    line = AccountedLine(groups, _with_options(today, loading), basis.curve)
    if opening is None:
        return line

    # Until the last step, options cost what they did in the snapshot, per euro of benefits.
    known, stored = opening.balances(groups, tables), opening.expectations(groups["group_id"], tables)
    then = stored.value(opening.curve(PROTECTION)[None], BENEFITS)
    cost = known["options"].fill_null(0).to_numpy()
    before = np.where(known["options"].is_null(), loading, ratio(cost, then - cost))
    # Options that the snapshot left out were never a matter of rates: they come in as an assumption, against the CSM.
    assumed = before if opening.has_options else loading
    later = opening.basis_today(basis)
    new, new_ageing = (_with_options(each, before) for each in _new_business(basis, opening, number, count, units))
    expected = ExpectedPeriod.of(opening, basis, groups["group_id"], units, partial(_with_options, loading=before))
    due = expected.due + new_ageing.first_year
    period = Period(opening.years, expected.ageing.plus(new_ageing), due, expected.carrying)
    # Only the flows are placed on today's anniversaries. The risk adjustment is measured again at the next step.
    risk = stored.after(expected.ageing).risk
    placed = expected.survivors.plus(Estimates.none(count, risk.shape[1])._replace(risk=risk))
    revisions = {"anniversaries": placed.plus(new.after(new_ageing))}
    for step, each, per_euro in (
        ("in_force", later, before),
        ("assumptions", replace(basis, curve=later.curve), assumed),
    ):
        revisions[step] = _with_options(each.estimates(number, count, units), per_euro)
    return replace(line, new=new, revisions=revisions, period=period)


def _new_business(
    basis: MeasuredBook, opening: OpeningSnapshot, number: Integers, count: int, units: str
) -> tuple[Estimates, Estimates]:
    """Measure new contracts at issue, on the snapshot's assumptions. Return them, and their part that ages.

    Issue is at the end of the period, or at its start for those that the projection takes to be a year old.
    """
    contracts, years = basis.book.contracts, opening.years
    is_new, is_recent = opening.issued_since(contracts).to_numpy(), contracts["seniority"].to_numpy() == 0
    early, late = np.flatnonzero(is_new & ~is_recent), np.flatnonzero(is_new & is_recent)
    ageing = Estimates.none(count)
    if early.size:
        ageing = opening.basis(basis).only(early).at_issue().estimates(number[early], count, units)
    if not late.size:
        return ageing, ageing
    recent = opening.basis_today(basis).only(late)
    ahead = recent.estimates(number[late], count, units)
    first = Estimates.none(count)
    if recent.book.per_year > 1:
        past = since_issue(recent, number[late], count, units)
        settled, first.units[:, 0] = past.flows[..., 0].sum(axis=2), past.units[:, 0]
    else:
        settled = (recent.at_issue().expected(number[late], count).flows - ahead.flows)[:, :, START, 0]
    if (started := np.flatnonzero(recent.book.contracts["year_covered"] < 1)).size:
        # A one-year cover has already given a part of its service.
        short, groups = recent.only(started), number[late][started]
        whole, left = (each.expected(groups, count, units) for each in (short.at_issue(), short))
        settled += (whole.flows - left.flows)[:, :, END, 0]
        first.units[:, 0] = (whole.units - left.units)[:, 0]
    # Seen from the start of the period, its end is `years` away: so that share is a year off, and the rest is now.
    first.flows[:, :, START, 0], first.flows[:, :, END, 0] = (1 - years) * settled, years * settled
    first.risk[:, 0] = years * ahead.risk[:, 0]
    pairs = zip(first, ahead.times(years), strict=True)
    ageing = ageing.plus(Estimates(*(np.concatenate(pair, axis=-1) for pair in pairs)))
    return ageing.plus(ahead.times(1 - years)), ageing


def _with_options(estimates: Estimates, loading: Floats) -> Estimates:
    """Add the cost of options, as profit sharing to come that is paid with the benefits."""
    flows = estimates.flows.copy()
    flows[:, INVESTMENT] += loading[:, None, None] * (flows[:, CLAIMS] + flows[:, INVESTMENT])
    return estimates._replace(flows=flows)
