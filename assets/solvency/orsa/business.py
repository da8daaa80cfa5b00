"""The business plan, and what shareholders take or bring at the end of a planning year."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from maille.assets.holdings.credit import CreditOutlook
from maille.assets.runtime.reader import Reader
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.orsa import Orsa
from maille.assets.solvency.orsa.sales import ProductSales, planned_sales
from maille.kernels.savings.lanes import Record
from maille.warehouse.errors import Caution, InputError, Severity
from maille.warehouse.text import quoted, suggestion

Figures = Mapping[str, Any]  # a row of `solvency`


class BusinessPlan(NamedTuple):
    """What every path sells, and expects of bonds."""

    products: Sequence[ProductSales]
    credit: CreditOutlook

    @classmethod
    def of(cls, read: Reader, options: Orsa, model: SavingsModel) -> Self:
        for place, own in {
            "orsa": options,
            **{f"orsa.custom.{n}": path for n, path in options.paths().items()},
        }.items():
            for name in own.funds.keys() - model.rules.keys():
                hint = suggestion(name, list(model.rules))
                raise InputError(f"{place}.funds: no valued contract is in fund {quoted(name)}. {hint}")
        return cls(planned_sales(read, options), credit_outlook(options, model))


def credit_outlook(options: Orsa, model: SavingsModel) -> CreditOutlook:
    return CreditOutlook.of(options.credit, model.holdings, model.policy, model.economy.series, model.economy.basic)


def buys_equity(options: Orsa, model: SavingsModel) -> bool:
    """Return whether a later closing may hold equity, or units, that today's does not."""
    plans = [each for own in (options, *options.paths().values()) for each in (own, *own.funds.values())]
    planned = [*(own.investment.get("equity") for own in plans), *(sale.unit_share for sale in options.sales.values())]
    return any(any(values or ()) for values in planned) or any(
        own.parameters.investment.equity > 0 or not own.rules["target_allocation"].is_built_in
        for own in model.rules.values()
    )


def plan_notices(model: SavingsModel, options: Orsa, joined: Sequence[str]) -> Iterator[str]:
    """Yield cautions on the plan's premiums and sales. `joined` are the lines of business other than savings."""
    caution = partial(Caution, severity=Severity.SLIGHT)
    if "premium_years" in model.pooled.contracts.cohorts and "premiums" not in options.model_fields_set:
        yield caution(
            f"orsa.premiums, {options.premiums:.0%} of the reserves a year, comes on top of the scheduled premiums."
        )
    if joined:
        yield caution(f"The ORSA plans no new business in {' or '.join(joined)}: the contracts in force run off.")


def planned_dividend(profit: float, own_funds: float, last: Figures, options: Orsa) -> float:
    """Return the dividend of a fund or a line, from its `profit` after tax and the `own_funds` that it leaves."""
    return options.dividend_payout * max(min(profit, own_funds), 0.0) * (not is_below(last, options.no_dividend_below))


def run_off_dividend(year: Record, first: Record) -> float:
    """Return the dividend of the projection's own rule, which looks back to the accounts of the valuation date."""
    reserves, initial = (each["euro_reserve"] + each["unit_reserve"] for each in (year, first))
    kept = max(first["own_funds"], 0.0) * (min(reserves / initial, 1.0) if initial > 0 else 0.0)
    return float(max(year["own_funds"] + year["dividend"] - kept, 0.0))


def new_capital(last: Figures, options: Orsa) -> float:
    return max(options.recapitalise_to * last["scr"] - last["own_funds"], 0.0) if options.recapitalise_to else 0.0


def is_below(figures: Figures, ratio: float) -> bool:
    return bool(figures["own_funds"] < ratio * figures["scr"])
