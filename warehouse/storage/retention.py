"""Which stored tables are kept: those of closes and snapshots for good, and those of the latest runs for a while."""

import json
from collections.abc import Iterable

from maille.warehouse.storage.closes import read_close, settle_closes
from maille.warehouse.storage.journal import Journal
from maille.warehouse.storage.store import Store, write_json

KEPT_TRIALS = 8  # runs that published nothing: what-ifs, and Dagster runs without the asset `warehouse`
SPARE_TRIALS = 4  # more of them, which are then dropped together: finding what may be deleted takes a while
TRIALS = "parquet/unpublished.json"


def keep_trial(store: Store, fingerprints: Iterable[str]) -> bool:
    """Keep the tables of a run that publishes nothing. Return whether older such runs have lost their place."""
    own = sorted(fingerprints)
    trials = [*(each for each in _trials(store) if each != own), own]
    is_full = len(trials) > KEPT_TRIALS + SPARE_TRIALS
    write_json(store.folder / TRIALS, trials[-KEPT_TRIALS:] if is_full else trials)
    return is_full


def sweep(store: Store, journal: Journal, *, keep_recent: bool = True) -> int:
    """Delete the tables that no run keeps, and return the bytes freed."""
    settle_closes(store, {run.close_id for run in journal.closes})
    if not keep_recent:
        (store.folder / TRIALS).unlink(missing_ok=True)
    runs = [*(journal.latest() if keep_recent else journal.runs[-1:]), *journal.snapshots]
    records = [read_close(store, str(run.close_id)) for run in journal.closes]
    if not all(run.steps for run in runs) or not all(records):  # any file may belong to a run whose list was lost
        return 0
    kept = {fingerprint for run in runs for fingerprint in run.steps.values()}
    return store.sweep(kept.union(*_trials(store), *(record.fingerprints() for record in records if record)))


def _trials(store: Store) -> list[list[str]]:
    try:
        return [list(each) for each in json.loads((store.folder / TRIALS).read_bytes())]
    except (OSError, ValueError, TypeError):
        return []
