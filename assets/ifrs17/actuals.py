"""The flows of the period being closed, by group."""

import numpy as np
import polars as pl

from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import KINDS, PREMIUMS
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.ifrs17 import UNDERLYING_RETURN
from maille.warehouse.schema.ifrs17 import SAVINGS, VARIABLE_FEE
from maille.warehouse.text import counted, listed, quoted

RETURN = UNDERLYING_RETURN.name
SHOWN = 5
# Assumed. Beyond them, a wrong unit or a wrong column is likelier than an odd period.
LARGEST_VARIANCE = 2.0  # a line's actual over its expected flows, either way
USUAL_RETURNS = 0.0005, 0.5  # of what is invested, whatever the sign. The lower one is for a year


def actual_flows(
    rows: pl.DataFrame | None,
    groups: pl.DataFrame,
    expected: Floats,
    liabilities: Floats,
    notify: Notify,
    years: float = 1.0,
) -> tuple[Floats, Floats]:
    """Return the flows (groups, KINDS) and the returns on underlying items, from the rows of `read_actuals`.

    A portfolio's flows are shared as they were expected, and its return by opening liabilities and premiums.
    """
    if rows is None:
        notify(
            Caution(
                "There is no ifrs17.actuals, so the period's flows are taken to be those expected. Profit and the CSM "
                "miss their variances, such as what was paid to the contracts that left."
            )
        )
        rows = pl.DataFrame(schema={"group_id": pl.String, "portfolio": pl.String})
    elif absent := [
        kind for kind, amounts in zip(KINDS, expected.T, strict=True) if kind not in rows and amounts.any()
    ]:
        notify(
            Caution(
                f"ifrs17.actuals has no column for {listed(absent)}. They are taken to be as expected, so profit and "
                "the CSM miss their variances.",
                Severity.SLIGHT,
            )
        )

    def named(rows: pl.DataFrame) -> pl.Series:
        wholes = rows.filter(pl.col("group_id").is_null())["portfolio"]
        return groups["group_id"].is_in(rows["group_id"].implode()) | groups["portfolio"].is_in(wholes.implode())

    flows = [
        by_group(rows, kind, groups, amounts) if kind in rows else amounts
        for kind, amounts in zip(KINDS, expected.T, strict=True)
    ]
    invested = liabilities + flows[PREMIUMS]
    returns = rows.drop_nulls(RETURN) if RETURN in rows else rows.clear()
    earning = (groups["model"] == VARIABLE_FEE) & pl.Series(invested != 0)
    if len(lacking := groups["group_id"].filter(earning & ~named(returns))):
        raise InputError(
            f"ifrs17.actuals gives no {RETURN} for {counted(len(lacking), 'group')} under the variable fee approach: "
            f"{listed(lacking, SHOWN)}. Give what their assets earned in the period, by group or by portfolio."
        )
    if set(KINDS) & set(rows.columns) and len(
        idle := groups["group_id"].filter(pl.Series(np.abs(expected).sum(axis=1) > 0) & ~named(rows))
    ):
        notify(
            Caution(
                f"ifrs17.actuals has no row for {counted(len(idle), 'group')}, taken to have paid and received "
                f"nothing: {listed(idle, SHOWN)}."
            )
        )
    earned = by_group(returns, RETURN, groups, invested) if RETURN in rows else np.zeros(groups.height)
    actual = np.column_stack(flows)
    _report_unlikely_flows(actual.sum(axis=0), expected.sum(axis=0), notify)
    _report_unlikely_return(earned.sum(), np.abs(invested[earning.to_numpy()]).sum(), years, notify)
    if SAVINGS in groups["line"]:
        _report_missing_premiums(groups, actual[:, PREMIUMS], liabilities, notify)
    return actual, earned


def _report_unlikely_flows(actual: Floats, expected: Floats, notify: Notify) -> None:
    far = [
        f"{kind} of {paid:,.0f} against {due:,.0f}"
        for kind, paid, due in zip(KINDS, actual, expected, strict=True)
        if due > 0 and not due / LARGEST_VARIANCE <= paid <= due * LARGEST_VARIANCE
    ]
    if far:
        notify(
            Caution(
                f"ifrs17.actuals is far from what was expected: {'; '.join(far)}. Check that amounts are in euros, and "
                "that claims leave out the investment components.",
                Severity.GRAVE,
            )
        )


def _report_unlikely_return(earned: float, invested: float, years: float, notify: Notify) -> None:
    least, most = USUAL_RETURNS
    if invested and not least * years <= abs(earned) / invested <= most:
        notify(
            Caution(
                f"ifrs17.actuals gives an {RETURN} of {earned:,.2f} euros on {invested:,.0f} invested. Check that it "
                "is the period's gain in euros, and not a rate or the assets' value.",
                Severity.GRAVE,
            )
        )


def _report_missing_premiums(groups: pl.DataFrame, premiums: Floats, liabilities: Floats, notify: Notify) -> None:
    """Warn of savings with no premiums. Only scheduled ones are expected, so no variance may show the omission."""
    is_new = pl.Series(liabilities == 0) & (groups["reserve"] > 0)
    lacking = groups["group_id"].filter(is_new & pl.Series(premiums == 0))
    if len(lacking) or not premiums.any():
        notify(
            Caution(
                f"ifrs17.actuals gives no premiums for {listed(lacking, SHOWN) or 'savings'}. The whole liability for "
                "what was paid in during the period is then taken from the CSM, or is a loss."
            )
        )


def by_group(
    rows: pl.DataFrame, name: str, groups: pl.DataFrame, weights: Floats, setting: str = "ifrs17.actuals"
) -> Floats:
    """Add up a column of the file `setting` by group. The amounts of a portfolio are shared by `weights`."""
    own = rows.join(groups.select("group_id").with_row_index("number"), "group_id", maintain_order="left")
    amounts = np.bincount(own["number"], own[name], groups.height).astype(float)
    for portfolio, amount in rows.filter(pl.col("group_id").is_null(), pl.col(name) != 0)["portfolio", name].rows():
        within = (groups["portfolio"] == portfolio).to_numpy()
        shares = within * (np.abs(weights) if within.sum() > 1 else 1.0)
        if within.any() and not shares.any():
            latest = listed(groups["group_id"].filter(within).tail(3))
            raise InputError(
                f"{setting}: nothing says how to share the {name} of portfolio {quoted(portfolio)}, since none "
                f"were expected. Give them by group. Its latest are {latest}."
            )
        amounts += amount * shares / (shares.sum() or 1)
    return amounts
