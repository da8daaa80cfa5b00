"""The parts of the standard formula that are each one short formula."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.position import MeasuredLine, Position
from maille.assets.solvency.standard_formula.rules import Regime
from maille.kernels.arrays import Floats


class Tiers(NamedTuple):
    unrestricted: float
    restricted: float
    tier2: float
    tier3: float


class OperationalTerms(NamedTuple):
    """The steps of the charge for operational risk on all but unit-linked business."""

    earlier_premiums: float
    provisions: float
    on_premiums: float
    on_provisions: float
    before_cap: float
    cap: float
    after_cap: float


def surplus_funds(line: MeasuredLine, share: float) -> float:
    """Return that share of a line's PPE, as far as its discretionary benefits go."""
    return max(min(share * line.books.ppe, line.base.fdb), 0.0)


def without_surplus_funds(position: Position, share: float) -> Position:
    """Return the position once that share of the PPE has left the best estimate, to count as own funds."""

    def less(line: MeasuredLine) -> MeasuredLine:
        base, funds = line.base, surplus_funds(line, share)
        return replace(line, base=base._replace(with_profit=base.with_profit - funds, fdb=base.fdb - funds))

    return replace(position, lines=tuple(map(less, position.lines)))


def absorption(gross: float, net: float, fdb: float) -> float:
    """Return the part of the loss that discretionary benefits absorb (article 206)."""
    return max(min(gross - net, fdb), 0.0)


def operational_terms(position: Position, bscr: float, regime: Regime) -> OperationalTerms:
    volumes, latest = [line.volumes for line in position.lines], position.volumes.premiums
    earlier = sum(each.premiums if each.earlier_premiums is None else each.earlier_premiums for each in volumes)
    premiums = latest + max(latest - regime["operational_premium_growth_threshold"] * earlier, 0)
    provisions = position.base.best_estimate - position.base.unit_linked
    on_premiums = regime["operational_life_premium_factor"] * premiums
    on_provisions = regime["operational_life_provision_factor"] * max(provisions, 0)
    basic, cap = max(on_premiums, on_provisions), regime["operational_cap_share_of_bscr"] * bscr
    return OperationalTerms(earlier, provisions, on_premiums, on_provisions, basic, cap, min(cap, basic))


def operational_charge(position: Position, bscr: float, regime: Regime) -> float:
    """Return the charge for operational risk (article 204)."""
    on_units = regime["operational_unit_linked_expense_factor"] * position.volumes.unit_expenses
    return operational_terms(position, bscr, regime).after_cap + on_units


def risk_margin(run_off: Floats, curve: Floats, reference_scr: float, regime: Regime) -> float:
    """Return the cost of holding a requirement that runs off as the best estimate does (articles 37 and 58)."""
    run_off = np.maximum(run_off, 0)
    if "risk_margin_decay" in regime:
        decay = regime["risk_margin_decay"] ** np.arange(run_off.size)
        run_off = run_off * np.maximum(decay, regime["risk_margin_decay_floor"])
    return float(regime["cost_of_capital"] * reference_scr * run_off @ curve[1 : run_off.size + 1])


def deferred_tax(gain: float, tax_rate: float, options: Solvency) -> float:
    """Return the net liability on an untaxed `gain`. A loss is an asset only as far as future profits will use it."""
    return tax_rate * max(gain, -options.future_taxable_profits) + 0.0


def mcr_volumes(position: Position, recoverables: float) -> dict[str, float]:
    """Return the volumes of article 251, by the name of their factor. They are net of reinsurance, and at least 0."""
    fdb, ceded = max(position.base.fdb, 0), ceded_parts(position, recoverables)
    volumes = {
        "guaranteed": max(position.base.with_profit - ceded["with_profit"] - fdb, 0.0),
        "discretionary": fdb,
        "unit_linked": max(position.base.unit_linked, 0.0),
        "capital_at_risk": max(position.volumes.capital_at_risk, 0.0),
    }
    if position.has_several_lines:
        volumes["other"] = max(position.base.other_life + position.base.health - ceded["other_life"], 0.0)
    return volumes


def ceded_parts(position: Position, recoverables: float) -> dict[str, float]:
    """Return the `recoverables` on business with profit sharing and without. They share the expected default pro rata.

    What is owed to the reinsurer, as by a profitable fund, bears none.
    """
    values = [line.base for line in position.lines]
    lost = (position.base.recoverables - recoverables) / (sum(max(x.recoverables, 0) for x in values) or 1)
    other = sum(each.other_recoverables * (1 - lost * (each.recoverables > 0)) for each in values)
    return {"with_profit": recoverables - other, "other_life": other}


def minimum_capital(position: Position, scr: float, regime: Regime, recoverables: float) -> dict[str, float]:
    """Return the MCR, and the steps that lead to it (article 248)."""
    volumes = mcr_volumes(position, recoverables)
    linear = sum(regime[f"mcr_life_{name}_factor"] * volume for name, volume in volumes.items())
    floor, cap = regime["mcr_floor_share_of_scr"] * scr, regime["mcr_cap_share_of_scr"] * scr
    combined, absolute = min(max(linear, floor), cap), regime["mcr_absolute_floor_life_eur"]
    return {
        "mcr": max(combined, absolute),
        "linear_mcr": linear,
        "mcr_floor": floor,
        "mcr_cap": cap,
        "combined_mcr": combined,
        "absolute_mcr": absolute,
    }


def eligible(available: Tiers, scr: float, mcr: float, regime: Regime) -> tuple[Tiers, Tiers]:
    """Return what may cover the SCR, and the MCR (article 82). Restricted tier 1 above its limit counts in tier 2."""
    share = regime["restricted_share_of_tier1"]
    restricted = min(available.restricted, max(available.unrestricted, 0) * share / (1 - share))
    tier2, room = available.tier2 + available.restricted - restricted, regime["lower_tiers_share_of_scr"] * scr
    tier3 = min(available.tier3, regime["tier3_share_of_scr"] * scr, max(room - tier2, 0))
    return (
        Tiers(available.unrestricted, restricted, min(tier2, room), tier3),
        Tiers(available.unrestricted, restricted, min(tier2, regime["tier2_share_of_mcr"] * mcr), 0.0),
    )


def solvency1(position: Position, regime: Regime, options: Solvency) -> tuple[float, float]:
    """Return the margin that Solvency I requires, and the statutory funds that cover it, without unrealised gains."""
    books, volumes = position.books, position.volumes
    bases = {"euro": books.reserves, "unit": books.unit_reserves}
    if position.has_several_lines:
        bases |= {"sum_at_risk": volumes.sum_at_risk, "health_premium": volumes.health_premiums}
    margin = sum(regime[f"solvency1_{name}_factor"] * base for name, base in bases.items())
    equity = position.statutory_equity - options.subordinated_debt - options.foreseeable_dividends
    # Debt counts up to a share of the lesser of the margin and of the cover, of which it is itself a part.
    share = regime["solvency1_debt_share"]
    of_cover = max(equity, 0) * share / (1 - share) if share < 1 else margin
    return margin, equity + min(options.subordinated_debt, share * margin, of_cover)
