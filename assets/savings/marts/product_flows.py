"""Mean yearly cash flows by product and segment: each contract's own, at the rates that its fund credited."""

import numpy as np
import polars as pl

from maille.assets.runtime.groups import distinct, totals_by
from maille.assets.runtime.reader import Reader
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.savings.portfolio.optional_terms import present
from maille.assets.savings.valuation.floors import published_floors
from maille.assets.savings.valuation.unit_flows import PublishedValuer
from maille.kernels.savings.contract_values import ORIGINS
from maille.kernels.savings.records import WEIGHTS
from maille.warehouse.errors import Notify
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES, PRODUCT
from maille.warehouse.schema.optional_terms import PREMIUM_AMOUNTS
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS, COHORTS

KEYS = ("fund", "product", "segment")
MOST_PRODUCTS = 10_000  # a column with more values names contracts, and the table would have tens of rows for each


def product_flows(read: Reader, threads: int, notify: Notify) -> pl.DataFrame:
    run, parts = PublishedValuer(read), _parts(read, notify)
    groups, group = distinct(parts, KEYS)
    cohorts = read(COHORTS)[parts["cohort_id"].to_numpy() - 1]
    funds = run.by_fund(cohorts, *rows_by_profile(cohorts, read(MORTALITY_RATES), read(LAPSE_RATES), run.years))
    amounts = np.array([parts[name].to_numpy() for name in ORIGINS if name in parts])
    flows = run.mean_flows(funds, amounts, group, threads)
    for floors, places in published_floors(read, cohorts, run.policy, run.years).values():
        held = floors.holding(parts["unit_reserve"].to_numpy()[places])
        owner = group[places][held.rows["row"]]
        for each in np.unique(owner):
            flows["maturities"][each] += run.mean_floors(held._replace(rows=held.rows[owner == each]))
    rows = groups.join(pl.DataFrame({"year": np.arange(1, run.years + 1)}), how="cross", maintain_order="left_right")
    outgo = pl.sum_horizontal(name for name in flows if name != "premiums")
    rows = rows.with_columns(pl.Series(name, each.ravel()) for name, each in flows.items())
    return rows.with_columns(net_outgo=outgo - pl.col("premiums"))


def _parts(read: Reader, notify: Notify) -> pl.DataFrame:
    """Return the amounts of each cohort's contracts of one product and segment."""
    product = [PRODUCT.name] if PRODUCT.name in read.names(CONTRACTS) else []
    if product and read.scan(CONTRACTS).select(pl.col(product).n_unique()).collect().item() > MOST_PRODUCTS:
        notify(f"The contracts have over {MOST_PRODUCTS:,} products, so product_cash_flows does not tell them apart.")
        product = []
    premiums = present(read.scan(COHORT_MEMBERS).head(0).collect(), PREMIUM_AMOUNTS)
    contracts = read.blocks(CONTRACTS, "segment", *product, *WEIGHTS.values())
    members = read.blocks(COHORT_MEMBERS, "cohort_id", *premiums)  # in the same order
    blocks = (own.hstack(cohort) for own, cohort in zip(contracts, members, strict=True))
    parts = totals_by(blocks, ["cohort_id", "segment", *product], [*WEIGHTS.values(), *premiums])
    parts = parts.with_columns(fund=read(COHORTS, "fund")["fund"].gather(parts["cohort_id"] - 1))
    return parts if product else parts.with_columns(product=pl.lit(None, pl.String))
