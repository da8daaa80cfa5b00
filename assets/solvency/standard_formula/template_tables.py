"""The templates of one regime that come with its SCR."""

import numpy as np

from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Compute
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.template_balance_sheet import balance_sheet, s_02_01
from maille.assets.solvency.standard_formula.template_cash_flows import reported_flows, s_13_01
from maille.assets.solvency.standard_formula.template_cells import Cells, rows_of
from maille.assets.solvency.standard_formula.template_default import s_26_02
from maille.assets.solvency.standard_formula.template_market import s_26_01
from maille.assets.solvency.standard_formula.template_own_funds import s_23_01
from maille.assets.solvency.standard_formula.template_provisions import flow_cells, provision_cells
from maille.assets.solvency.standard_formula.template_requirements import s_25_01, s_26_06, s_28_01
from maille.assets.solvency.standard_formula.template_underwriting import s_26_03, s_26_04
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency import templates
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY_BALANCE_SHEET


def template_tables(company: Company, measured: Measurement, compute: Compute) -> Frames:
    """Return the balance sheet and the templates of a `company`, under the regime in which it was `measured`."""
    assessment, position = measured.assessment, measured.position
    curves, regime, options = measured.curves, measured.regime, measured.options
    lines = [line.on(curves.base, curves.basic).flows(compute) for line in company]
    flows, is_adjusted = reported_flows(position, lines, regime, options), not np.array_equal(curves.base, curves.basic)
    cells: dict[Table, Cells] = {
        templates.S_02_01: s_02_01(assessment),
        templates.S_12_01: provision_cells(assessment, is_adjusted) | flow_cells(position, flows),
        templates.S_13_01: s_13_01(position, flows),
        templates.S_23_01: s_23_01(assessment, regime, options),
        templates.S_25_01: s_25_01(assessment),
        templates.S_26_01: s_26_01(measured),
        templates.S_26_02: s_26_02(measured),
        templates.S_26_03: s_26_03(measured),
        templates.S_26_04: s_26_04(measured),
        templates.S_26_06: s_26_06(assessment, regime),
        templates.S_28_01: s_28_01(assessment),
    }
    frames = {table: rows_of(table, regime.name, own) for table, own in cells.items()}
    return {SOLVENCY_BALANCE_SHEET: balance_sheet(regime.name, assessment), **frames}
