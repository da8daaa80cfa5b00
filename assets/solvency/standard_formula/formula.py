"""The standard formula: from a position and its losses to own funds, the requirements and the ratios."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Loss, Losses
from maille.assets.solvency.standard_formula import aggregation, capital, reference, reinsurance
from maille.assets.solvency.standard_formula.aggregation import HEALTH, Charge, aggregate
from maille.assets.solvency.standard_formula.credit import default_charge
from maille.assets.solvency.standard_formula.position import Position
from maille.assets.solvency.standard_formula.rules import Regime


@dataclass(frozen=True)
class Assessment:
    figures: dict[str, Any]  # a row of `solvency`, without `rules`. A ratio is None when its requirement is 0
    risks: list[dict[str, Any]]  # rows of `scr`, without `rules`
    shares: dict[str, float]  # the SCR, allocated to the keys of RISK_OF
    retained: dict[str, str]  # the loss key that counts for interest, currency and lapse
    margins: dict[str, float]  # the risk margin of each line of business
    position: Position  # once the PPE that counts as own funds has left its best estimate


def assess(position: Position, losses: Losses, regime: Regime, options: Solvency) -> Assessment:
    """Apply the formula with the part of the PPE that `options` admit as own funds, and add the ratio without it."""
    found = without = assess_once(position, losses, regime, options, options.admissible_ppe_share)
    if found.figures["surplus_funds"]:
        without = assess_once(position, losses, regime, options, 0.0)
    return replace(found, figures=found.figures | {"ratio_without_ppe": without.figures["ratio"]})


def assess_once(position: Position, losses: Losses, regime: Regime, options: Solvency, ppe_share: float) -> Assessment:
    """Work through the formula once: the risk margin ignores tax, the SCR needs both, and eligibility comes last."""
    risk_of, floored = aggregation.risks_under(regime), aggregation.floored(losses, regime)
    recoverables = sum(reinsurance.recoverables(line, regime, options) for line in position.lines)
    reinsurer = reinsurance.reinsurer_exposure(position, losses, regime, options)
    hedger = reinsurance.hedge_exposure(position, losses, regime, options)
    default = default_charge(position.holdings, regime, reinsurer, hedger)
    # Article 206(2): the funds lose their part of the charge at once, and cut their benefits as they can.
    borne = position.written_off
    floored["default"] = Loss(default, default - borne + min(floored["default"].net, borne))
    surplus_funds = sum(capital.surplus_funds(line, ppe_share) for line in position.lines)
    position = capital.without_surplus_funds(position, ppe_share)

    retained = aggregation.retained_scenarios(floored)
    gross, net = aggregate(floored, "gross", retained, regime), aggregate(floored, "net", retained, regime)
    fdb = position.base.fdb
    absorbed = capital.absorption(gross.bscr.amount, net.bscr.amount, fdb)
    operational = capital.operational_charge(position, gross.bscr.amount, regime)
    loss = gross.bscr.amount - absorbed + operational

    reference_scr = reference.reference_scr(position, floored, retained, regime, reinsurer)
    margins = reference.risk_margins(position, reference_scr, retained, regime)
    risk_margin = sum(margins.values())

    # A sum of polars depends on the chunks, which a cluster's workers cut otherwise.
    held = float(position.holdings["market_value"].rechunk().sum())
    assets = held + position.books.unit_reserves + recoverables + position.base.hedges
    best_estimate = position.base.best_estimate
    before_tax = assets - best_estimate - risk_margin
    gain = before_tax - position.statutory_equity + position.books.taxable
    tax = capital.deferred_tax(gain, position.tax_rate, options)
    tax_relief = tax - capital.deferred_tax(gain - loss, position.tax_rate, options)
    scr = loss - tax_relief
    minimum = capital.minimum_capital(position, scr, regime, recoverables)

    basic_own_funds, tax_asset = before_tax - tax - options.foreseeable_dividends, max(-tax, 0.0)
    available = capital.Tiers(
        basic_own_funds - options.subordinated_debt - tax_asset,
        options.tier1_debt,
        options.tier2_debt,
        options.tier3_debt + tax_asset,
    )
    for_scr, for_mcr = capital.eligible(available, scr, minimum["mcr"], regime)
    margin, cover = capital.solvency1(position, regime, options)

    figures = {
        "own_funds": sum(for_scr),
        "bscr": gross.bscr.amount,
        "scr": scr,
        "risk_margin": risk_margin,
        "ratio": _ratio(sum(for_scr), scr),
        "assets": assets,
        "best_estimate": best_estimate,
        "fdb": fdb,
        "surplus_funds": surplus_funds,
        "deferred_tax": tax,
        "subordinated_debt": options.subordinated_debt,
        "foreseeable_dividends": options.foreseeable_dividends,
        "basic_own_funds": basic_own_funds,
        "market_gross": gross.market,
        "market_net": net.market,
        "life_gross": gross.life,
        "life_net": net.life,
        "default_gross": default,
        "default_net": floored["default"].net,
        "net_bscr": net.bscr.amount,
        "operational": operational,
        "fdb_adjustment": 0.0 - absorbed,
        "tax_adjustment": 0.0 - tax_relief,
        "reference_scr": reference_scr,
        "tier1_unrestricted": for_scr.unrestricted,
        "tier1_restricted": for_scr.restricted,
        "tier2": for_scr.tier2,
        "tier3": for_scr.tier3,
        **minimum,
        "mcr_own_funds": sum(for_mcr),
        "mcr_ratio": _ratio(sum(for_mcr), minimum["mcr"]),
        "solvency1_margin": margin,
        "solvency1_own_funds": cover,
        "solvency1_ratio": _ratio(cover, margin),
    }
    # What a company has no use for is left out, so that the report does not show it.
    if position.has_several_lines:
        figures |= {"health_gross": gross.health, "health_net": net.health}
    if position.may_cede:
        figures["recoverables"] = recoverables
    by_risk = floored | {
        "equity": Loss(gross.equity, net.equity),
        "currency": floored[retained["currency"]],
        "operational": Loss(operational, operational),
    }
    risks = [
        {"module": module, "risk": risk, **by_risk[HEALTH * (module == "health") + risk]._asdict()}
        for module, risk in dict.fromkeys(risk_of.values())
    ]
    shares = _after_absorption(gross.bscr, net.bscr, absorbed, risk_of) | {"operational": operational}
    shares = {key: x * scr / loss if loss else 0.0 for key, x in shares.items()}
    return Assessment(figures, risks, shares, retained, margins, position)


def excess_of_assets(figures: Mapping[str, Any]) -> float:
    """Return assets less liabilities, of which subordinated debt is one and a foreseeable dividend is not."""
    return float(figures["basic_own_funds"] - figures["subordinated_debt"] + figures["foreseeable_dividends"])


def _after_absorption(gross: Charge, net: Charge, absorbed: float, keys: Iterable[str]) -> dict[str, float]:
    """Return Euler's net shares. When the cap binds, each risk keeps the same part of its own relief."""
    kept = absorbed / (gross.amount - net.amount) if absorbed else 0.0
    return {key: (1 - kept) * gross.shares.get(key, 0.0) + kept * net.shares.get(key, 0.0) for key in keys}


def _ratio(funds: float, requirement: float) -> float | None:
    return funds / requirement if requirement > 0 else None
