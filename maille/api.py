"""The public functions. Heavy libraries are imported only by the calls that need them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maille.warehouse.store import DEFAULT_FOLDER, Store

if TYPE_CHECKING:
    import duckdb


@dataclass(frozen=True)
class Refresh:
    """What a refresh did. `valuation` is the row of `company_valuation`, or None if it was not selected."""

    database: Path
    recomputed: list[str]
    reused: list[str]
    withdrawn: list[str]
    warnings: list[str]
    valuation: dict[str, Any] | None


def refresh(
    *selection: str,
    config: str | Path | None = None,
    set: Mapping[str, Any] | Iterable[str] = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    quiet: bool = False,
) -> Refresh:
    """Bring the selected tables and groups up to date (by default, the savings valuation), and publish them.

    config:    the settings file; by default `maille.toml`, if there is one.
    set:       settings for this call alone: `{"scenarios.count": 2000}` or `["scenarios.count=2000"]`.
    warehouse: the warehouse's folder.
    quiet:     print no progress. Warnings still go to standard error.

    Raises InputError for a bad file or setting, and CheckError for a broken identity. The published warehouse then
    stays as it was.
    """
    from maille.assets.catalog import STEPS, select
    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.session import open_session
    from maille.assets.settings.load import load_settings
    from maille.warehouse.database import first_row

    steps, progress = select(selection), Progress(quiet)
    with open_session(STEPS, load_settings(config, set), Path(warehouse), progress) as session:
        stale = [step for step in steps if step.name not in session.receipts]
        if stale:
            progress.say(f"Refreshing {len(stale)} of {len(steps)} steps")
            with progress.task("starting"):
                from maille.assets.graph import materialise
            materialise(session, stale)
        else:
            progress.say("Everything is up to date: nothing recomputed")
        withdrawn = session.publish()

        # A warning holds for as long as its table does, so it is repeated when the table is reused.
        warnings = [notice for step in steps for notice in session.receipts[step.name].notices]
        if withdrawn:
            warnings.append(f"Withdrawn until refreshed, being stale under these settings: {', '.join(withdrawn)}.")
        for warning in warnings:
            progress.warn(warning)
        recomputed = [table.name for step in stale for table in step.tables]
        reused = [table.name for step in steps if step not in stale for table in step.tables]
        valued = "company_valuation" in recomputed + reused
        valuation = first_row(session.file("company_valuation")) if valued else None
        return Refresh(session.store.database, recomputed, reused, withdrawn, warnings, valuation)


def connect(warehouse: str | Path = DEFAULT_FOLDER) -> "duckdb.DuckDBPyConnection":
    """A read-only DuckDB connection to the warehouse as it is published now. Connect again to see a later refresh."""
    from maille.warehouse import database

    return database.connect(Store(Path(warehouse)))
