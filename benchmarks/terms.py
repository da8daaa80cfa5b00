"""What the optional terms of savings contracts cost: the main job on a file without them, then with all of them."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.common import print_table, refreshed, verdict
from benchmarks.main_job import best_in_turns, fresh_refresh
from maille.warehouse.schema.inputs import CONTRACTS

TIMES = 3  # the main job's time, at most
FEW = 2000  # contracts: enough to have every term, and so to compile every kernel


def measure(folder: Path, size: int = 1_000_000, *arguments: str) -> None:
    (folder / "drawn").mkdir(exist_ok=True)
    plain = refreshed(folder / "drawn", {"portfolio.size": size}, "contracts")["contracts"].select(CONTRACTS.names)
    files = {"No optional term": plain, "Every term": with_every_term(plain)}

    def job(contracts: pl.DataFrame, name: str) -> list[str]:
        contracts.write_parquet(path := folder / f"{name}.parquet")
        own = fund_terms(contracts) if "annual_premium" in contracts else []
        return ["--set", f"portfolio.file={path}", *own, *arguments]

    for contracts in files.values():
        fresh_refresh(folder, *job(contracts.head(FEW), "few"))
    best = best_in_turns(folder, [job(contracts, name) for name, contracts in files.items()])
    times = best[1][0] / best[0][0]
    aims = "", f"{times:.1f} times the first; at most {TIMES}: {verdict(times <= TIMES)}"
    print_table(
        [f"{size:,} contracts from a file, compiled", "Seconds", "Peak GB", "Aim"],
        ([name, f"{time:.1f}", f"{peak:.2f}", aim] for name, (time, peak), aim in zip(files, best, aims, strict=True)),
    )


def fund_terms(contracts: pl.DataFrame) -> list[str]:
    """The arguments that give each fund a cap, a put, lasting impairment and a quota share."""
    settings = ["investment.impairment_threshold=0.2"]
    for fund, euros in contracts.group_by("fund").agg(pl.col("euro_reserve").sum()).sort("fund").iter_rows():
        cap = f'{{kind = "cap", notional = {0.2 * euros + 1:.0f}, strike = 0.04, years = 5, rate_term = 10}}'
        put = f'{{kind = "put", notional = {0.05 * euros + 1:.0f}, strike = 0.9, years = 3}}'
        settings += [f"investment.hedges.{fund}=[{cap}, {put}]", f"assumptions.quota_shares.{fund}.share=0.3"]
    return [part for setting in settings for part in ("--set", setting)]


def with_every_term(contracts: pl.DataFrame) -> pl.DataFrame:
    """Rates go by product, which the fee stands for. Amounts and dates are each contract's own."""
    rng = np.random.default_rng(0)
    draw, product = pl.lit(rng.random(contracts.height)), pl.col("fee_rate").rank("dense") - 1
    reserves, lifelong = pl.col("euro_reserve") + pl.col("unit_reserve"), pl.col("maturity_date").is_null()
    pays = (draw < 0.25) & (pl.col("age") < 65)
    is_annuity = (draw > 0.97) & (pl.col("age") > 65) & lifelong & (reserves > 0)
    converts = draw.is_between(0.95, 0.97) & (pl.col("age") < 60) & lifelong
    saves = ~is_annuity & ~converts

    def after(day: str, years: int) -> pl.Expr:
        return pl.col(day).dt.offset_by(f"{years}y")

    return contracts.with_columns(
        euro_reserve=pl.when(is_annuity).then(reserves).otherwise("euro_reserve"),
        unit_reserve=pl.when(is_annuity).then(0.0).otherwise("unit_reserve"),
        annual_premium=pl.when(pays).then(0.05 * reserves),
        premium_fee_rate=0.01 + 0.01 * product,
        premium_end_date=pl.when(pays).then(after("issue_date", 15)),
        guarantee_end_date=pl.when(saves & (product == 0)).then(after("issue_date", 8)),
        guarantee_basis=pl.when(pl.col("seniority") < 6).then(pl.lit("gross")),
        surrender_charge=pl.when(product == 0).then(0.05),
        surrender_charge_step=0.01,
        death_charge=pl.when(product == 0).then(0.005),
        commission_rate=0.002 + 0.001 * product,
        retrocession_rate=0.005 + 0.001 * product,
        mortality_table=pl.when(draw.is_between(0.5, 0.53)).then(pl.lit("none")),
        mortality_factor=pl.when(is_annuity).then(0.9),
        lapse_factor=0.8 + 0.1 * product,
        switch_to_units=pl.when(product == 1).then(0.02),
        switch_to_euros=pl.when(product == 1).then(0.01),
        target_unit_share=pl.when(product == 2).then(0.3),
        social_levy_rate=0.172,
        annual_annuity=pl.when(is_annuity).then(reserves / (100 - pl.col("age")).clip(5)),
        annuity_start_date=pl.when(converts).then(after("birth_date", 65)),
    )
