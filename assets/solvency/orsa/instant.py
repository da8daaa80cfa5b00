"""Today's company just after a move of the market. The sensitivities of the ratio and the reverse stress share it."""

from dataclasses import replace

from maille.assets.assumptions.shock import Shock
from maille.assets.holdings.pricing import SCHEDULE
from maille.assets.market.curve.factors import basic_factors, discount_factors
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.orsa.market import shocked, symmetric_adjustment, without_adjustment
from maille.assets.solvency.orsa.plan import Plan
from maille.assets.solvency.standard_formula.curves import moved_curve
from maille.assets.solvency.standard_formula.law import BEFORE
from maille.assets.solvency.standard_formula.revaluation import Measurement

# Each stress: the field of `Shock` that it moves, and in which direction.
MOVES = {
    "rates_up": ("rates", 1),
    "rates_down": ("rates", -1),
    "equity_down": ("equity", -1),
    "property_down": ("property", -1),
    "government_spreads_up": ("government_spreads", 1),
    "corporate_spreads_up": ("corporate_spreads", 1),
    "issuer_spreads_up": ("government_spreads", 1),
}


def shock_of(stress: str, size: float) -> Shock:
    field, sign = MOVES[stress]
    return Shock(**{field: sign * size})  # type: ignore[arg-type]


def measured_after(
    shock: Shock, plan: Plan, company: Company, only: str | None = None, government_share: float = 1.0
) -> dict[str, Measurement]:
    """Measure the company as a refresh would on inputs that `shock` has moved, under each regime or `only` one.

    `shock.rates` moves the liquid rates. The symmetric adjustment follows equity, and the volatility adjustment follows
    spreads, of which `government_share` of the reference portfolio's government bonds move.
    """
    settings, government = plan.settings, shock.government_spreads * government_share
    after, change = plan.after_spreads(company, government, shock.corporate_spreads)
    curve = moved_curve(plan.curve, plan.curve_parameters, shock.rates, change, plan.reformed_regime, settings)
    basic = basic_factors(curve)
    on_assets = replace(shock, rates=0.0, curve=basic) if shock.rates else shock
    savings, *others = shocked(without_adjustment(company, plan.curve), on_assets)
    # The curve decides how a coupon that falls within a year is shared between its ends.
    model = replace(savings.model, holdings=savings.model.holdings.drop(SCHEDULE))
    company = replace(savings, model=model.on(discount_factors(curve), basic).with_fixed_bonds()), *others

    after, adjustment = replace(after, curve=curve), settings.solvency.symmetric_adjustment or 0.0
    if only != BEFORE:
        after = after.with_own_adjustment(company)
    if shock.equity:
        adjustment = symmetric_adjustment(adjustment, [1 + shock.equity])
    return after.measure(company, curve, only, symmetric_adjustment=adjustment)
