"""Protection points on the default book and on another: their errors over several seeds, their time, and the study."""

from pathlib import Path
from time import perf_counter
from typing import Any

import polars as pl

from benchmarks.common import print_table, refreshed, verdict
from maille.warehouse.report.elements.numbers import relative

SEEDS = range(5)
OTHER_BOOK = {
    "seed": 3,
    "protection.mix": {"whole_life": 0.25, "term": 0.35, "endowment": 0.3, "pure_endowment": 0.1},
    "protection.products": {"term": {"quota_share": 0.5, "reinsurance_commission": 0.2}},
}


def measure(folder: Path, size: int = 236_814) -> None:
    book = {"protection.size": size}
    refreshed(folder, book, "protection_groups")
    header = ["Method", "Seed", "Groups", "Points", "Unstressed", "Margins", "Under stress", "Thresholds", "Seconds"]
    print_table(header, (_trial(folder, book, method, seed) for method in ("calibrated", "nnls") for seed in SEEDS))
    ranking = refreshed(folder, book, "protection_study")["protection_study_ranking"]
    shown = pl.col("stress_error", "margin_error").map_elements(_shown, pl.String)
    study = ranking.with_columns(shown).pivot(
        "budget", index=["method", "targets", "preclustering"], values=["stress_error", "margin_error"]
    )
    print_table(study.columns, study.rows())
    other = OTHER_BOOK | {"protection.size": min(size, 60_000)}
    print_table(header, (_trial(folder, other, "calibrated", seed) for seed in SEEDS))


def _trial(folder: Path, book: dict[str, Any], method: str, seed: int) -> list[str]:
    chosen, start = {"protection.compression.method": method, "protection.compression.seed": seed}, perf_counter()
    [row] = refreshed(folder, book | chosen, "protection_points")["protection_points_summary"].to_dicts()
    sizes = map(str, (seed, row["groups"], row["points"]))
    errors = (_shown(row[name]) for name in ("error", "margin_error", "stress_error"))
    return [method, *sizes, *errors, verdict(row["passed"]), f"{perf_counter() - start:.1f}"]


def _shown(error: float | None) -> str:
    return relative(error, "").text.replace("\N{MINUS SIGN}", "-")
