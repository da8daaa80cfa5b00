"""S.26.02: counterparty default risk."""

import polars as pl

from maille.assets.assumptions.shock import ISSUER
from maille.assets.solvency.standard_formula.credit import (
    CLASS,
    bank_exposures,
    receivables,
    type1_charge,
    type2_charge,
)
from maille.assets.solvency.standard_formula.reinsurance import hedge_exposure, reinsurer_exposure
from maille.assets.solvency.standard_formula.revaluation import Measurement
from maille.assets.solvency.standard_formula.template_cells import Cells, column
from maille.assets.solvency.standard_formula.template_shock_rows import NONE_USED, module_loss, requirement
from maille.warehouse.schema.solvency.template_layouts import EXPOSURE_ROWS, Place

NO_IDENTIFIER = "None"  # as the template writes it for a counterparty whose LEI is not given


def s_26_02(measured: Measurement) -> Cells:
    """Return the cells, with the ten largest losses given default."""
    position, regime, charge = measured.position, measured.regime, module_loss(measured, "default")
    cash = position.holdings.filter(CLASS == "cash")
    spelt = dict(cash.select(ISSUER.alias("name"), pl.col("issuer").cast(pl.String)).rows())
    exposures = [
        (spelt[name] or "Bank with no name given", loss, expected / loss)
        for name, (loss, expected) in bank_exposures(cash, regime).items()
    ]
    others = {
        name: find(position, measured.losses, regime, measured.options)
        for name, find in (("Reinsurer", reinsurer_exposure), ("Seller of the hedges", hedge_exposure))
    }
    exposures += [(name, *found) for name, found in others.items() if found and found[0] > 0]
    first, second, owed = type1_charge(cash, regime, *others.values()), type2_charge(cash, regime), receivables(cash)
    cells: dict[Place, float | str] = {
        ("R0010", "C0010"): NONE_USED,
        **column("C0050", {"R0310": owed["overdue_receivable"], "R0320": owed["receivable"]}),
        **column("C0080", {"R0100": first, "R0300": second, "R0330": charge.gross - first - second}),
    }
    largest = sorted(exposures, key=lambda each: (-each[1], each[0]))
    for row, (name, loss, probability) in zip(EXPOSURE_ROWS, largest, strict=False):
        cells |= {
            (row, "C0020"): name,
            (row, "C0030"): NO_IDENTIFIER,
            (row, "C0050"): loss,
            (row, "C0060"): probability,
        }
    return {**cells, **requirement("R0400", charge, ("C0070", "C0080"))}
