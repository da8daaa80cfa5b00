"""`status`, `lineage` and `diff`: what is stale, where a table came from, and what changed between two runs."""

import difflib
import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maille.api.project import Overrides, Project, locked
from maille.warehouse.errors import InputError
from maille.warehouse.storage.journal import Journal, PublishedRun, manifests_of, read_journal
from maille.warehouse.storage.store import DEFAULT_FOLDER, BuildManifest, Store, ancestors

if TYPE_CHECKING:
    from maille.api.comparison import Comparison

RunName = str | int | date | None


def status(
    *selection: str,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
) -> list[dict[str, Any]]:
    """Return each step's `step`, `tables`, `state` and `reasons`, for a refresh of `selection`. It changes nothing.

    The state is "up to date"; "cached" if it is built but not published; "stale"; or "on demand" if it is stale, and
    that refresh would withdraw it.
    """
    from maille.assets.catalog import select
    from maille.assets.runtime.status import statuses

    session = Project(config, set, warehouse).plan()
    session.find_cached()
    return [each._asdict() for each in statuses(session, select(selection, session.steps))]


def lineage(table: str, *, label: RunName = None, warehouse: str | Path = DEFAULT_FOLDER) -> list[dict[str, Any]]:
    """Return the builds that a published table comes from, its own first, with their settings and files' hashes."""
    return [
        {
            "tables": list(manifest.tables),
            "fingerprint": manifest.fingerprint,
            "built_at": manifest.built_at,
            "code_hash": manifest.code_hash,
            "parents": manifest.parents,
            "settings": {name: json.loads(value) for name, value in manifest.settings.items()},
        }
        for manifest in ancestry(table, label, Store(warehouse))[1]
    ]


def diff(
    before: RunName = None,
    after: RunName = None,
    *,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    quiet: bool = False,
) -> "Comparison":
    """Compare two runs, each named by a snapshot's label, a close or a recent number.

    By default, `after` is the published run, and `before` its entity's previous close or valuation. Runs of two
    entities are compared only if both are named.
    """
    from maille.api.comparison import compare
    from maille.assets.settings.load import load_settings

    compute = load_settings(config, set).compute
    with locked(warehouse, quiet) as (store, progress):
        journal = read_journal(store)
        later = journal.find(_text(after), store.folder)
        earlier = journal.find(_text(before), store.folder) if before else _previous(journal, later)
        if earlier.entity != later.entity:
            entities = f"{earlier.name} is of {earlier.entity}, and {later.name} of {later.entity}"
            if after is None:
                raise InputError(f"{entities}. Name the later run too, even to compare the two entities.")
            progress.warn(f"{entities}: each contract that one alone has counts as an exit or as new business.")
        with progress.task("analysis of change") as progress:
            return compare(store, earlier, later, compute, progress)


def ancestry(table: str, label: RunName, store: Store) -> tuple[PublishedRun, list[BuildManifest]]:
    run = read_journal(store).find(_text(label), store.folder)
    makers = {name: manifest for manifest in manifests_of(store, run) for name in manifest.tables}
    if table not in makers:
        nearest = difflib.get_close_matches(table, makers, n=1, cutoff=0)[0]
        raise InputError(f"In {run.name}, there is no table {table} with a lineage. Did you mean {nearest}?")
    return run, ancestors([table], makers)


def _previous(journal: Journal, later: PublishedRun) -> PublishedRun:
    """Return the close before a close, by date. For any other run, return its entity's last other valuation."""
    closes = [run for run in journal.standing.values() if later.close_id and run.valuation_date < later.valuation_date]
    for run in (*reversed(closes), *reversed(journal.runs)):
        is_other = not run.steps.items() <= later.steps.items()
        is_before = not later.close_id or run.valuation_date <= later.valuation_date
        if run.entity == later.entity and run.best_estimate is not None and is_other and is_before:
            return run
    raise InputError("There is no earlier valuation of this entity to compare with. Refresh with other inputs first.")


def _text(name: RunName) -> str | None:
    return None if name is None else str(name)
