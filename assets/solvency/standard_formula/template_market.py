"""S.26.01: market risk."""

from collections.abc import Iterable
from math import isclose

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.pooled import by_row
from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.exposures import asset_shocks
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.template_cells import Amounts, column
from maille.assets.solvency.standard_formula.template_shock_rows import (
    ASSETS,
    ASSETS_AFTER,
    NONE_USED,
    NOT_USED,
    ShockRows,
    diversification,
    module_loss,
    requirement,
)

SIMPLIFICATIONS = {"R0012": NONE_USED, "R0014": NONE_USED, "R0020": NOT_USED, "R0030": NOT_USED, "R0040": NOT_USED}
SHOCKS = {
    "R0110": "interest_down",
    "R0120": "interest_up",
    "R0210": "equity_type1",
    "R0250": "equity_type2",
    "R0291": "equity_infrastructure_corporate",
    "R0292": "equity_infrastructure",
    "R0300": "property",
    "R0410": "spread",
    "R0412": "spread",
    "R0610": "currency_up",
    "R0620": "currency_down",
}
# For each row of equity: the row of what bears the full shock, and those of the types that bear a reduced one.
EQUITY_PARTS: dict[str, tuple[str, dict[str, str]]] = {
    "R0210": ("R0221", {"R0230": "strategic", "R0231": "long_term"}),
    "R0250": ("R0261", {"R0270": "strategic", "R0271": "long_term"}),
    "R0291": ("R0293", {}),
    "R0292": ("R0296", {}),
}
RISKS = {"R0100": "interest", "R0300": "property", "R0400": "spread", "R0500": "concentration", "R0600": "currency"}


def s_26_01(measured: Measurement) -> Amounts:
    rows, holdings, model = ShockRows(measured), measured.position.holdings, measured.savings.model
    shocks = asset_shocks(holdings, model.policy, measured.regime, measured.options)
    savings, values = measured.position.lines[0], holdings["market_value"].to_numpy()

    def exposure(name: str) -> float:
        """Return what a shock moves: holdings, the assets within units, and the hedges if their value changes."""
        if name in shocks:
            held, units = np.asarray(shocks[name].holdings) != 0, _within_units(model, shocks[name].units)
            units *= 1 - model.policy["unit_government_share"] if name == "spread" else 1
        else:
            held, units = (holdings["asset_class"] == "bond").to_numpy(), _within_units(model, ["bonds"])
        hedges = savings.base.hedges
        return (
            float(values[held].sum())
            + units
            + hedges * (not isclose(savings.runs.get(name, savings.base).hedges, hedges))
        )

    cells = column("C0010", SIMPLIFICATIONS) | {("R0500", ASSETS): exposure("concentration")}
    for row, name in SHOCKS.items():
        cells |= rows.cells(row, name, exposure(name))
    for row, (rest, reduced) in EQUITY_PARTS.items():
        changes = np.asarray(shocks[SHOCKS[row]].holdings)
        for code, amounts in ((ASSETS, values), (ASSETS_AFTER, values * (1 + changes))):
            for part, stated in reduced.items():
                is_stated = holdings["equity_type"].cast(str).eq_missing(stated).to_numpy()
                cells[part, code] = float(amounts[is_stated & (changes != 0)].sum())
            cells[rest, code] = cells[row, code] - sum(cells[part, code] for part in reduced)

    [equity] = (Loss(each["gross"], each["net"]) for each in measured.assessment.risks if each["risk"] == "equity")
    risks, total = (
        {row: rows.loss(risk) for row, risk in RISKS.items()} | {"R0200": equity},
        module_loss(measured, "market"),
    )
    for row, loss in (risks | {"R0700": diversification(total, risks.values()), "R0800": total}).items():
        cells |= requirement(row, loss)
    return cells


def _within_units(model: SavingsModel, assets: Iterable[str]) -> float:
    """Return the value of those `assets` within the units: what their total loss would take."""
    lost = 1 - model.unit_factors(Shock(units=dict.fromkeys(assets, -1.0)))
    return float(sum((own.rows["unit_reserve"] * by_row(own, lost)).sum() for own in model.pooled.liabilities.values()))
