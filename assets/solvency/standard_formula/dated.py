"""The settings of Solvency II, completed with the figures of the valuation date."""

from datetime import date

import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.published import SYMMETRIC_ADJUSTMENT_PAGE, SYMMETRIC_ADJUSTMENTS
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation.pooled import by_row
from maille.assets.settings.root import Compute, Settings
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.standard_formula.law import AFTER, BEFORE
from maille.assets.solvency.standard_formula.own_adjustment import with_own_adjustment
from maille.assets.solvency.standard_formula.rules import Regime, rule_table
from maille.warehouse.errors import InputError, Notify


def rules_of(company: Company, options: Solvency) -> pl.DataFrame:
    """Return the table `solvency_rules`, with the rules that the company's lines and covers need."""
    model = company[0].model
    return rule_table(options, len(company) > 1, bool(model.hedges or model.treaties))


def dated_options(
    read: Read,
    settings: Settings,
    company: Company,
    compute: Compute,
    notify: Notify = lambda _: None,
    buys_equity: bool = False,
    only: str | None = None,
) -> Solvency:
    """Return `settings.solvency` with the symmetric adjustment, and the company's volatility adjustment of 2027.

    That one is left out if the company is to be measured under `only` the earlier rules.
    """
    day = settings.valuation_date
    options = _with_symmetric_adjustment(settings.solvency, day, company, buys_equity, notify)
    if only == BEFORE:
        return options
    regime = Regime.of(rules_of(company, options), AFTER)
    return with_own_adjustment(options, company, read, regime, day, compute, notify)


def _with_symmetric_adjustment(
    options: Solvency, day: date, company: Company, buys_equity: bool, notify: Notify
) -> Solvency:
    """Return `options` with the user's adjustment, or else the one shipped for `day`.

    With neither, a company that bears an equity shock is refused, as is one that `buys_equity` before a later closing.
    """
    if options.symmetric_adjustment is not None:
        return options
    if day not in SYMMETRIC_ADJUSTMENTS and (buys_equity or _bears_equity_shock(company)):
        raise InputError(
            f"The equity shock needs the symmetric adjustment of {day}, and maille has only those of "
            f"{' and '.join(map(str, SYMMETRIC_ADJUSTMENTS))}. Set solvency.symmetric_adjustment to the figure that "
            f"EIOPA publishes each month at {SYMMETRIC_ADJUSTMENT_PAGE} (write 2.5% as 0.025)."
        )
    if day in SYMMETRIC_ADJUSTMENTS:
        notify(
            f"The symmetric adjustment of the equity shock is the one shipped for {day}, "
            f"{SYMMETRIC_ADJUSTMENTS[day]:.2%}. solvency.symmetric_adjustment replaces it."
        )
    return options.model_copy(update={"symmetric_adjustment": SYMMETRIC_ADJUSTMENTS.get(day, 0.0)})


def _bears_equity_shock(company: Company) -> bool:
    if any(line.holdings.filter(asset_class="equity")["market_value"].abs().sum() for line in company):
        return True
    model = company[0].model
    factors, points = model.unit_factors(Shock(equity=-0.5)), model.pooled.liabilities.values()
    has_units = any((own.rows["unit_reserve"] * (by_row(own, factors) - 1)).any() for own in points)
    return has_units or any(hedge.kind == "put" for hedge in model.hedges)
