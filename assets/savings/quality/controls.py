"""Holds the inputs to the ledger's totals."""

import math

import polars as pl

from maille.assets.settings.portfolio import Controls
from maille.warehouse.errors import InputError
from maille.warehouse.readers.quarantine import UNREAD
from maille.warehouse.schema.savings.quality import CONTROL_TOTALS, MEASURES
from maille.warehouse.text import counted, quoted, suggestion

COUNTS = {"rows": "row_count", "policies": "policy_count"}
ROUNDING = 1e-14  # relative: what adding floats can lose


def match_controls(
    controls: Controls, totals: pl.DataFrame, rejected: pl.DataFrame, holdings: pl.DataFrame
) -> pl.DataFrame:
    """Return `control_totals`, or refuse the inputs with every mismatch. The ledger covers quarantined rows too."""
    rejected = rejected.with_columns(row_count=1)
    funds = sorted({*totals["fund"], *rejected["fund"].drop_nulls(), *holdings["fund"]})
    for name in controls.funds:
        if name not in funds:
            raise InputError(f"controls.funds: the inputs have no fund {quoted(name)}. {suggestion(name, funds)}")
    rows, faults = [], []
    for fund, ledger in [(None, controls), *sorted(controls.funds.items())]:
        for measure in MEASURES:
            if (expected := getattr(ledger, measure)) is None:
                continue
            column = COUNTS.get(measure, measure)
            quarantined = _sum(rejected, column, fund)
            found = _sum(totals, column, fund) + _sum(holdings, column, fund) + quarantined
            tolerance = 0.0 if measure in COUNTS else controls.tolerance
            rows.append((fund, measure, float(expected), found, quarantined, found - expected, tolerance))
            slack = 1e-6 if measure in COUNTS else ROUNDING * abs(expected)
            if abs(found - expected) > tolerance + slack:
                faults.append(_mismatch(fund, measure, expected, found, quarantined))
    if faults:
        cure = f"Correct the input or the control. Amounts may differ by controls.tolerance, {controls.tolerance:,g}."
        if any(".own_funds:" in fault for fault in faults):
            cure += (
                " Own funds are found as book assets, with accrued interest, less euro reserves, the PPE, the "
                "capitalisation reserve and the PRE. Add any receivable or debt of the ledger to the holdings."
            )
        if unread := rejected.select(UNREAD.sum()).item():
            cure += f" A reserve could not be read in {counted(unread, 'quarantined row')}, and counts as 0."
        raise InputError("\n  - ".join(["The inputs do not match the ledger's totals:", *faults]) + f"\n{cure}")
    types = dict.fromkeys(CONTROL_TOTALS.names, pl.Float64) | {"fund": pl.String, "measure": pl.String}
    return pl.DataFrame(rows, schema=types, orient="row")


def _sum(table: pl.DataFrame, column: str, fund: str | None) -> float:
    if column not in table:
        return 0.0
    return math.fsum((table if fund is None else table.filter(fund=fund))[column].drop_nulls())


def _mismatch(fund: str | None, measure: str, expected: float, found: float, quarantined: float) -> str:
    def shown(number: float, sign: str = "") -> str:
        return f"{number:{sign},.12g}" if measure in COUNTS else f"{number:{sign},.2f}"

    setting = f"controls.{measure}" if fund is None else f"controls.funds.{quoted(fund)}.{measure}"
    part = f" ({shown(quarantined)} in quarantine)" if quarantined else ""
    return f"{setting}: expected {shown(expected)}, found {shown(found)}{part}, a gap of {shown(found - expected, '+')}"
