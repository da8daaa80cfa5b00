"""One refresh: what is stale under the given settings, how a step is built, and what gets published."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from maille.assets.runtime.fingerprint import describe, fingerprint, restrict
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.step import Check, Inputs, Step
from maille.assets.settings.root import Settings
from maille.warehouse.errors import CheckError, InputError, MailleError
from maille.warehouse.publish import publish, read_journal
from maille.warehouse.store import CheckResult, Receipt, Store


class FailedCheckError(CheckError):
    def __init__(self, message: str, results: list[CheckResult]) -> None:
        super().__init__(message)
        self.results = results


class Session:
    """`steps` are in dependency order. Use `open_session`, which holds the warehouse's lock."""

    def __init__(self, steps: Sequence[Step], settings: Settings, store: Store, progress: Progress) -> None:
        self.steps, self.settings, self.store, self.progress = steps, settings, store, progress
        self.receipts: dict[str, Receipt] = {}
        self._step_of = {table.name: step.name for step in steps for table in step.tables}
        self._described = {step.name: describe(self._settings_of(step)) for step in steps}
        self.fingerprints: dict[str, str] = {}
        for step in steps:
            parents = {self.fingerprints[self._step_of[table.name]] for table in step.parents}
            self.fingerprints[step.name] = fingerprint(step.name, self._described[step.name], parents)

    def find_cached(self) -> None:
        for step in self.steps:
            if receipt := self.store.receipt(step.name, self.fingerprints[step.name]):
                self.receipts[step.name] = receipt

    def file(self, table: str) -> Path:
        if self._step_of[table] not in self.receipts:
            raise InputError(
                f"Table {table} is stale under these settings. Materialise it too, or run `maille refresh`."
            )
        return self.store.folder / self.receipts[self._step_of[table]].tables[table].file

    def build(self, step: Step) -> Receipt:
        """Build, validate, store and check a step's tables, unless they are up to date."""
        if step.name in self.receipts:
            return self.receipts[step.name]
        from maille.assets.runtime.compiling import on_compiling

        start = time.perf_counter()
        announcement = f"  {step.name}: compiling for this processor (first run only)"
        with self.progress.task(step.name), on_compiling(lambda: self.progress.say(announcement)), self._disk_errors():
            receipt = self.receipts[step.name] = self._build(step)
        rows = receipt.tables[step.name].rows
        self.progress.say(f"  {step.name:<16}{rows:>12,} rows {time.perf_counter() - start:6.1f} s")
        return receipt

    def publish(self) -> list[str]:
        """Publish every table that is up to date, as are all its ancestors. Return the tables withdrawn."""
        whole: dict[str, Receipt] = {}
        for step in self.steps:
            if step.name in self.receipts and all(self._step_of[table.name] in whole for table in step.parents):
                whole[step.name] = self.receipts[step.name]
        schemas = {table.name: table for step in self.steps for table in step.tables}
        with self._disk_errors():
            return publish(self.store, list(whole.values()), schemas)

    def _settings_of(self, step: Step) -> Settings:
        return restrict(self.settings, step.settings_read(self.settings))

    def _build(self, step: Step) -> Receipt:
        from maille.assets.runtime.queries import run_check
        from maille.warehouse.schema.validation import conform

        notices: list[str] = []
        settings, compute, key = self._settings_of(step), self.settings.compute, self.fingerprints[step.name]
        files = {table.name: self.file(table.name) for table in step.parents}
        frames = step.build(Inputs(settings, compute, files, notices.append, self.progress))
        if describe(settings) != self._described[step.name]:
            raise InputError(f"An input file of {step.name} changed during the refresh. Refresh again.")

        stored = {t.name: self.store.write_table(t.name, key, conform(t, frames[t])) for t in step.tables}
        files |= {name: self.store.folder / table.file for name, table in stored.items()}
        results = [run_check(check, files, compute.threads) for check in step.checks]
        failures = [(check, result) for check, result in zip(step.checks, results, strict=True) if not result.passed]
        if blocking := [_failure(check, result) for check, result in failures if check.blocking]:
            raise FailedCheckError("\n".join([*blocking, "Nothing was published."]), results)
        notices += [_failure(check, result) for check, result in failures]

        receipt = Receipt(step.name, key, stored, self._described[step.name], results, list(dict.fromkeys(notices)))
        self.store.write_receipt(receipt)
        return receipt

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, duckdb.IOException) as error:
            raise MailleError(
                f"Cannot write in {self.store.folder}: {error}\nFree some space, or choose another --warehouse."
            ) from None


@contextmanager
def open_session(steps: Sequence[Step], settings: Settings, folder: Path, progress: Progress) -> Iterator[Session]:
    store = Store(folder)
    session = Session(steps, settings, store, progress)  # first, so that a missing file creates no folder
    with store.writing(lambda: progress.say(f"Waiting for another refresh of {store.folder} to finish")):
        read_journal(store)  # refuses a newer format before anything is written
        session.find_cached()
        yield session


def _failure(check: Check, result: CheckResult) -> str:
    return (
        f"Check {check.name} failed at {result.place}: a gap of {result.gap:.3g}, "
        f"where {result.tolerance:g} is allowed. {check.meaning}."
    )
