"""A line's incurred claims, from the user's amounts or from the pattern of settlement."""

import numpy as np
import polars as pl

from maille.assets.ifrs17.actuals import by_group
from maille.assets.settings.ifrs17 import Ifrs17
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import CLAIMS, Estimates
from maille.kernels.ifrs17.incurred import OWED, PAID_AS, PARTS, RISK, IncurredClaims, Settlement, estimated
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.ifrs17 import EARLIER_CLAIMS

SETTING = "ifrs17.incurred_claims"
USUAL_YEARS = 0.002, 5.0  # of benefits that are outstanding. Assumed: beyond them, a wrong unit is likelier
CENT = 0.01


def no_claims(options: Ifrs17, groups: int, years: int = 1) -> IncurredClaims:
    return IncurredClaims.none(groups, options.settlement, options.claims_risk_adjustment, years)


def first_claims(
    groups: pl.DataFrame, estimates: Estimates, options: Ifrs17, rows: pl.DataFrame | None, notify: Notify
) -> IncurredClaims:
    """Return the claims of a first valuation. `rows` are those of `read_incurred_claims`."""
    claims, yearly = no_claims(options, groups.height), estimates.first_year
    if rows is not None:
        weights = np.abs(yearly[:, PAID_AS])
        return claims.of(_amounts(rows, groups, claims, weights, weights.sum(), notify))
    claims = claims.usual(yearly)
    if claims.due.any():
        _report_estimate(groups, claims.amounts, notify)
    return claims


def period_settlement(
    groups: pl.DataFrame,
    claims: IncurredClaims,
    expected: Settlement,
    flows: tuple[Floats, Floats],
    years: float,
    rows: pl.DataFrame | None,
    notify: Notify,
) -> Settlement:
    """Return what became of the opening `claims`. `flows` are those expected to be incurred, and those paid."""
    incurred, paid = flows
    if rows is None:
        found = estimated(expected, paid)
    else:
        benefits = np.abs(incurred[:, PAID_AS])
        weights = benefits + np.abs(claims.amounts[:, OWED])
        amounts = _amounts(rows, groups, claims, weights, benefits.sum() / years, notify)
        found = claims.stated(expected, paid, amounts, _earlier(rows, groups, claims, weights, paid, notify))
    closing = (found.earlier + found.recent).sum(axis=2)
    if rows is None and closing.any():
        _report_estimate(groups, closing, notify)
    if closing.any() and not claims.due.any():
        notify(
            Caution(
                f"The snapshot ifrs17.opening has no incurred claims for {groups['line'][0]}, so all of today's "
                f"{closing[:, OWED].sum():,.0f} euros are charged to this period. If some were outstanding then, make "
                "the snapshot again with them."
            )
        )
    return found


def _amounts(
    rows: pl.DataFrame, groups: pl.DataFrame, claims: IncurredClaims, weights: Floats, yearly: float, notify: Notify
) -> Floats:
    """Return the file's amounts as (groups, PARTS). `yearly` is what the line pays in benefits in a year."""
    amounts = claims.with_risk(np.column_stack([_shared(rows, PARTS[n], groups, weights, n) for n in range(RISK)]))
    if PARTS[RISK] in rows:
        amounts[:, RISK] = _shared(rows, PARTS[RISK], groups, weights)
    least, most = USUAL_YEARS
    if yearly and (owed := amounts[:, OWED].sum()) and not least <= owed / yearly <= most:
        notify(
            Caution(
                f"{SETTING} gives {owed:,.0f} euros outstanding for {groups['line'][0]}, whose benefits are about "
                f"{yearly:,.0f} a year. Check that amounts are in euros.",
                Severity.GRAVE,
            )
        )
    return amounts


def _earlier(
    rows: pl.DataFrame, groups: pl.DataFrame, claims: IncurredClaims, weights: Floats, paid: Floats, notify: Notify
) -> Floats | None:
    """Return what was paid of the earlier claims and what is left of them, as (groups, 2), if the file says."""
    settled, left = (column.name for column in EARLIER_CLAIMS)
    if settled not in rows:
        if claims.amounts[:, 0].any():
            notify(
                Caution(
                    f"{SETTING} has no {settled} and {left}, so the opening claims are taken to have cost what was "
                    "expected. Any gain or loss on them is in incurred_claims, and not in past_service.",
                    Severity.SLIGHT,
                )
            )
        return None
    found = np.column_stack([_shared(rows, name, groups, weights) for name in (settled, left)])
    if (part := found[:, 0].sum()) > (whole := paid[:, CLAIMS].sum()) + CENT:
        raise InputError(
            f"{SETTING} gives {part:,.0f} euros of {settled} for {groups['line'][0]}, but the period's claims paid are "
            f"{whole:,.0f} in all. Give every claim paid in ifrs17.actuals, whenever it was incurred."
        )
    return found


def _shared(rows: pl.DataFrame, name: str, groups: pl.DataFrame, weights: Floats, part: int = 0) -> Floats:
    return by_group(rows, name, groups, weights[:, part], SETTING) if name in rows else np.zeros(groups.height)


def _report_estimate(groups: pl.DataFrame, amounts: Floats, notify: Notify) -> None:
    notify(
        Caution(
            f"The incurred claims of {groups['line'][0]}, {amounts[:, OWED].sum():,.0f} euros, are estimated from "
            f"expected benefits and ifrs17.settlement. Give the amounts that are outstanding in {SETTING}.",
            Severity.SLIGHT,
        )
    )
