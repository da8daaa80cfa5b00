"""One refresh: what is stale under the given settings, how a step is built, and what gets published."""

import json
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import Any

from maille.assets.runtime.closing import Author, close_warnings, opening_warnings, record_close, settings_of_close
from maille.assets.runtime.cluster_connections import keeping_connections
from maille.assets.runtime.compiling import on_compiling
from maille.assets.runtime.fingerprint import (
    code_hash,
    describe,
    describe_value,
    fingerprint,
    fingerprint_of_run,
    restrict,
)
from maille.assets.runtime.memory import refuse_oversized
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.reader import Reader
from maille.assets.runtime.spill import spilling
from maille.assets.runtime.step import PREVIOUS_CLOSE, Check, Earlier, Inputs, Rows, Step
from maille.assets.runtime.synthetic import (
    data_warnings,
    refuse_mixing,
    refuse_replacing,
    trial_warnings,
    unasked_books,
)
from maille.assets.settings.load import settings_without_effect
from maille.assets.settings.root import Settings
from maille.warehouse.books import data_by_line
from maille.warehouse.errors import CheckError, InputError, MailleError, Notify, as_notice, by_severity
from maille.warehouse.report.elements.subjects import subjects_of
from maille.warehouse.schema.compression import COMPRESSION_VERDICT
from maille.warehouse.schema.inputs import BEST_ESTIMATE
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.savings.valuation import COMPANY_VALUATION
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY
from maille.warehouse.storage.closes import new_close_id
from maille.warehouse.storage.connection import connect
from maille.warehouse.storage.database import rows_of
from maille.warehouse.storage.folder import writing
from maille.warehouse.storage.journal import Journal, PublishedRun, manifests_of, notices_of, read_journal
from maille.warehouse.storage.publish import disk_errors, publish, refuse_losses
from maille.warehouse.storage.retention import keep_trial, sweep
from maille.warehouse.storage.store import BuildManifest, CheckResult, Store, StoredTable, settings_of


class FailedCheckError(CheckError):
    def __init__(self, message: str, results: list[CheckResult]) -> None:
        super().__init__(message)
        self.results = results


class Session:
    """One refresh. `steps` are in dependency order. Use `open_session`, which holds the warehouse's lock.

    `origin` has the snapshots that steps may start from. By default, they are those of `store`.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        settings: Settings,
        store: Store,
        progress: Progress,
        origin: tuple[Store, Journal] | None = None,
    ) -> None:
        self.steps, self.settings, self.store, self.progress = steps, settings, store, progress
        self._origin = origin
        self.manifests: dict[str, BuildManifest] = {}
        self.recomputed: list[str] = []
        self._unasked: set[str] = set()
        self._warnings: list[str] = []
        self.step_of = {table.name: step.name for step in steps for table in step.tables}
        self._variants = {
            step.name: {
                name: Session(*each, store, Progress(quiet=True), origin) for name, each in step.variants.items()
            }
            for step in steps
        }
        self.described = {step.name: self._describe(step) for step in steps}
        self.fingerprints: dict[str, str] = {}
        for step in steps:
            parents = set(self.parents(step).values())
            self.fingerprints[step.name] = fingerprint(step.name, self.described[step.name], parents)

    def parents(self, step: Step) -> dict[str, str]:
        """Return the fingerprint of each table that `step` reads."""
        return {table.name: self.fingerprints[self.step_of[table.name]] for table in step.parents}

    def find_cached(self) -> None:
        for step in self.steps:
            if manifest := self.store.manifest(step.name, self.fingerprints[step.name]):
                self.manifests[step.name] = manifest

    def admit(self, selected: Sequence[Step], *, publishes: bool) -> None:
        """Before any work, refuse to mix real and synthetic contracts, or to replace the first with the second.

        Refuse also what cannot fit in memory. `selected` has all the steps that this refresh will bring up to date.
        """
        refuse_mixing(self.settings, selected)
        self._unasked = unasked_books(self.settings, selected) | self.never_published(selected)
        names = {*self.publishable(), *(step.name for step in selected)}
        if publishes:
            refuse_replacing(self.settings, names, self.store)
        else:
            self._warnings = list(trial_warnings(self.settings, names, self.store))
        self._refuse_oversized(selected)

    def never_published(self, selected: Sequence[Step]) -> set[str]:
        """Return the other steps that no run of this entity has published as they are now.

        The cache may have them from a what-if or from another entity, which is no reason to publish them.
        """
        runs = (run for run in read_journal(self.store).runs if run.entity == self.settings.entity)
        known = {fingerprint for run in runs for fingerprint in run.steps.values()}
        return {step.name for step in self.steps if step not in selected and self.fingerprints[step.name] not in known}

    def _refuse_oversized(self, steps: Sequence[Step]) -> None:
        built = list(self.manifests.values())  # to which another thread may add
        rows = {name: table.rows for manifest in built for name, table in manifest.tables.items()}
        stale = (step.name for step in steps if step.name not in self.manifests and not step.source)
        refuse_oversized(stale, self.settings, rows)

    def file(self, table: str) -> Path:
        if self.step_of[table] not in self.manifests:
            raise InputError(
                f"Table {table} is stale under these settings. Materialise it too, or run `maille refresh`."
            )
        return self.store.folder / self.manifests[self.step_of[table]].tables[table].file

    def build(self, step: Step) -> BuildManifest:
        """Build, validate, store and check a step's tables, unless they are up to date."""
        if step.name in self.manifests:
            return self.manifests[step.name]
        self._refuse_oversized([step])  # again, now that the sizes of its parents are known
        start = time.perf_counter()
        with (
            self.progress.task(step.name) as progress,
            on_compiling(lambda: self.progress.say_once("  Compiling for this processor (first run only)")),
            disk_errors(self.store),
            spilling(self.store.folder, self.settings.compute.memory),
        ):
            manifest = self.manifests[step.name] = self._build(step, progress)
        self.recomputed.append(step.name)
        rows = manifest.tables[step.name].rows
        self.progress.say(f"  {step.name:<24}{rows:>12,} rows {time.perf_counter() - start:6.1f} s")
        return manifest

    def publishable(self) -> dict[str, BuildManifest]:
        """Return the steps that are up to date with all their ancestors, less those that nobody asked for."""
        whole: dict[str, BuildManifest] = {}
        for step in self.steps:
            is_ready = step.name in self.manifests and step.name not in self._unasked
            if is_ready and all(self.step_of[table.name] in whole for table in step.parents):
                whole[step.name] = self.manifests[step.name]
        return whole

    def valuation(self) -> dict[str, Any] | None:
        """Return the company's figures, if they are publishable."""
        return self.row(COMPANY_VALUATION)

    def row(self, table: Table) -> dict[str, Any] | None:
        return next(iter(self.rows(table)), None)

    def rows(self, table: Table) -> list[dict[str, Any]]:
        """Return the rows of a small table, or none if it is not publishable, or if a user's query has its name."""
        return rows_of(self.file(table.name)) if table.name in self._own_tables(self.publishable()) else []

    def unused(self, table: Table) -> list[str]:
        """Return the columns that this run does not use, in a table that is up to date."""
        return self.manifests[self.step_of[table.name]].tables[table.name].unused

    def _own_tables(self, built: Collection[str]) -> set[str]:
        """Return the names of the tables of these steps, less the user's queries."""
        return {table.name for step in self.steps if step.name in built and not step.source for table in step.tables}

    def run(self, label: str | None = None) -> PublishedRun:
        """Return what is publishable, as the journal would list it next."""
        whole, last, figures = self.publishable(), read_journal(self.store).published, self.valuation()
        return PublishedRun(
            run_id=last.run_id + 1 if last else 1,
            published_at=_now(),
            label=label,
            maille_version=version("maille"),
            code_hash=code_hash(),
            valuation_date=str(self.settings.valuation_date),
            recomputed=self.recomputed,
            best_estimate=figures[BEST_ESTIMATE.name] if figures else None,
            steps={name: manifest.fingerprint for name, manifest in whole.items()},
            notices=[
                *self._warnings,
                *opening_warnings(self.settings, self._openings()),
                *data_warnings(self.settings, self._own_tables(whole)),
                *settings_without_effect(self.settings),
            ],
            entity=self.settings.entity,
            close_id=None,
        )

    def _openings(self) -> dict[str, PublishedRun]:
        """Return by name the earlier runs that the publishable steps start from."""
        whole = self.publishable()
        labels = (self._label(step) for step in self.steps if step.name in whole)
        return {label: run for label in labels if label and (run := self._snapshots()[1].kept(label))}

    def publish(self, label: str | None = None, report: bool = True, closed_by: Author | None = None) -> list[str]:
        """Publish what is publishable, and write its report. Return the tables withdrawn.

        With a `label` it is a snapshot, and with `closed_by` the close of its entity and date.
        """
        whole, run, journal = self.publishable(), self.run(label), read_journal(self.store)
        last = journal.published.steps if journal.published else {}
        withdrawn = [step for step in self.steps if step.name in last and step.name not in whole]
        if closed_by:
            notices = [*run.notices, *close_warnings(run, self.store, journal)]
            run = replace(run, notices=notices, close_id=new_close_id(run.entity, run.valuation_date))
            steps = [step for step in self.steps if step.name in whole]
            with disk_errors(self.store):
                record_close(self.store, run, self.settings, self._openings(), closed_by)
            for step in steps:  # so the copies are those that were valued
                self._refuse_changed_inputs(step)
        publish(self.store, run, list(whole.values()), self.progress.warn)
        if report and subjects_of(self._own_tables(whole)) and not self.store.report.exists():
            self._write_page(self.store.report)
        if self.step_of[COMPRESSION_VERDICT.name] in whole and not self.store.validation.exists():
            self._write_page(self.store.validation)
        if closed_by and SOLVENCY.name in whole:
            for page in self.store.board_notes.values():
                self._write_page(page)
        return [table.name for step in withdrawn for table in step.tables]

    def keep_unpublished(self) -> None:
        """End a run that publishes nothing: its tables stay in the cache, and those of older ones leave it."""
        with disk_errors(self.store):
            if keep_trial(self.store, (self.fingerprints[name] for name in self.manifests)):
                with suppress(InputError):  # a journal in doubt lets nothing be deleted
                    refuse_losses(self.store, journal := read_journal(self.store))
                    sweep(self.store, journal)

    def published(self) -> PublishedRun:
        return read_journal(self.store).find(None, self.store.folder)

    def notices(self, run: PublishedRun) -> list[str]:
        """Return the rows of `notices`. A notice lasts as long as its table does, even a reused one."""
        return list(notices_of(run, self.publishable().values()))

    def data(self) -> dict[str, str]:
        """Return what each publishable line of business is valued on, in words."""
        manifests = self.publishable().values()
        settings = {name: json.loads(value) for name, value in settings_of(manifests).items()}
        return data_by_line(settings, {name: table.rows for each in manifests for name, table in each.tables.items()})

    def _write_page(self, page: Path) -> None:
        from maille.warehouse.report.board.note import write_board_note
        from maille.warehouse.report.write import write_report

        languages = {note: language for language, note in self.store.board_notes.items()}
        try:
            with self.progress.task(page.stem), disk_errors(self.store), connect(self.store) as connection:
                if page in languages:
                    write_board_note(connection, page, language=languages[page])
                else:
                    write_report(connection, page, validation=page == self.store.validation)
        except MailleError as error:
            self.progress.warn(f"The tables are published, but their {page.stem} is not written. {error}")

    def _describe(self, step: Step) -> dict[str, str]:
        source = f"queries.{step.name}"
        described = describe(self._settings_of(step))
        if step.source:
            described[source] = describe_value(source, step.source)
        for name, variant in self._variants[step.name].items():
            described[f"{step.name}.{name}.inputs"] = json.dumps(variant.fingerprints[step.name])
        # A label can pass to another run, so a snapshot counts by the fingerprints of its steps.
        if (label := self._label(step)) and (run := self._snapshots()[1].kept(label)):
            content = fingerprint_of_run(run.steps)
            described[str(step.snapshot)] = json.dumps({"label": label, "fingerprint": content})
        return described

    def _refuse_changed_inputs(self, step: Step) -> None:
        if self._describe(step) != self.described[step.name]:
            raise InputError(f"An input file of {step.name} changed during the refresh. Refresh again.")

    def _label(self, step: Step) -> str | None:
        if step.snapshot == PREVIOUS_CLOSE:
            run = self._snapshots()[1].close_before(self.settings.entity, self.settings.valuation_date)
            return run.close_name if run else None
        return attrgetter(step.snapshot)(self.settings) if step.snapshot else None

    def _earlier(self, step: Step) -> Earlier | None:
        if (label := self._label(step)) is None:
            return None
        store, journal = self._snapshots()
        if (run := journal.kept(label)) is None:
            labels = ", ".join([*(run.name for run in journal.snapshots), *journal.standing]) or "none"
            raise InputError(
                f"{step.snapshot}: there is no snapshot named {label} in {store.folder}. Snapshots: {labels}. "
                f"Make one with `maille refresh {step.group} --label`."
            )
        manifests = manifests_of(store, run)
        return Earlier(
            run.name, store.files_of(manifests), settings_of(manifests), partial(settings_of_close, store, run)
        )

    def _snapshots(self) -> tuple[Store, Journal]:
        return self._origin or (self.store, read_journal(self.store))

    def _comments(self, step: Step, table: Table, columns: list[str]) -> dict[str, str]:
        """Return each column's comment. One that the table does not declare takes that of a parent's column."""
        known: dict[str, str] = {}
        for parent in step.parents:
            known |= self.manifests[self.step_of[parent.name]].tables[parent.name].comments
        if step.source:
            known = {
                name: f"From {step.source.name}. In the tables that it reads: {text}" for name, text in known.items()
            }
        known |= {column.name: column.comment for column in table.stored}
        fallback = f"From {step.source.name}" if step.source else table.undeclared
        return {name: known.get(name, fallback) for name in columns}

    def _settings_of(self, step: Step) -> Settings:
        settings = step.pinned or self.settings
        return restrict(settings, step.settings_read(settings))

    def _inputs(self, step: Step, notify: Notify, progress: Progress) -> Inputs:
        files = {table.name: self.file(table.name) for table in step.parents}
        variants = {
            name: partial(self._variant, each, notify, progress) for name, each in self._variants[step.name].items()
        }
        return Inputs(
            self._settings_of(step), self.settings.compute, files, notify, progress, self._earlier(step), variants
        )

    def _variant(self, other: "Session", notify: Notify, progress: Progress) -> tuple[Inputs, list[str]]:
        """Build what a variant reads, in the same cache. Return its inputs, and the notices that this run lacks."""
        *parents, last = other.steps
        other.find_cached()
        refuse_mixing(other.settings, other.steps)
        known = {notice for manifest in list(self.manifests.values()) for notice in manifest.notices}
        notices = [notice for step in parents for notice in other.build(step).notices if notice not in known]
        return other._inputs(last, notify, progress), notices

    def _write(self, step: Step, table: Table, rows: Rows) -> StoredTable:
        from maille.assets.runtime.streams import blocks_of
        from maille.warehouse.schema.validation import SchemaValidator

        validator, comments = SchemaValidator(table), partial(self._comments, step, table)
        with closing(blocks_of(rows)) as blocks:
            key = self.fingerprints[step.name]
            return self.store.write_blocks(table, key, map(validator.block, blocks), comments, validator.finish)

    def _build(self, step: Step, progress: Progress) -> BuildManifest:
        from maille.assets.runtime.queries import run_checks

        notices: list[str] = []
        inputs, key = self._inputs(step, notices.append, progress), self.fingerprints[step.name]
        built, files, compute = step.build(inputs), dict(inputs.files), inputs.compute
        self._refuse_changed_inputs(step)

        stored = {}
        for table in step.tables:
            rows = built[table]
            stored[table.name] = self._write(step, table, rows(Reader(files)) if callable(rows) else rows)
            files = files | {table.name: self.store.folder / stored[table.name].file}
        del built, rows  # before the checks take their own memory
        results = run_checks(step.checks, files, compute)
        failures = [(check, result) for check, result in zip(step.checks, results, strict=True) if not result.passed]
        if blocking := [_failure(check, result) for check, result in failures if check.blocking]:
            raise FailedCheckError("\n".join([*blocking, "Nothing was published."]), results)
        notices += [as_notice(_failure(check, result), check.severity) for check, result in failures]

        manifest = BuildManifest(
            step.name,
            key,
            stored,
            _now(),
            code_hash(),
            self.parents(step),
            self.described[step.name],
            results,
            by_severity(notices),
        )
        self.store.write_manifest(manifest)
        return manifest


@contextmanager
def open_session(
    steps: Sequence[Step],
    settings: Settings,
    folder: Path,
    progress: Progress,
    origin: tuple[Store, Journal] | None = None,
    *,
    publishes: bool = True,
) -> Iterator[Session]:
    store = Store(folder)
    session = Session(steps, settings, store, progress, origin)  # first, so that a missing file creates no folder
    with writing(store, progress.say, store.pages if publishes else ()), keeping_connections():
        if publishes:
            refuse_losses(store, read_journal(store))  # now, rather than after the work
        session.find_cached()
        yield session


def withdrawal_notice(withdrawn: Sequence[str]) -> str:
    return f"Withdrawn until refreshed, as their inputs, settings or code have changed: {', '.join(withdrawn)}."


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _failure(check: Check, result: CheckResult) -> str:
    return (
        f"Check {check.name} failed at {result.place}: a gap of {result.gap:.3g}, "
        f"where {result.tolerance:g} is allowed. {check.meaning}."
    )
