"""S.13.01: the flows of the best estimate, year by year."""

from collections.abc import Sequence

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.standard_formula.capital import surplus_funds
from maille.assets.solvency.standard_formula.position import Position
from maille.assets.solvency.standard_formula.reinsurance import recoverables
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.template_cells import Amounts
from maille.assets.solvency.standard_formula.template_provisions import KINDS, kinds_of
from maille.warehouse.schema.solvency.template_layouts import FLOW_COLUMNS, YEAR_BANDS

ALL_RECOVERABLES = "C0290"
DIGITS = 6  # so that the rounding error of a difference does not show as a negative benefit


def reported_flows(position: Position, lines: Sequence[LineFlows], regime: Regime, options: Solvency) -> LineFlows:
    """Return the flows of all `lines`, without what the balance sheet leaves out. `position` has no surplus funds yet.

    Surplus funds leave the discretionary benefits, and the reinsurer's expected default the recoverables. Neither has
    dates of its own, so every year gives up the same share.
    """
    flows = []
    for line, own in zip(position.lines, lines, strict=True):
        discretionary = sum(flow.value for flow in own.flows if flow.item == "discretionary")
        shares = {
            "discretionary": 1 - surplus_funds(line, options.admissible_ppe_share) / (discretionary or 1),
            "recoverables": recoverables(line, regime, options) / owed if (owed := line.base.recoverables) else 1.0,
        }
        flows += [flow.times(shares.get(flow.item, 1.0)) for flow in own.flows]
    return LineFlows(flows, {kind: sum(own.surrender_values.get(kind, 0.0) for own in lines) for kind in KINDS})


def s_13_01(position: Position, company: LineFlows) -> Amounts:
    columns = [code for (kind, _), code in FLOW_COLUMNS.items() if kind in kinds_of(position)]
    cells = {(row, code): 0.0 for row in YEAR_BANDS for code in (*columns, ALL_RECOVERABLES)}
    for flow in company.flows:
        for row, (first, last) in YEAR_BANDS.items():
            amount = float(flow.amounts[first - 1 : last].sum())
            cells[row, FLOW_COLUMNS[flow.kind, flow.item]] += amount
            cells[row, ALL_RECOVERABLES] += amount * (flow.item == "recoverables")
    return {place: round(amount, DIGITS) for place, amount in cells.items()}
