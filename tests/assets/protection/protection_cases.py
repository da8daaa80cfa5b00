"""Small protection books, on the Standard Ultimate Life Table: Makeham's law, in Dickson, Hardy and Waters."""

from datetime import date

import numpy as np
import polars as pl

from maille.assets.protection.anniversaries import at_anniversary
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.pricing import priced
from maille.assets.settings.protection import ProtectionProduct

TODAY = date(2022, 12, 31)
A, B, C = 0.00022, 2.7e-6, 1.124
AGES = np.arange(131)
MAKEHAM = np.append(-np.expm1(-A - B * C ** AGES[:-1] * (C - 1) / np.log(C)), 1.0)
KINDS = ("whole_life", "term", "pure_endowment", "endowment")
BARE = {kind: ProtectionProduct(kind=kind) for kind in KINDS}
USUAL = {"sex": "F", "term": None, "premium_term": None, "policy_count": 1.0, "sum_assured": 1.0, "premium": None}
TYPES = {"term": pl.Int32, "premium_term": pl.Int32, "premium": pl.Float64}


def flat(rate):
    return (1 + rate) ** -np.arange(151.0)


def book_of(rows, products=BARE, pricing=MAKEHAM, expected=MAKEHAM, inflation=0.0, horizon=None, monthly=False):
    """A row has a product, an issue_age, a technical_rate, and a seniority or an issue_date."""
    rows = [USUAL | {"issue_date": date(TODAY.year - row.get("seniority", 0), 12, 31)} | row for row in rows]
    contracts = pl.DataFrame(rows, schema_overrides=TYPES).with_columns(
        pl.col("premium_term").fill_null(pl.col("term")), contract_id=pl.row_index().cast(pl.String), birth_date=TODAY
    )
    mortality = pl.concat(
        pl.DataFrame({"age": np.arange(len(q)), "q": q}).with_columns(
            basis=pl.lit(basis), product=pl.lit(None, pl.String), sex=pl.lit(None, pl.String), birth_year=None
        )
        for basis, q in (("pricing", pricing), ("experience", expected))
    )
    placed = at_anniversary(contracts, products, TODAY, monthly=monthly)
    return priced(ProtectionBook(placed, products, mortality, inflation, horizon))


def best_estimates(flows, curve):
    years = flows.result.shape[1]
    return flows.opening_outgo @ curve[:years] + flows.closing_outgo @ curve[1 : years + 1]
