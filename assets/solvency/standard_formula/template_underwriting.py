"""S.26.03 and S.26.04: life and health underwriting risk."""

from collections.abc import Mapping
from typing import get_args

from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.aggregation import HEALTH, Side, aggregate, floored
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.template_cells import Amounts, column
from maille.assets.solvency.standard_formula.template_shock_rows import (
    NONE_USED,
    NOT_USED,
    ShockRows,
    diversification,
    module_loss,
    requirement,
)
from maille.assets.solvency.standard_formula.underwriting import accident_and_pandemic

RISKS = {
    "R0100": "mortality",
    "R0200": "longevity",
    "R0300": "disability",
    "R0400": "lapse",
    "R0500": "expense",
    "R0600": "revision",
}
# The rows that have a run, in both templates.
SHOCKS = {row: RISKS[row] for row in ("R0100", "R0200", "R0500", "R0600")}
SHOCKS |= {"R0410": "lapse_up", "R0420": "lapse_down", "R0430": "lapse_mass"}
SIMPLIFICATIONS = dict.fromkeys(("R0010", "R0020", "R0030", "R0040", "R0050", "R0060"), NOT_USED)


def s_26_03(measured: Measurement) -> Amounts:
    rows, catastrophe = ShockRows(measured), {"R0700": "catastrophe"}
    cells = column("C0010", SIMPLIFICATIONS | {"R0040": NONE_USED})
    for row, name in (SHOCKS | {"R0300": "disability"} | catastrophe).items():
        cells |= rows.cells(row, name)
    risks = {row: rows.loss(risk) for row, risk in (RISKS | catastrophe).items()}
    return cells | _with_total(risks, "R0800", "R0900", module_loss(measured, "life"))


def s_26_04(measured: Measurement) -> Amounts:
    """Return the cells. All health business is income protection that is similar to life, and savings have none."""
    rows, cells = ShockRows(measured), column("C0010", SIMPLIFICATIONS | {"R0050": NONE_USED})
    for row, name in (SHOCKS | {"R0340": "disability"}).items():
        cells |= rows.cells(row, HEALTH + name)
    catastrophe, retained, regime = rows.loss(HEALTH + "catastrophe"), measured.assessment.retained, measured.regime
    others = floored({key: loss for key, loss in measured.losses.items() if key != HEALTH + "catastrophe"}, regime)
    as_life = Loss(*(aggregate(others, side, retained, regime).health for side in get_args(Side)))
    cells |= _with_total({row: rows.loss(HEALTH + risk) for row, risk in RISKS.items()}, "R0700", "R0800", as_life)

    accident, pandemic = accident_and_pandemic(measured.position.volumes, regime) if any(catastrophe) else (0.0, 0.0)
    events = {"R1500": Loss(accident, accident), "R1520": Loss(pandemic, pandemic)}
    for row, loss in (events | {"R1530": diversification(catastrophe, events.values()), "R1540": catastrophe}).items():
        cells |= requirement(row, loss, ("C0250", "C0260"))
    total = module_loss(measured, "health")
    for row, loss in {"R1600": diversification(total, (as_life, catastrophe)), "R1700": total}.items():
        cells |= requirement(row, loss, ("C0270", "C0280"))
    return cells


def _with_total(risks: Mapping[str, Loss], diversified_row: str, total_row: str, total: Loss) -> Amounts:
    losses = {**risks, diversified_row: diversification(total, risks.values()), total_row: total}
    return {place: amount for row, loss in losses.items() for place, amount in requirement(row, loss).items()}
