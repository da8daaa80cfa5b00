"""`recompute`: a close, computed again from the copy of its inputs."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from maille.api.project import Overrides
from maille.api.runs import RunName
from maille.warehouse.errors import InputError
from maille.warehouse.storage.closes import read_close
from maille.warehouse.storage.journal import Journal, PublishedRun, manifests_of, read_journal, stored_run
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, settings_of

TOLERANCE = 1e-9  # of a column's largest value: what another processor may change
HEADLINE = {"company_valuation": ("best_estimate",), "solvency": ("own_funds", "scr", "ratio")}


@dataclass(frozen=True)
class Recomputation:
    """How a close compares with the same inputs, valued today."""

    close: str
    closed_at: str
    closed_by: str
    changes: list[tuple[str, str, str]]  # each version or default that has changed: its name, then and now
    figures: list[tuple[str, float, float]]  # each headline figure, then and now
    tables: int  # how many were compared
    differences: list[tuple[str, str]]  # a table, and what differs in it

    @property
    def agrees(self) -> bool:
        return not self.differences


def recompute(
    close: RunName = None,
    *,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    quiet: bool = False,
) -> Recomputation:
    """Compute a close again in a temporary folder, with no cache, and compare each of its tables.

    `close` is a date, `entity@date` or a run's number; by default, the last close made. Of `config` and `set`, only
    `[compute]` is used. The warehouse does not change.
    """
    from maille.assets.catalog import pipeline
    from maille.assets.runtime.closing import libraries, settings_of_close
    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.session import open_session
    from maille.assets.runtime.status import SHORT_HASH, changed_settings
    from maille.assets.runtime.step import with_ancestors
    from maille.assets.settings.load import load_settings
    from maille.warehouse.storage.differences import differences

    store = Store(warehouse)
    run = _close(store, close)
    settings, record = settings_of_close(store, run), read_close(store, str(run.close_id))
    assert record  # or its settings were refused
    stored = manifests_of(store, run)
    settings = settings.model_copy(update={"compute": load_settings(config, set).compute})
    every_step, then = pipeline(settings), store.files_of(stored)
    steps = with_ancestors([step for step in every_step if any(t.name in then for t in step.tables)], every_step)
    openings = Journal([stored_run(opening | {"label": label}) for label, opening in record.openings.items()])
    with (
        TemporaryDirectory(prefix="maille-") as folder,
        open_session(steps, settings, Path(folder), Progress(quiet), (store, openings), publishes=False) as session,
    ):
        built = [session.build(step) for step in steps]
        now, today = session.store.files_of(built), session.run()
        found = [(name, text) for name, file in then.items() for text in differences(file, now.get(name), TOLERANCE)]
        figures = _headline(then, now)

    def versions(each: PublishedRun, others: dict[str, str]) -> dict[str, str]:
        return {"maille": f"{each.maille_version} ({each.code_hash[:SHORT_HASH]})"} | others

    old, new = versions(run, record.libraries), versions(today, libraries())
    changes = [(name, old[name], new[name]) for name in old if new.get(name, old[name]) != old[name]]
    # Whatever the user gave is the same, so a setting can differ only by its default. The copies have their own names.
    old, new = (_without_inputs(settings_of(manifests)) for manifests in (stored, built))
    shared = old.keys() & new.keys()
    changes += changed_settings({name: old[name] for name in shared}, {name: new[name] for name in shared})
    return Recomputation(run.close_name, record.closed_at, record.closed_by, changes, figures, len(then), found)


def _close(store: Store, name: RunName) -> PublishedRun:
    journal = read_journal(store)
    if name is None:
        run = journal.closes[-1] if journal.closes else journal.find(None, store.folder)
    else:
        run = journal.closed(str(name)) or journal.find(str(name), store.folder)
    if not run.close_id:
        closes = ", ".join(journal.standing) or "none yet; make one with `maille close`"
        raise InputError(f"Only a close keeps its inputs, and {run.name} is not one. Closes: {closes}.")
    return run


def _without_inputs(settings: dict[str, str]) -> dict[str, str]:
    of_inputs = (".database", ".query", ".folder", ".inputs")
    return {name: value for name, value in settings.items() if '"sha256"' not in value and not name.endswith(of_inputs)}


def _headline(then: dict[str, Path], now: dict[str, Path]) -> list[tuple[str, float, float]]:
    from maille.warehouse.storage.database import rows_of

    return [
        (f"{name}, {old['rules']} rules" if "rules" in old else name, old[name], new[name])
        for table, names in HEADLINE.items()
        if table in then and table in now
        for old, new in zip(rows_of(then[table]), rows_of(now[table]), strict=False)
        for name in names
        if old.get(name) is not None and new.get(name) is not None
    ]
