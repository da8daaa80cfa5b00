"""Publishing: a new DuckDB file is built aside, then swapped in, so readers always see one whole state.

Every function here needs the warehouse's lock.
"""

import hashlib
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb

from maille.warehouse.errors import InputError, MailleError, Notify
from maille.warehouse.storage.closes import unlisted_closes
from maille.warehouse.storage.contents import fill
from maille.warehouse.storage.database import scratch
from maille.warehouse.storage.history import add_history
from maille.warehouse.storage.inspection import Contents, inspect
from maille.warehouse.storage.journal import (
    FILE,
    Journal,
    PublishedRun,
    manifests_of,
    read_journal,
    stamp,
    write_journal,
)
from maille.warehouse.storage.outputs import remove_own
from maille.warehouse.storage.retention import sweep
from maille.warehouse.storage.store import (
    FINGERPRINT_LENGTH,
    TEMPORARY,
    BuildManifest,
    Store,
    file_hash,
    free_name,
    replacing,
)
from maille.warehouse.text import literal

SWAP_ATTEMPTS = 10
SWAP_PAUSE = 0.2  # seconds
SHOWN_ADDITIONS = 10


def publish(store: Store, run: PublishedRun, manifests: Sequence[BuildManifest], warn: Notify) -> None:
    """Make `run` the published one, unless the same tables already are. Its label leaves any run that had it."""
    journal = read_journal(store)
    last = journal.published
    is_same = last and (last.steps, last.entity) == (run.steps, run.entity) and run.label in (None, last.label)
    if last and is_same and not (run.recomputed or run.close_id):
        if last.notices != run.notices:  # a setting without effect came or went
            runs = [*journal.runs[:-1], replace(last, notices=run.notices)]
            _swap_in(store, journal, runs, manifests, warn, [store.report])
        elif journal.database != stamp(store):
            _swap_in(store, journal, journal.runs, manifests, warn)
    else:
        runs = _without_labels(journal.runs, [run.label] if run.label else [])
        _swap_in(store, journal, [*runs, run], manifests, warn, store.all_pages)
    sweep(store, read_journal(store))


def relink(store: Store, warn: Notify) -> None:
    """Publish the same run again, with views on the folder's present place."""
    journal = read_journal(store)
    _swap_in(store, journal, journal.runs, manifests_of(store, journal.find(None, store.folder)), warn)


def prune(store: Store, labels: Sequence[str], warn: Notify) -> int:
    """Drop the named snapshots, and the files that no close, snapshot or published run has. Return bytes freed."""
    journal = read_journal(store)
    published = journal.find(None, store.folder)
    for label in labels:
        if not journal.labelled(label):
            if journal.kept(label):
                raise InputError(f"{label} is a close, which is never dropped. `maille close --replace` corrects one.")
            known = ", ".join(run.name for run in journal.snapshots) or "none"
            raise InputError(f"There is no snapshot named {label}. Snapshots: {known}.")
    if labels:
        _swap_in(store, journal, _without_labels(journal.runs, labels), manifests_of(store, published), warn)
    else:
        refuse_losses(store, journal)
    return sweep(store, read_journal(store), keep_recent=False)


def refuse_losses(store: Store, journal: Journal) -> Contents | None:
    """Refuse to go on if the database holds what the next one would lack. Return its contents, if it can be read."""
    if lost := unlisted_closes(store, {run.close_id for run in journal.closes}):
        raise InputError(
            f"{lost[0]} is a close that {FILE} does not list, so nothing was changed. Restore a later {FILE}, or move "
            f"this one away to have it rebuilt from {store.database.name}. If that close is not this "
            "warehouse's, move its folder away."
        )
    is_untouched = journal.database[1:] == stamp(store)[1:] and not store.database_files[1].exists()
    contents = inspect(store, additions=not is_untouched)
    if contents is None:
        return None
    if added := contents.additions:
        names = ", ".join(added[:SHOWN_ADDITIONS]) + " and others" * (len(added) > SHOWN_ADDITIONS)
        raise InputError(
            f"{store.database} holds what maille did not create: {names}. The file is made anew at each publication, "
            "so nothing was changed. Keep your work in a DuckDB file of your own, which can attach this one read-only, "
            "or as .sql files in queries.folder. Then drop it here, or move this file away: the next refresh writes "
            "another, with every snapshot and close."
        )
    for run in contents.runs:
        if run.get("close_id") and all(run["close_id"] != each.close_id for each in journal.closes):
            raise InputError(
                f"{store.database} holds a close {run['close_id']} that {FILE} does not list, so nothing was changed. "
                f"Move {FILE} away: it is then rebuilt from the database."
            )
        known = journal.labelled(run["label"] or "")
        if run["label"] and run["steps"] and (not known or {*known.steps.values()} != {*run["steps"].values()}):
            raise InputError(
                f"{store.database} holds a snapshot {run['label']} that {FILE} does not list, so nothing was changed. "
                "Move the older of the two files away: each is rebuilt from the other."
            )
    return contents


@contextmanager
def disk_errors(store: Store) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise MailleError(
            f"Cannot write in {store.folder}: {error}\nFree some space, or choose another --warehouse."
        ) from None


def _swap_in(
    store: Store,
    journal: Journal,
    runs: list[PublishedRun],
    manifests: Sequence[BuildManifest],
    warn: Notify,
    stale: Sequence[Path] = (),
) -> None:
    """Build the database of `runs` and swap it in. The `stale` pages go first, so none outlives its figures."""
    contents = refuse_losses(store, journal)
    if contents is None and store.database.exists():
        _keep_unreadable(store, warn)
    elif contents and contents.is_locked:
        warn(f"A program has {store.database} open for writing. Close it: what it writes from now on will be lost.")

    kept = {(run.run_id, run.label) for run in runs}
    dropped = {
        store.snapshot_page(page, run.name).name.lower()
        for run in journal.snapshots
        for page in store.all_pages
        if (run.run_id, run.label) not in kept
    }
    if runs[-1].close_id and len(runs) > len(journal.runs):  # the pages of any close that it replaces
        dropped |= {store.snapshot_page(page, runs[-1].close_name).name.lower() for page in store.all_pages}
    for page in store.folder.glob("*.html"):
        if page in stale or page.name.lower() in dropped:
            remove_own(page)

    by_run = {runs[-1].run_id: manifests}
    for snapshot in Journal(runs[:-1]).snapshots:
        try:
            by_run[snapshot.run_id] = manifests_of(store, snapshot)
        except InputError as error:
            warn(f"Snapshot {snapshot.name} is left out of the database. {error}")

    def swap(temporary: Path, database: Path) -> None:
        # Written first, so that after a crash the file in place says which of the two journals holds.
        pending = Journal(runs, stamp(store, temporary))
        write_journal(store, journal, pending)
        _replace(temporary, database)
        write_journal(store, pending)

    with disk_errors(store), replacing(store.database, swap) as temporary:
        if Journal(runs).closes:
            shutil.copyfile(_history_file(store, Journal(runs), warn), temporary)
        with _filling(temporary) as connection:
            if not Journal(runs).closes:
                add_history(connection, store, Journal(), warn)
            fill(connection, store, Journal(runs), by_run)


def _history_file(store: Store, journal: Journal, warn: Notify) -> Path:
    """Return a database of the closes alone. Each publication starts from it, so that its cost is paid once a close."""
    content = repr([str(store.folder), journal.runs[-1].code_hash, [run.close_id for run in journal.closes]])
    key = hashlib.sha256(content.encode()).hexdigest()[:FINGERPRINT_LENGTH]
    earlier = list(store.closes.glob(f"history-{'[0-9a-f]' * FINGERPRINT_LENGTH}-*.cache"))
    for file in earlier:
        if file.stem == f"history-{key}-{file_hash(file)}":
            return file
        file.unlink()
    draft = store.folder / f"history{TEMPORARY}"
    draft.unlink(missing_ok=True)
    with _filling(draft) as connection:
        is_whole = add_history(connection, store, journal, warn)
    store.closes.mkdir(exist_ok=True)
    # One that lacks a file is not kept, so that the warning comes again, and a restored file is found.
    return draft.replace(store.closes / f"history-{key}-{file_hash(draft)}.cache") if is_whole else draft


@contextmanager
def _filling(file: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    Path(f"{file}.wal").unlink(missing_ok=True)
    with scratch() as connection:
        connection.execute("pragma disable_optimizer")  # it has nothing to gain on a thousand plain statements
        # The oldest storage format, so that BI tools with older drivers can open it.
        connection.execute(f"attach {literal(file)} as maille (storage_version 'v1.0.0'); use maille; begin")
        yield connection
        connection.execute("commit; checkpoint maille")


def _keep_unreadable(store: Store, warn: Notify) -> None:
    """Copy a database that cannot be read, since nothing tells whether it holds the user's tables."""
    copy = free_name(store.database.with_name(f"{store.database.name}.damaged"))
    try:
        for file, target in zip(store.database_files, (copy, Path(f"{copy}.wal")), strict=True):
            if file.exists():
                shutil.copyfile(file, target)
    except OSError as error:
        raise MailleError(
            f"Cannot read {store.database}, nor copy it: {error.strerror}. Close any program that has it open, or free "
            "some space, and refresh again. The new tables are kept, so nothing will be recomputed."
        ) from None
    warn(f"{store.database} cannot be read, and is made anew. Delete its copy {copy.name} if you added nothing to it.")


def _replace(temporary: Path, database: Path) -> None:
    for _ in range(SWAP_ATTEMPTS):
        try:
            # A log left by a program that wrote to the old file would be replayed on the new one.
            Path(f"{database}.wal").unlink(missing_ok=True)
            temporary.replace(database)
        except PermissionError:
            time.sleep(SWAP_PAUSE)
        else:
            return
    raise MailleError(
        f"Cannot replace {database}: on Windows, a program that has it open prevents that. "
        "Close the program and refresh again. The new tables are kept, so nothing will be recomputed."
    )


def _without_labels(runs: list[PublishedRun], labels: Sequence[str]) -> list[PublishedRun]:
    dropped = {label.lower() for label in labels}
    return [replace(run, label=None) if (run.label or "").lower() in dropped else run for run in runs]
