"""S.23.01: own funds, by tier."""

from collections.abc import Sequence

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.capital import Tiers, eligible
from maille.assets.solvency.standard_formula.formula import Assessment, excess_of_assets
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.template_cells import Amounts, Cells, column

TOTAL, TIERS = "C0010", ("C0020", "C0030", "C0040", "C0050")


def s_23_01(assessment: Assessment, regime: Regime, options: Solvency) -> Cells:
    """Return the cells. The model does not tell share capital from reserves, so the reconciliation reserve has both."""
    figures = assessment.figures
    surplus, tax_asset = figures["surplus_funds"], max(-figures["deferred_tax"], 0.0)
    excess, dividends = excess_of_assets(figures), figures["foreseeable_dividends"]
    reserve = excess - dividends - surplus - tax_asset
    debt = (options.tier1_debt, options.tier2_debt, options.tier3_debt)
    available = Tiers(figures["tier1_unrestricted"], *debt[:2], debt[2] + tax_asset)
    for_scr, for_mcr = eligible(available, figures["scr"], figures["mcr"], regime)
    return {
        **_row("R0070", [surplus]),
        **_row("R0130", [reserve]),
        **_row("R0140", debt, first=1),
        **_row("R0160", [tax_asset], first=3),
        **_row("R0290", available),
        **_row("R0500", available),
        **_row("R0510", available[:3]),
        **_row("R0540", for_scr),
        **_row("R0550", for_mcr[:3]),
        **column(TOTAL, {"R0580": figures["scr"], "R0600": figures["mcr"]}),
        **column(TOTAL, {"R0620": figures["ratio"], "R0640": figures["mcr_ratio"]}),
        **column("C0060", {"R0700": excess, "R0720": dividends, "R0730": surplus + tax_asset, "R0760": reserve}),
    }


def _row(row: str, amounts: Sequence[float], first: int = 0) -> Amounts:
    """Return the cells of some tiers, from the `first`, and their total."""
    return {(row, TIERS[tier]): amount for tier, amount in enumerate(amounts, first)} | {(row, TOTAL): sum(amounts)}
