"""The savings funds under the variable fee approach.

The contracts of a fund share its returns, so its fulfilment cash flows are measured whole, and allocated to its
cohorts by their reserves, year after year (IFRS 17, B67 to B70).
"""

import numpy as np
import polars as pl

from maille.assets.ifrs17 import risks
from maille.assets.ifrs17.funds import PORTFOLIO, SavingsFunds
from maille.assets.ifrs17.inflows import SUPPORTS, BySupport, Payers, reserve_shares
from maille.assets.ifrs17.line import AccountedLine
from maille.assets.ifrs17.naming import GROUP_NAME, cohort_of, profitability_of
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.ifrs17.returns import OWED
from maille.assets.runtime.groups import distinct, ordered_sums
from maille.assets.runtime.step import Inputs
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import (
    CLAIMS,
    END,
    EXPENSES,
    INVESTMENT,
    MIDDLE,
    PREMIUMS,
    Estimates,
    discounts,
    ratio,
)
from maille.kernels.ifrs17.period import Period
from maille.kernels.ifrs17.position import UnderlyingItems
from maille.warehouse.schema.ifrs17 import SAVINGS, VARIABLE_FEE
from maille.warehouse.schema.inputs import CONTRACTS

AMOUNTS = ("euro_reserve", "unit_reserve", "policy_count")
KEY = ("portfolio", "cohort")


def savings_line(inputs: Inputs, valued: SavingsFunds, opening: OpeningSnapshot | None) -> AccountedLine:
    options, funds, curve = inputs.settings.ifrs17, valued.sheets, valued.curve
    cohort = pl.lit(None, pl.Int32) if options.cohort_exemption else cohort_of(options)
    contracts = inputs.read(CONTRACTS, "fund", "issue_date", *AMOUNTS).with_columns(cohort=cohort)
    groups, number = distinct(contracts, ("fund", "cohort"))
    groups = groups.hstack(ordered_sums(contracts, number, AMOUNTS))
    groups = groups.with_columns(portfolio=PORTFOLIO).with_row_index("number")
    before = opening.groups(SAVINGS).select(*KEY, "profitability") if opening else None
    if before is not None:
        groups = groups.join(before, KEY, "full", nulls_equal=True, coalesce=True)
    groups = groups.with_columns(pl.col(AMOUNTS).fill_null(0)).sort(KEY)

    belongs = np.column_stack([groups["fund"].eq_missing(name) for name in funds["fund"]])
    payers = Payers.of(inputs.read, number, groups["number"], belongs)
    euro, unit, count = (groups[name].to_numpy() for name in AMOUNTS)
    whole = _shares(belongs, euro + unit, _shares(belongs, count, _shares(belongs, np.ones(len(count)), 0.0)))
    shares = {"euro": _shares(belongs, euro, whole), "unit": _shares(belongs, unit, whole)}
    paying = payers.shares(shares, valued.years)
    held = reserve_shares(shares, paying, valued.flows)
    estimates = _estimates(valued, held, paying)
    underlying = _underlying(valued, held)

    general = (funds["share"] * (funds["assets"] - funds["unit_reserve"])).to_numpy()
    capital = _allocated(whole, valued.capital)
    adjusted = risks.adjustments(capital, risks.yearly_cost(estimates.flows, curve), options.risk_adjustment)
    booked = risks.booked(adjusted, options.risk_adjustment)
    backing = _allocated(shares["euro"], general) + unit
    margin = backing - estimates.value(curve[None]) - booked

    profitability = profitability_of(pl.lit(margin), pl.lit(capital), options)
    groups = (
        groups.drop("number")
        .with_columns(
            *adjusted,
            profitability=profitability if before is None else pl.coalesce("profitability", profitability),
            line=pl.lit(SAVINGS),
            model=pl.lit(VARIABLE_FEE),
            reserve=euro + unit,
            backing=backing,
            options=_allocated(shares["euro"], funds["tvog"].to_numpy()),
            ceded_bel=_allocated(shares["euro"], funds["recoverables"].to_numpy()) if "recoverables" in funds else 0.0,
            is_short=False,
        )
        .with_columns(group_id=GROUP_NAME)
    )
    risk = risks.released(booked, estimates.flows, curve, options.risk_adjustment)
    period = Period(opening.years) if opening else Period()
    estimates = estimates._replace(risk=risk)
    return AccountedLine(groups, estimates, curve, last_step="remeasurement", period=period, underlying=underlying)


def _shares(belongs: Floats, amounts: Floats, otherwise: Floats | float) -> Floats:
    """Return (groups, funds): each group's share of its fund's amounts, or `otherwise` in a fund that has none."""
    parts = belongs * amounts[:, None]
    totals = parts.sum(axis=0, keepdims=True)
    return np.where(totals > 0, ratio(parts, totals), otherwise)


def _allocated(shares: Floats, by_fund: Floats) -> Floats:
    return np.asarray(np.einsum("gf,f...->g...", shares, by_fund))


def _estimates(funds: SavingsFunds, held: BySupport, paying: BySupport) -> Estimates:
    """Return certain flows that are worth the stochastic ones, year by year. Only annuities and floors are claims."""
    flows, years = funds.flows, funds.years
    estimates, factors = Estimates.none(len(held["euro"]), years), discounts(funds.curve[None], years)[0]
    for support in SUPPORTS:

        def certain(name: str, timing: int, parts: Floats = held[support][..., :-1], support: str = support) -> Floats:
            return np.asarray(np.einsum("gft,ft->gt", parts, flows[f"{support}_{name}"] / factors[timing]))

        estimates.flows[:, PREMIUMS, END] += certain("premiums", END, paying[support])
        estimates.flows[:, INVESTMENT, MIDDLE] += certain("exits", MIDDLE)
        estimates.flows[:, INVESTMENT, END] += certain("maturities", END)
        estimates.flows[:, EXPENSES, MIDDLE] += certain("expenses", MIDDLE)
        estimates.flows[:, CLAIMS, END] += certain("claims", END)
        estimates.units[:] += _by_group(held[support], funds.expected(support, f"{support}_reserve"))
    return estimates


def _underlying(funds: SavingsFunds, held: BySupport) -> UnderlyingItems:
    excess, fees = (
        np.sum([_by_group(held[each], rates[each] * funds.expected(each, *OWED[each])) for each in SUPPORTS], axis=0)
        for rates in (funds.excess.earned, funds.excess.kept)
    )
    return UnderlyingItems(_by_group(held["euro"], funds.shares * funds.unrealised), excess, fees)


def _by_group(held: Floats, by_fund: Floats) -> Floats:
    """Share (funds, years) by what the groups hold at the start of each year."""
    return np.asarray(np.einsum("gft,ft->gt", held[..., :-1], by_fund))
