"""Two published runs side by side, from their stored tables alone."""

from typing import NamedTuple

import polars as pl

from maille.assets.runtime.fingerprint import fingerprint_of_run, without_idle_defaults
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.status import SHORT_HASH, changed_settings
from maille.assets.runtime.step import PREVIOUS_CLOSE
from maille.assets.savings.analysis.change import analysis_of_change
from maille.assets.settings.root import Compute
from maille.warehouse.errors import InputError
from maille.warehouse.log import notify
from maille.warehouse.schema.savings.valuation import COMPANY_VALUATION
from maille.warehouse.schema.solvency.bridge import SOLVENCY_BRIDGE
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY
from maille.warehouse.storage.journal import PublishedRun, manifests_of
from maille.warehouse.storage.store import BuildManifest, Store, ancestors, settings_of

FIGURES = (
    "assets",
    "reserves",
    "rejected_reserves",
    "best_estimate",
    "best_estimate_error",
    "best_estimate_central",
    "fdb",
    "tvog",
    "shareholder_value",
    "tax",
    "leakage",
)
OF_TERMS = ("hedges", "recoverables", "death_floors")  # read only from a run that has that term
CAPITAL = ("own_funds", "scr", "ratio")
CAPITAL_COLUMNS = {"rules": pl.String, "figure": pl.String, "before": pl.Float64, "after": pl.Float64}


class Comparison(NamedTuple):
    before: str  # the names of the runs
    after: str
    changes: list[tuple[str, str, str]]  # name, before, after
    figures: pl.DataFrame  # figure, before, after, change: for the company
    analysis_of_change: pl.DataFrame  # by step and fund
    solvency: pl.DataFrame  # rules, figure, before, after, change: if both runs have an SCR
    bridge: pl.DataFrame  # as `solvency_bridge`, if the later run's starts from the earlier run


def compare(
    store: Store, earlier: PublishedRun, later: PublishedRun, compute: Compute, progress: Progress
) -> Comparison:
    runs = [_builds(store, run) for run in (earlier, later)]
    compared = [table.name for table in (COMPANY_VALUATION, SOLVENCY) if all(table.name in each for each in runs)]
    before, after = (Snapshot.open(store.files_of(each.values()), settings_of(each.values())) for each in runs)
    # A setting matters if what is compared depends on it. One that a run did not read counts as its default.
    old_settings, new_settings = (settings_of(ancestors(compared, each)) for each in runs)
    changes = changed_settings(
        without_idle_defaults(old_settings, new_settings), without_idle_defaults(new_settings, old_settings)
    )
    if earlier.code_hash != later.code_hash:
        old_code, new_code = (f"{run.maille_version} ({run.code_hash[:SHORT_HASH]})" for run in (earlier, later))
        changes.insert(0, ("maille", old_code, new_code))
    if earlier.entity != later.entity:
        changes.insert(0, ("entity", earlier.entity, later.entity))
    old, new = (snapshot.read(COMPANY_VALUATION).row(0, named=True) for snapshot in (before, after))
    of_terms = [(name, old.get(name, 0.0), new.get(name, 0.0)) for name in OF_TERMS if name in old or name in new]
    figures = pl.DataFrame(
        [*((name, old[name], new[name]) for name in FIGURES), *of_terms],
        {"figure": pl.String, "before": pl.Float64, "after": pl.Float64},
        orient="row",
    )
    if old["rejected_count"] or new["rejected_count"]:
        progress.warn(
            "Some rows are quarantined. One that is valued in a single run counts as an exit or as new business."
        )
    walk = analysis_of_change(before, after, compute, progress.advance, notify)
    figures = figures.with_columns(change=pl.col("after") - pl.col("before"))
    solvency = pl.DataFrame(_capital(before, after) if SOLVENCY.name in compared else [], CAPITAL_COLUMNS, orient="row")
    opening = after.settings.get(PREVIOUS_CLOSE, {}).get("fingerprint")
    bridge = after.read(SOLVENCY_BRIDGE) if opening == fingerprint_of_run(earlier.steps) else None
    return Comparison(
        *(earlier.name, later.name, changes, figures, walk),
        solvency=solvency.with_columns(change=pl.col("after") - pl.col("before")),
        bridge=pl.DataFrame(schema=SOLVENCY_BRIDGE.names) if bridge is None else bridge,
    )


def _capital(before: Snapshot, after: Snapshot) -> list[tuple[str, str, float, float]]:
    old = {row["rules"]: row for row in before.read(SOLVENCY).iter_rows(named=True)}
    rows = after.read(SOLVENCY).iter_rows(named=True)
    return [(row["rules"], name, old[row["rules"]][name], row[name]) for row in rows for name in CAPITAL]


def _builds(store: Store, run: PublishedRun) -> dict[str, BuildManifest]:
    """Return the build of each of a run's tables."""
    if run.best_estimate is None:
        raise InputError(f"There is no valuation in {run.name}: diff compares the savings valuations of two runs.")
    return {name: manifest for manifest in manifests_of(store, run) for name in manifest.tables}
