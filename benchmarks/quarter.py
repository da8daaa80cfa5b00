"""A quarterly close of a million contracts, with its bridge and sensitivities, against the main job and one SCR."""

import re
import subprocess
import sys
from pathlib import Path

import polars as pl

from benchmarks.common import print_table, refreshed, verdict
from benchmarks.main_job import environment, fresh_refresh, timed, timed_refresh
from maille.warehouse.schema.inputs import CONTRACTS

SCRS, GIGABYTES = 30, 4
SETTINGS = """
portfolio.file = "{date}.parquet"
valuation_date = 2025-12-31
market.curve = 0.025
solvency.symmetric_adjustment = 0.05

[[closes]]
valuation_date = 2026-03-31
market.curve = 0.028
solvency.symmetric_adjustment = 0.02
expenses.per_contract = 33
bridge.movements = "movements.csv"
"""
LATER = ("--set", "valuation_date=2026-03-31")


def measure(folder: Path, size: int = 1_000_000) -> None:
    _write_quarter(folder, size)
    timed_refresh(folder, "compiling", "solvency", "report")
    job, _ = fresh_refresh(folder, *LATER)
    command = [sys.executable, "-m", "maille", "refresh", "solvency", "--warehouse", "alone", *LATER]
    lines = subprocess.run(command, cwd=folder, env=environment(folder), capture_output=True, text=True, check=True)
    scr = float(re.findall(r"^ +solvency .* rows +([\d.]+) s$", lines.stderr, re.MULTILINE)[0])
    timed(folder, "close", "--quiet", "--warehouse", "closes")
    seconds, peak = timed(folder, "close", "--quiet", "--warehouse", "closes", *LATER)
    scrs = (seconds - job) / scr
    aim = f"{SCRS} SCRs beyond the main job, and {GIGABYTES} GB: {verdict(scrs <= SCRS and peak < GIGABYTES)}"
    print_table(
        [f"{size:,} contracts from a file", "Seconds", "Peak GB", "Aim"],
        [
            ["The main job", f"{job:.1f}", "", ""],
            ["The step of the SCR", f"{scr:.1f}", "", ""],
            [f"The second close: the main job and {scrs:.0f} SCRs", f"{seconds:.1f}", f"{peak:.2f}", aim],
        ],
    )


def _write_quarter(folder: Path, size: int) -> None:
    """One contract in 60 leaves and as many come. Units fall by 4%, and every step of the bridge has work to do."""
    (drawn := folder / "drawn").mkdir()
    settings = {"portfolio.size": size, "valuation_date": "2025-12-31"}
    first = refreshed(drawn, settings, "contracts")["contracts"].select(CONTRACTS.names).drop("age", "seniority")
    leaves, reserves = pl.int_range(pl.len()) % 60 == 0, pl.col("euro_reserve") + pl.col("unit_reserve")
    new = first.filter(leaves).with_columns(pl.col("contract_id") + " new", issue_date=pl.date(2026, 2, 1))
    later = first.filter(~leaves).with_columns(pl.col("euro_reserve") * 1.006, pl.col("unit_reserve") * 0.96)
    first.write_parquet(folder / "2025-12-31.parquet")
    pl.concat([later, new.select(later.columns)]).write_parquet(folder / "2026-03-31.parquet")
    paid = reserves.sum()
    new.select(deaths=0.3 * paid, lapses=0.7 * paid, premiums=paid, expenses=0.1 * paid).write_csv(
        folder / "movements.csv"
    )
    (folder / "maille.toml").write_text(SETTINGS)
