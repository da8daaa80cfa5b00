"""What has been published, run by run. It is kept apart from the database, which another program may have locked."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from maille.warehouse.errors import InputError, by_severity
from maille.warehouse.log import warn
from maille.warehouse.schema.runs.audit import SETTINGS
from maille.warehouse.sources import shown
from maille.warehouse.storage.closes import read_close
from maille.warehouse.storage.store import (
    FORMAT_VERSION,
    BuildManifest,
    Store,
    encode_notices,
    refuse_newer_format,
    write_json,
)
from maille.warehouse.storage.upgrade import upgraded_run

FILE = "journal.json"
KEPT_RUNS = 3
LABEL = re.compile(r"\w[\w .-]{0,62}")
# A label names a schema, so it cannot be one of DuckDB's own schemas or databases.
RESERVED_LABELS = {"main", "maille", "memory", "system", "temp", "information_schema", "pg_catalog"}


def name_of_close(entity: str | None, valuation_date: date | str | None) -> str:
    return f"{entity}@{valuation_date}"


@dataclass(frozen=True)
class PublishedRun:
    """One publication. `steps` gives the fingerprint of each step that it published."""

    run_id: int
    published_at: str
    label: str | None
    maille_version: str
    code_hash: str
    valuation_date: str
    recomputed: list[str]
    best_estimate: float | None
    steps: dict[str, str]
    notices: list[str]  # on its settings as a whole, which are those of no one step
    entity: str
    close_id: str | None

    @property
    def name(self) -> str:
        return self.label or (self.close_name if self.close_id else f"run {self.run_id}")

    @property
    def close_name(self) -> str:
        return name_of_close(self.entity, self.valuation_date)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"notices": encode_notices(self.notices)}


@dataclass(frozen=True)
class Journal:
    runs: list[PublishedRun] = field(default_factory=list)
    database: list[Any] = field(default_factory=list)  # its stamp when published: any change means publish again

    @property
    def published(self) -> PublishedRun | None:
        return self.runs[-1] if self.runs else None

    @property
    def snapshots(self) -> list[PublishedRun]:
        return [run for run in self.runs if run.label]

    @property
    def closes(self) -> list[PublishedRun]:
        """Return every close ever made, in order."""
        return [run for run in self.runs if run.close_id]

    @property
    def standing(self) -> dict[str, PublishedRun]:
        """Return the closes that have not been replaced, by name. They are sorted by entity and date."""
        closes = sorted(self.closes, key=lambda run: (run.entity, run.valuation_date))
        return {run.close_name: run for run in closes}

    def close_before(self, entity: str, day: date | str) -> PublishedRun | None:
        """Return the entity's last standing close before that day."""
        earlier = [run for run in self.standing.values() if run.entity == entity and run.valuation_date < str(day)]
        return earlier[-1] if earlier else None

    def latest(self) -> list[PublishedRun]:
        """Return the last few runs that differ from one another, newest first."""
        distinct: list[PublishedRun] = []
        for run in reversed(self.runs):
            if run.steps and len(distinct) < KEPT_RUNS and all(run.steps != other.steps for other in distinct):
                distinct.append(run)
        return distinct

    def labelled(self, label: str) -> PublishedRun | None:
        return next((run for run in self.snapshots if run.name.lower() == label.lower()), None)

    def kept(self, name: str) -> PublishedRun | None:
        """Return the snapshot of that name, or else the close."""
        return self.labelled(name) or self.closed(name)

    def closed(self, name: str) -> PublishedRun | None:
        """Return the standing close of that name. Its date is enough if one entity alone has it."""
        found = [run for run in self.standing.values() if name in (run.close_name, run.valuation_date)]
        if len(found) > 1:
            names = ", ".join(run.close_name for run in found)
            raise InputError(f"Several entities have a close at {name}. Name one of: {names}.")
        return found[0] if found else None

    def warn_of_namesakes(self, name: str) -> None:
        if snapshot := self.labelled(name):
            for run in self.standing.values():
                if run.valuation_date == name and run != snapshot:
                    warn(f"{name} is taken as the snapshot with that label. For the close, write {run.close_name}.")

    def choices(self) -> str:
        """Return the names that `kept` knows, as sentences."""
        labels = ", ".join(run.name for run in self.snapshots) or "none yet; make one with `maille refresh --label`"
        return f"Snapshots: {labels}." + f" Closes: {', '.join(self.standing)}." * bool(self.standing)

    def find(self, name: str | None, folder: Path) -> PublishedRun:
        """Return the snapshot, the close or the run of that name or number, or the published run."""
        if self.published is None:
            raise InputError(f"There is no warehouse in {folder}. Run `maille refresh`, or give --warehouse.")
        if name is None:
            return self.published
        self.warn_of_namesakes(name)
        if run := self.kept(name) or next((run for run in self.runs if str(run.run_id) == name), None):
            return run
        raise InputError(f"There is no snapshot or run named {name}. {self.choices()}")


def check_label(label: str) -> None:
    if (
        not (isinstance(label, str) and LABEL.fullmatch(label))
        or label != label.strip()
        or label.lower() in RESERVED_LABELS
    ):
        raise InputError(
            f"Cannot use the label {shown(label)}. Use up to 63 letters, digits, spaces, dots and dashes, such as Q4 "
            f"or 2022-12, and none of: {', '.join(sorted(RESERVED_LABELS))}."
        )


def stamp(store: Store, database: Path | None = None) -> list[Any]:
    """Return what tells one database file from another. Renaming a file within its folder changes none of it."""
    try:
        status = (database or store.database).stat()
    except OSError:
        return []
    return [str(store.folder), status.st_size, status.st_mtime_ns]


def read_journal(store: Store) -> Journal:
    """Return the journal of the database that is in place, even if a crash came just before or after its swap.

    If the file is missing, the journal is read from the database.
    """
    path = store.folder / FILE
    try:
        content = json.loads(path.read_bytes())
        refuse_newer_format(content["format_version"], store.folder)
        swapped = content["pending"] and content["pending"]["database"][1:] == stamp(store)[1:]
        fields = content["pending" if swapped else "current"]
        journal = Journal(_runs(fields["runs"]), fields["database"])
    except (FileNotFoundError, NotADirectoryError):
        journal = _from_database(store)
        if not journal.runs and store.has_tables():
            # Going on without it would delete the files of every snapshot.
            raise InputError(
                f"{path}, which lists the runs and snapshots, is missing, and there is no sound {store.database.name} "
                "to rebuild it from. Restore either from a backup. To start anew, choose another --warehouse."
            ) from None
        return journal
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, or is not maille's list of runs and snapshots. If it is your own file, choose another "
            f"--warehouse. Otherwise move it away: it is then rebuilt from {store.database.name}."
        ) from None
    return journal if journal.runs else _from_database(store)


def _from_database(store: Store) -> Journal:
    from maille.warehouse.storage.inspection import inspect

    contents = inspect(store, additions=False)
    runs = contents.runs if contents else []
    for run in runs:
        if run.get("close_id") and (record := read_close(store, run["close_id"])):
            run |= {name: record.run[name] for name in ("steps", "notices")}
    return Journal(_runs(runs))


def stored_run(stored: Mapping[str, Any]) -> PublishedRun:
    return PublishedRun(**upgraded_run(stored))


def _runs(stored: Iterable[dict[str, Any]]) -> list[PublishedRun]:
    return [stored_run(run) for run in stored]


def write_journal(store: Store, current: Journal, pending: Journal | None = None) -> None:
    content = {"format_version": FORMAT_VERSION, "current": _plain(current), "pending": pending and _plain(pending)}
    write_json(store.folder / FILE, content)


def _plain(journal: Journal) -> dict[str, Any]:
    return {"runs": [run.to_json() for run in journal.runs], "database": journal.database}


def notices_of(run: PublishedRun, manifests: Iterable[BuildManifest]) -> dict[str, str]:
    """Return each notice of a run, most serious first, with the table whose build first gave it."""
    given = [(notice, SETTINGS.name) for notice in run.notices]
    given += [(notice, manifest.step) for manifest in manifests for notice in manifest.notices]
    tables = dict(reversed(given))
    return {notice: tables[notice] for notice in by_severity(notice for notice, _ in given)}


def manifests_of(store: Store, run: PublishedRun) -> list[BuildManifest]:
    """Return the manifests of a run, all of whose files must be intact."""
    manifests = [store.manifest(step, fingerprint) for step, fingerprint in run.steps.items()]
    lost = [step for step, manifest in zip(run.steps, manifests, strict=True) if manifest is None]
    if not run.steps:
        raise InputError(f"The list of the tables of {run.name} was lost with {FILE}.")
    if lost and run.close_id:
        raise InputError(
            f"The files of the close {run.close_name} are missing or damaged for: {', '.join(lost)}. Restore "
            f"{store.folder / 'parquet'} from a backup."
        )
    if lost:
        raise InputError(
            f"The files of {run.name} are missing or damaged for: {', '.join(lost)}. Only closes, snapshots and "
            f"the last {KEPT_RUNS} runs keep theirs. A refresh with that run's inputs and version of maille builds "
            "them again."
        )
    return [manifest for manifest in manifests if manifest]
