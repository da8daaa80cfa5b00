"""From tables to the arrays that the savings kernels take."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.market.scenarios.series import Series
from maille.assets.market.scenarios.units import Policy, by_unit_fund, unit_mixes
from maille.assets.savings.portfolio.laws import PREMIUM_RATES, kernel_rows, rows_by_profile, with_own_laws
from maille.assets.savings.portfolio.term_fields import term_fields
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.layers import layered
from maille.kernels.savings.promises import TME_TERM, legal_cap
from maille.kernels.savings.records import ACCOUNTS, ROW, TERMS, Liabilities

CREDITING_TERMS = ["threshold", "guaranteed_rate", "fee_rate", "profit_share", "unit_mix"]


def point_rows(
    points: pl.DataFrame, rates: pl.DataFrame, mortality: pl.DataFrame, lapses: pl.DataFrame, years: int
) -> tuple[Records, Floats]:
    """Return the ROW record of each model point, ordinary or induced, and the laws that they point into."""
    induced = points["induced"].to_numpy()
    rows = np.zeros(points.height, ROW)
    rows[~induced], laws = rows_by_profile(points.filter(~induced), mortality, lapses, years)
    own = {rate.name: rate.to_numpy() for rate in rates.drop("model_point_id", "year", f"^{PREMIUM_RATES}.*$")}
    rows[induced], laws = with_own_laws(kernel_rows(points.filter(induced)), own, laws)  # both are sorted by point
    return rows, laws


def in_layers(
    points: pl.DataFrame, rates: pl.DataFrame, rows: Records, laws: Floats
) -> tuple[pl.DataFrame, Records, Floats]:
    """Split the result of `point_rows` into the layers that are projected, each beside its point. Most have one."""
    fields = term_fields(points)
    if not fields.keys() & {"premium_years", "to_units", "annuity_from"}:
        return points, rows, laws
    induced, payers = points["induced"].to_numpy(), None
    if own := {rate.name.removeprefix(PREMIUM_RATES): rate.to_numpy() for rate in rates.select(f"^{PREMIUM_RATES}.*$")}:
        payers, laws = with_own_laws(rows[induced], own, laws)
    terms = np.zeros(induced.sum(), TERMS)
    for field in points.filter(induced).select(**fields):
        terms[field.name] = field.to_numpy()
    layers, point = layered(rows[induced], payers, terms)
    places = np.concatenate((np.flatnonzero(~induced), np.flatnonzero(induced)[point]))
    return points[places], np.concatenate((rows[~induced], layers), dtype=ROW), laws


def liabilities_by_fund(
    frame: pl.DataFrame, rows: Records, laws: Floats, guarantees_only: Collection[str], policy: Policy
) -> dict[str, tuple[Liabilities, NDArray[np.uint32]]]:
    """Return each fund's liabilities, and the positions in `frame` of their rows. Rows of one class are neighbours.

    No contract shares profits in the funds that have `guarantees_only`.
    """
    share = pl.col("profit_share")
    mix = by_unit_fund({name: number for number, name in enumerate(unit_mixes(policy))})
    optional_terms = term_fields(frame)
    # Units and premiums are valued by class too, and theirs are narrower.
    within = {"fee": pl.col("unit_fee_rate")}
    within |= {"partial": pl.lit(rows["euro"]["partial"].copy())} if optional_terms else {}
    thresholds = {"threshold": _threshold("guaranteed_rate")}
    thresholds |= (
        {"later_threshold": _threshold("later_rate") * (pl.col("later_from") > 0)}
        if "later_from" in optional_terms
        else {}
    )
    keys = list(dict.fromkeys([*CREDITING_TERMS, *optional_terms, *thresholds]))
    ordered = (
        frame.select(
            "fund",
            "guaranteed_rate",
            "fee_rate",
            share * ~pl.col("fund").is_in(list(guarantees_only)),
            unit_mix=mix,
            last_lapse=laws[-1, rows["lapse"]],  # rows that come to lapse alike are quicker as neighbours
            lapse=rows["lapse"].copy(),
            **optional_terms,
            **within,
        )
        .with_columns(**thresholds)
        .with_row_index("position")
        .sort("fund", *keys, "last_lapse", "lapse", *within, maintain_order=True)
    )
    funds = {}
    for (name,), members in ordered.partition_by("fund", as_dict=True).items():
        runs = members.group_by(keys, maintain_order=True).len()
        terms = np.zeros(runs.height, TERMS)
        for column in keys:
            terms[column] = runs[column].to_numpy()
        terms["last"] = np.cumsum(runs["len"].to_numpy())
        terms["first"][1:] = terms["last"][:-1]
        positions = members["position"].to_numpy()
        funds[name] = (Liabilities(rows[positions], terms, laws), positions)
    return funds


def _threshold(guarantee: str) -> pl.Expr:
    """Return the gross rate above which profit sharing beats the `guarantee`."""
    share = pl.col("profit_share")
    return pl.when(share > 0).then(pl.sum_horizontal(guarantee, "fee_rate") / share).otherwise(0)


def opening_accounts(fund: dict[str, Any], discretionary: bool, series: Series) -> Records:
    """Return the opening accounts of one row of `funds`, still without assets.

    Without discretionary benefits, its PPE counts as own funds.
    """
    accounts = np.zeros(1, ACCOUNTS)
    for name in ("credited_rate", "target_rate", "last_market_rate"):
        accounts[name] = fund["last_credited_rate"]
    accounts["gross_rate"], last = -np.inf, fund["last_credited_rate"]
    # The first year's announcement is made by now, so no shock on the curve moves its cap.
    accounts["guarantee_cap"] = legal_cap(series.prices()[0, 0, TME_TERM - 1], last, last)
    for name in ("policy_count", "euro_reserve", "unit_reserve", "ppe", "capitalisation_reserve", "pre", "own_funds"):
        accounts[name] = fund[name]
    if not discretionary:
        accounts["own_funds"], accounts["ppe"] = fund["own_funds"] + fund["ppe"], 0.0
    return accounts


def guarantees_only(rules: Mapping[str, FundRules]) -> frozenset[str]:
    """Return the funds that have no discretionary benefits."""
    return frozenset(name for name, own in rules.items() if not own.parameters.crediting.discretionary)
