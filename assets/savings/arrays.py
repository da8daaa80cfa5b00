"""From tables to the arrays that the savings kernels take."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.assumptions.laws import induced_rows, rows_by_profile
from maille.assets.holdings.moves import bond_terms
from maille.kernels.savings import bonds
from maille.kernels.savings.records import ACCOUNTS, ROW, TERMS, Floats, Liabilities, Opening, Records

CREDITING_TERMS = ["threshold", "guaranteed_rate", "fee_rate", "profit_share"]


def point_rows(
    points: pl.DataFrame, rates: pl.DataFrame, mortality: pl.DataFrame, lapses: pl.DataFrame, years: int
) -> tuple[Records, Floats]:
    """The ROW record of each model point, ordinary or induced, and the laws that they point into."""
    induced = points["induced"].to_numpy()
    rows = np.zeros(points.height, ROW)
    rows[~induced], laws = rows_by_profile(points.filter(~induced), mortality, lapses, years)
    rows[induced], laws = induced_rows(points.filter(induced), rates, laws)
    return rows, laws


def liabilities_by_fund(
    frame: pl.DataFrame, rows: Records, laws: Floats, discretionary: bool
) -> dict[str, tuple[Liabilities, NDArray[np.uint32]]]:
    """Each fund's liabilities, and the positions in `frame` of their rows. Rows of one class are neighbours."""
    share = pl.col("profit_share")
    ordered = (
        frame.select("fund", "guaranteed_rate", "fee_rate", share * float(discretionary), lapse=rows["lapse"].copy())
        .with_columns(
            threshold=pl.when(share > 0).then(pl.sum_horizontal("guaranteed_rate", "fee_rate") / share).otherwise(0)
        )
        .with_row_index("position")
        .sort("fund", *CREDITING_TERMS, "lapse", maintain_order=True)
    )
    funds = {}
    for (name,), members in ordered.partition_by("fund", as_dict=True).items():
        runs = members.group_by(CREDITING_TERMS, maintain_order=True).len()
        terms = np.zeros(runs.height, TERMS)
        for column in CREDITING_TERMS:
            terms[column] = runs[column].to_numpy()
        terms["last"] = np.cumsum(runs["len"].to_numpy())
        terms["first"][1:] = terms["last"][:-1]
        positions = members["position"].to_numpy()
        funds[name] = (Liabilities(rows[positions], terms, laws), positions)
    return funds


def opening_state(
    fund: dict[str, Any], holdings: pl.DataFrame, vintages: pl.DataFrame, curve: Floats, discretionary: bool
) -> Opening:
    """The opening state of one row of `funds`. Without discretionary benefits, its PPE counts as own funds."""
    lines = holdings.filter(fund=fund["fund"])
    accounts = np.zeros(1, ACCOUNTS)
    for name in ("policy_count", "euro_reserve", "unit_reserve", "ppe", "capitalisation_reserve", "pre", "own_funds"):
        accounts[name] = fund[name]
    accounts["credited_rate"] = fund["last_credited_rate"]
    for asset_class, prefix in {"bond": "bonds", "equity": "equity", "property": "property"}.items():
        for basis in ("book", "market"):
            accounts[f"{prefix}_{basis}"] = lines.filter(asset_class=asset_class)[f"{basis}_value"].to_numpy().sum()
    accounts["cash"] = lines.filter(asset_class="cash")["market_value"].to_numpy().sum()
    ppe = vintages.filter(fund=fund["fund"]).sort("due_year")["ppe"].to_numpy() * float(discretionary)
    if not discretionary:
        accounts["own_funds"], accounts["ppe"] = fund["own_funds"] + fund["ppe"], 0.0

    bond_lines = lines.filter(asset_class="bond")
    flows = bonds.year_end_flows(*bond_terms(bond_lines), curve)
    book_value, market_value = bond_lines["book_value"].to_numpy(), bond_lines["market_value"].to_numpy()
    return Opening(accounts, *bonds.ladders(flows, book_value, market_value, curve), ppe)
