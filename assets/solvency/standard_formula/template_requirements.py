"""The templates that follow from the formula's own figures: the SCR, its operational risk, and the MCR."""

from maille.assets.solvency.standard_formula.capital import mcr_volumes, operational_terms
from maille.assets.solvency.standard_formula.formula import Assessment
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.template_cells import Amounts, column

MODULES = {"R0010": "market", "R0020": "default", "R0030": "life", "R0040": "health"}
AVERAGE_TAX_RATE = 1.0  # the template's code for "yes"


def s_25_01(assessment: Assessment) -> Amounts:
    figures = assessment.figures
    cells: Amounts = {}
    for code, side, basic in (("C0030", "net", figures["net_bscr"]), ("C0040", "gross", figures["bscr"])):
        parts = {row: figures.get(f"{module}_{side}", 0.0) for row, module in MODULES.items()}
        cells |= column(
            code, parts | {"R0050": 0.0, "R0060": basic - sum(parts.values()), "R0070": 0.0, "R0100": basic}
        )
    names = {"R0130": "operational", "R0140": "fdb_adjustment", "R0150": "tax_adjustment"}
    names |= {"R0200": "scr", "R0220": "scr", "R0460": "fdb"}
    cells |= column("C0100", {row: figures[name] for row, name in names.items()} | {"R0210": 0.0})
    return cells | _deferred_taxes(assessment)


def _deferred_taxes(assessment: Assessment) -> Amounts:
    """Return the cells on tax. With an average rate, the template asks for no balances after the shock."""
    figures = assessment.figures
    before, after = figures["deferred_tax"], figures["deferred_tax"] + figures["tax_adjustment"]
    asset, liability = max(-before, 0.0), max(before, 0.0)
    loss = figures["bscr"] + figures["fdb_adjustment"] + figures["operational"]
    absorbed = {
        "R0640": figures["tax_adjustment"],
        "R0650": max(after, 0.0) - liability,
        "R0660": asset - max(-after, 0.0),
        "R0670": 0.0,
        "R0680": 0.0,
        "R0690": -assessment.position.tax_rate * loss,
    }
    balances = {"R0600": asset, "R0610": 0.0, "R0620": asset, "R0630": liability}
    return {("R0590", "C0109"): AVERAGE_TAX_RATE} | column("C0110", balances) | column("C0130", absorbed)


def s_26_06(assessment: Assessment, regime: Regime) -> Amounts:
    position, figures = assessment.position, assessment.figures
    terms = operational_terms(position, figures["bscr"], regime)
    rows = {
        "R0100": terms.provisions,
        "R0110": position.base.unit_linked,
        "R0130": terms.on_provisions,
        "R0200": position.volumes.premiums,
        "R0230": terms.earlier_premiums,
        "R0260": terms.on_premiums,
        "R0300": terms.before_cap,
        "R0310": terms.cap,
        "R0320": terms.after_cap,
        "R0330": position.volumes.unit_expenses,
        "R0340": figures["operational"],
    }
    return column("C0020", rows)


def s_28_01(assessment: Assessment) -> Amounts:
    figures = assessment.figures
    volumes = mcr_volumes(assessment.position, figures.get("recoverables", 0.0))
    obligations = {"R0210": "guaranteed", "R0220": "discretionary", "R0230": "unit_linked", "R0240": "other"}
    steps = {"R0300": "linear_mcr", "R0310": "scr", "R0320": "mcr_cap", "R0330": "mcr_floor"}
    steps |= {"R0340": "combined_mcr", "R0350": "absolute_mcr", "R0400": "mcr"}
    return {
        ("R0200", "C0040"): figures["linear_mcr"],
        **column("C0050", {row: volumes[name] for row, name in obligations.items() if name in volumes}),
        ("R0250", "C0060"): volumes["capital_at_risk"],
        **column("C0070", {row: figures[name] for row, name in steps.items()}),
    }
