"""What joins a fund beside its contracts and holdings: death floors, hedges and a quota share."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import HEDGES, TREATIES, entries, named_funds
from maille.assets.runtime.reader import Read
from maille.assets.savings.valuation.hedges import Hedges, hedge_income, hedges_of
from maille.assets.savings.valuation.protection import Schedules
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.records import Liabilities, MarketPaths, Treaty
from maille.warehouse.errors import Caution, InputError
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.text import listed, quoted, suggestion


def treaties_of(assumptions: pl.DataFrame) -> dict[str, Treaty]:
    return {fund: Treaty(**own) for fund, own in entries(assumptions, TREATIES).items()}


def option_flows(
    fund: str,
    floors: Floors | None,
    hedges: Hedges,
    market: MarketPaths,
    discount: Floats | None,
    gap: Floats,
) -> Records | None:
    """Return a fund's `Opening.options`. `hedges` are every fund's. See `hedge_income` for `discount` and `gap`."""
    own = [hedge for hedge in hedges if hedge.fund == fund]
    flows = {"death_floors": floors.costs(market.units)} if floors else {}
    flows |= {"hedge_income": hedge_income(own, market, discount, gap)} if own else {}
    return (
        np.stack(list(flows.values()), axis=2).copy().view([(name, "f8") for name in flows])[..., 0] if flows else None
    )


def to_scenario_zero(deflator: Floats, weight: Floats) -> Floats:
    """Return each scenario's weighted deflators from year 1, over those of scenario 0."""
    return np.asarray(deflator[:, 1:] / deflator[0, 1:] * (weight / weight.sum())[:, None])


def refuse_long_hedges(hedges: Hedges, market: MarketPaths) -> None:
    for hedge in hedges:
        for name, limit, setting in (
            ("years", market.indices.shape[1] - 1, "years"),
            ("rate_term", market.prices.shape[3], "maturities"),
        ):
            if (years := getattr(hedge, name)) > limit:
                raise InputError(
                    f"{HEDGES}.{hedge.fund}: a {hedge.kind} has {name} = {years}, and the scenarios stop at {limit}. "
                    f"Shorten it, or raise scenarios.{setting}."
                )


def refuse_unknown_funds(assumptions: pl.DataFrame, read: Read, place: str = "") -> None:
    names, named = read(FUNDS, "fund")["fund"].to_list(), named_funds(assumptions)
    named |= {hedge.fund: HEDGES for hedge in hedges_of(assumptions)} | dict.fromkeys(
        treaties_of(assumptions), TREATIES
    )
    for name, setting in named.items():
        if name not in names:
            raise InputError(
                f"{place}{setting}: no valued contract is in fund {quoted(name)}. {suggestion(name, names)}"
            )


def check_fund_terms(read: Read) -> Iterator[str]:
    """Refuse what is set for an unknown fund, and yield a notice on how hedges and treaties are valued."""
    assumptions = read(ASSUMPTIONS)
    hedged, ceding = sorted({hedge.fund for hedge in hedges_of(assumptions)}), list(treaties_of(assumptions))
    refuse_unknown_funds(assumptions, read)
    if hedged:
        yield (
            f"The hedges of fund {listed(hedged)} are valued on the scenarios, at their volatilities and with their "
            "sampling error, on the curve without any volatility adjustment. They have no book value: leave them "
            "out of the holdings. See hedges in valuation."
        )
    if ceding:
        yield (
            f"The best estimate and contract values of fund {listed(ceding)} are gross of its quota share, as is "
            "IFRS 17, which does not measure that treaty. See recoverables in valuation."
        )


def funds_without_sharing(
    rules: Mapping[str, FundRules], funds: Mapping[str, Liabilities], protection: Schedules
) -> Iterator[str]:
    """Yield a warning for each euro fund in which no contract shares profits."""
    for name, own in rules.items():
        has_euros = name in protection or funds[name].rows["euro_reserve"].any()
        shares = name in funds and funds[name].terms["profit_share"].any()
        shares = shares or (name in protection and protection[name].classes["profit_share"].any())
        if own.parameters.crediting.discretionary and has_euros and not shares:
            yield Caution(
                f"No contract of fund {name} has a profit share, so its PPE and legal minimum are paid as a final "
                "bonus. For guarantees only, set crediting.discretionary = false."
            )
