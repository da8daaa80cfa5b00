"""S.22.01 and row R0340 of S.12.01: the whole company measured again, with the volatility adjustment set to zero."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from maille.assets.market.curve.extrapolation import ALPHAS, KRONA, KRONA_ALPHAS, REFORM
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Compute, Settings
from maille.assets.solvency.lines.company import published_company
from maille.assets.solvency.standard_formula.curves import has_tail, tail_speed
from maille.assets.solvency.standard_formula.dated import dated_options
from maille.assets.solvency.standard_formula.formula import Assessment, excess_of_assets
from maille.assets.solvency.standard_formula.law import AFTER, BEFORE
from maille.assets.solvency.standard_formula.revaluation import Revaluer
from maille.assets.solvency.standard_formula.rules import Regime
from maille.assets.solvency.standard_formula.tables import curves_under, regimes
from maille.assets.solvency.standard_formula.template_cells import Amounts, rows_of
from maille.assets.solvency.standard_formula.template_provisions import unadjusted_cells
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.solvency.revaluation import SOLVENCY_CURVES
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY, SOLVENCY_RULES
from maille.warehouse.schema.solvency.templates import S_12_01_UNADJUSTED, S_22_01

Figures = Mapping[str, Any]  # a row of `solvency`


def unadjusted_tables(read: Read, settings: Settings, compute: Compute, notify: Notify, advance: Advance) -> Frames:
    both, adjusted = regimes(read(SOLVENCY_RULES)), read(SOLVENCY_CURVES).filter(pl.col("base") != pl.col("basic"))
    found = _measured([regime for regime in both if regime.name in adjusted["rules"]], read, settings, compute, advance)
    is_phased = _is_phased_in(read, both[1], settings.valuation_date, notify)
    impacts, provisions = [], []
    for figures in read(SOLVENCY).iter_rows(named=True):
        without = found.get(name := figures["rules"])
        impacts.append(
            rows_of(S_22_01, name, _s_22_01(figures, without.figures if without else figures, name, is_phased))
        )
        provisions.append(rows_of(S_12_01_UNADJUSTED, name, unadjusted_cells(without) if without else {}))
    return {S_22_01: pl.concat(impacts), S_12_01_UNADJUSTED: pl.concat(provisions)}


def _measured(
    adjusted: list[Regime], read: Read, settings: Settings, compute: Compute, advance: Advance
) -> dict[str, Assessment]:
    """Measure the company on the basic curves of those regimes. With none, not even its contracts are read."""
    if not adjusted:
        return {}
    company = published_company(read, settings, settings.compression.method)
    options = dated_options(read, settings, company, compute)
    revaluer, found = Revaluer(company, options, compute), {}
    for regime in adjusted:
        curves = curves_under(regime, read, options, settings.valuation_date)
        basic = curves._replace(base=curves.basic, up=curves.basic_up, down=curves.basic_down)
        found[regime.name] = revaluer.measure(regime, basic, advance).assessment
    return found


def _is_phased_in(read: Read, regime: Regime, day: date, notify: Notify) -> bool:
    """Return whether the curve of the 2027 `regime` converges faster than it will once the phasing-in has ended."""
    known = read(CURVE_PARAMETERS).row(0, named=True)
    final = (KRONA_ALPHAS if known["currency"] == KRONA else ALPHAS)[-1]
    if not has_tail(known) or (speed := tail_speed(known, regime, day)) <= final:
        return False
    text = (
        f"The curve of the 2027 rules converges at a speed of {speed:g}, as during the phasing-in, and not {final:g}. "
        "S.22.01 does not measure what that brings: columns C0012, C0014 and C0054 are left out, and the others keep "
        "this curve. Measure it with a run on the curve that has no phasing-in."
    )
    notify(Caution(text, Severity.SLIGHT) if day >= REFORM else text)
    return True


def _s_22_01(published: Figures, unadjusted: Figures, rules: str, is_phased: bool) -> Amounts:
    """Return the cells. The model has no transitional and no matching adjustment, so removing them changes nothing."""
    cells: Amounts = {}
    after = _rows(unadjusted, rules)
    for row, before in _rows(published, rules).items():
        if before is None or (without := after[row]) is None:
            continue
        amounts = {
            **dict.fromkeys(("C0010", "C0020", "C0040"), before),
            **dict.fromkeys(("C0060", "C0080"), without),
            **dict.fromkeys(("C0030", "C0050", "C0090"), 0.0),
            **dict.fromkeys(("C0070", "C0100"), without - before),
        }
        if rules == AFTER and not is_phased:
            amounts |= {"C0012": before, "C0014": 0.0, "C0054": 0.0}
        cells |= {(row, code): amount for code, amount in amounts.items()}
    return cells


def _rows(figures: Figures, rules: str) -> dict[str, float | None]:
    rows = {
        "R0010": figures["best_estimate"] + figures["risk_margin"],
        "R0020": figures["basic_own_funds"],
        "R0030": excess_of_assets(figures),
        "R0040": 0.0,
        "R0050": figures["own_funds"],
        "R0060": figures["tier1_unrestricted"] + figures["tier1_restricted"],
        "R0070": figures["tier2"],
        "R0080": figures["tier3"],
        "R0090": figures["scr"],
        "R0100": figures["mcr_own_funds"],
        "R0110": figures["mcr"],
    }
    # The template of 2027 has no ratios.
    return rows | ({"R0120": figures["ratio"], "R0130": figures["mcr_ratio"]} if rules == BEFORE else {})
