"""`refresh`, `close` and `connect`. Heavy libraries are imported only by the calls that need them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maille.api.project import Overrides, Project, check_selection
from maille.warehouse.errors import Caution, InputError
from maille.warehouse.schema.assumptions.experience import EXPERIENCE_SUMMARY
from maille.warehouse.schema.borrower.loans import LOAN_VALUATION
from maille.warehouse.schema.compression import COMPRESSION_RANKING, COMPRESSION_VERDICT
from maille.warehouse.schema.ifrs17 import IFRS17_BALANCES, IFRS17_REINSURANCE
from maille.warehouse.schema.products import summary_table
from maille.warehouse.schema.protection.book import PROTECTION_SUMMARY
from maille.warehouse.schema.protection.model_points import PROTECTION_POINTS_SUMMARY
from maille.warehouse.schema.protection.options import PROTECTION_OPTIONS
from maille.warehouse.schema.savings.quality import LEFT_OUT, left_out
from maille.warehouse.schema.savings.valuation import COMPANY_VALUATION
from maille.warehouse.schema.solvency.decisions import (
    ALLOCATION_FRONTIER,
    ALTERNATIVES,
    DURATION_GAP,
    NEW_BUSINESS_VALUE,
)
from maille.warehouse.schema.solvency.orsa import NESTED_LOSS, ORSA
from maille.warehouse.schema.solvency.sensitivities import SOLVENCY_SENSITIVITIES
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY
from maille.warehouse.sources import as_written, is_table
from maille.warehouse.storage.journal import PublishedRun, check_label, read_journal
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, local_path
from maille.warehouse.text import counted

if TYPE_CHECKING:
    import duckdb

    from maille.assets.runtime.session import Session

Row = dict[str, Any]
DECISIONS = (ALTERNATIVES, ALLOCATION_FRONTIER, DURATION_GAP, NEW_BUSINESS_VALUE)
UP_TO_DATE = "Everything is up to date: nothing recomputed"


@dataclass(frozen=True)
class Refresh:
    """What a refresh did. `valuation` is the row of `company_valuation`, or None if none is published.

    `warnings` say that a headline figure may be wrong, the most serious first. `notes` are the other notices.
    `data` says what each published line of business was valued on: a file, or synthetic contracts.

    `compression` is likewise the row of `compression_verdict`, `validation` the page that details it, and
    `recommendations` the rows of `compression_ranking` that the study recommends. `solvency` and `orsa` are the
    rows of those tables, and `nested` that of `nested_loss`. `joined` names the lines that those add to savings.

    `protection`, `ifrs17` and `experience` are the rows of `protection_summary`, `ifrs17_balances` and
    `experience_summary`. `protection_options`, `protection_points` and `borrower` are the row of
    `protection_options`, `protection_points_summary` and `loan_valuation`. `rejected` says, by table, what the
    quarantines of protection and loans leave out. `unused` names the figures of `valuation` that are 0 because
    the run has no such term. `close` is the name of the close that it made, as `--label` and `diff` take it.

    `products` has, for each of the user's own products, the rows of its summary. `solvency_sensitivities` are the
    rows of that table. `board_notes` are the published run's notes for the board, one in each language.
    `decisions` has by table the rows of the alternatives, the frontier, the duration gap and the value of new business.
    """

    database: Path
    recomputed: list[str]
    reused: list[str]
    withdrawn: list[str]
    warnings: list[str]
    valuation: Row | None
    report: Path | None
    compression: Row | None
    validation: Path | None
    recommendations: list[Row]
    solvency: list[Row]
    orsa: list[Row]
    nested: Row | None
    joined: tuple[str, ...]
    protection: list[Row]
    protection_options: Row | None
    protection_points: Row | None
    ifrs17: list[Row]
    ifrs17_reinsurance: list[Row]  # the rows of that table
    borrower: Row | None
    experience: list[Row]
    notes: list[str]
    data: dict[str, str]
    valuation_date: date | None
    rejected: dict[str, str]
    unused: list[str]
    entity: str
    close: str | None
    products: dict[str, list[Row]]
    solvency_sensitivities: list[Row]
    board_notes: list[Path]
    decisions: dict[str, list[Row]]


def refresh(
    *selection: str,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    label: str | None = None,
    replace: bool = False,
    quiet: bool = False,
) -> Refresh:
    """Bring the selected tables and groups up to date (by default, the valuation and its report), and publish them.

    config:    the settings file; by default `maille.toml`, if there is one.
    set:       settings for this call alone: `{"scenarios.count": 2000}` or `["scenarios.count=2000"]`.
    warehouse: the warehouse's folder.
    label:     keep this run as a snapshot of that name, until it is pruned.
    replace:   let it take the label of another snapshot.
    quiet:     print no progress. Warnings go to the logger `maille`, or to standard error if it has no handler.

    Raises InputError for a bad file or setting, and CheckError for a broken identity. The published warehouse then
    stays as it was.
    """
    return refreshed(selection, Project(config, set, warehouse), label, replace, quiet)


def close(
    *selection: str,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    label: str | None = None,
    replace: bool = False,
    quiet: bool = False,
) -> Refresh:
    """Refresh, and record the run for good as the close of its entity and valuation date.

    By default it builds the solvency ratio with its bridge, its sensitivities, the templates and the board note.
    It takes what `refresh` takes. A second close of that entity and date is refused without `replace`.
    """
    check_selection(selection)
    overrides = set if isinstance(set, Mapping | str) or is_table(set) else list(set)
    given = {"config": config, "set": overrides, "label": label, "replace": replace}
    arguments = [*map(repr, selection), *(f"{name}={as_written(value)}" for name, value in given.items() if value)]
    command = f"maille.close({', '.join(arguments)})"
    return refreshed(selection, Project(config, overrides, warehouse), label, replace, quiet, command)


def refreshed(
    selection: Sequence[str], project: Project, label: str | None, replace: bool, quiet: bool, closing: str = ""
) -> Refresh:
    """Refresh and publish. `closing` is the command that asks for a close, if one does."""
    from maille.assets.catalog import CLOSED, LINES, REPORTED, closed_with, pipeline, select
    from maille.assets.runtime.closing import Author, earlier_close, second_close
    from maille.assets.runtime.overlap import build_all
    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.session import open_session, withdrawal_notice
    from maille.assets.settings.load import load_settings
    from maille.warehouse.storage.folder import is_served

    check_selection(selection)
    selection = selection or (CLOSED if closing else ())
    warehouse = local_path(project.warehouse, "--warehouse")
    if label is not None:
        check_label(label)
    settings, progress = load_settings(project.config, project.set), Progress(quiet)
    every_step = pipeline(settings)
    steps = select(selection, every_step)
    with open_session(every_step, settings, warehouse, progress) as session:
        if closing:
            steps = select(closed_with(selection, settings, read_journal(session.store), every_step), every_step)
        earlier = earlier_close(settings, read_journal(session.store)) if closing else None
        if earlier and not replace:
            raise second_close(earlier, "add --replace")
        session.admit(steps, publishes=True)
        if label and closing:  # `replace` is for the close, and takes no other run's label
            _keep_other_snapshot(session, label, f"drop it with `maille prune {label}`", earlier)
        elif label and not replace:
            _keep_other_snapshot(session, label, "add --replace", None)
        stale = [step for step in steps if step.name not in session.manifests]
        reported = {*REPORTED, *LINES, *settings.model.products}
        is_reported, withdrawn = not selection or not reported.isdisjoint(selection), list[str]()

        def publish() -> None:
            withdrawn.extend(session.publish(label, is_reported, Author(closing) if closing else None))

        progress.say(f"Refreshing {len(stale)} of {len(steps)} steps" if stale else UP_TO_DATE)
        if is_served(session.store) and (stale or session.run().steps != project.published()):
            from maille.assets.dagster.log import materialise

            materialise(session, stale, publish)
        else:
            build_all(session, stale)
            publish()

        if withdrawn:
            progress.tell(withdrawal_notice(withdrawn))
        notices = session.notices(session.published())
        warnings: list[str] = [notice for notice in notices if isinstance(notice, Caution)]
        notes = notices[len(warnings) :]
        for warning in warnings:
            progress.warn(warning)
        if notes:
            progress.tell(_count_of_notes(notes, warehouse))
        recomputed = [table.name for step in stale for table in step.tables]
        reused = [table.name for step in steps if step not in stale for table in step.tables]
        report, validation = (page if page.exists() else None for page in session.store.pages)
        return Refresh(
            *(session.store.database, recomputed, reused, withdrawn, warnings, session.valuation(), report),
            compression=session.row(COMPRESSION_VERDICT),
            validation=validation,
            recommendations=[row for row in session.rows(COMPRESSION_RANKING) if row["recommended"]],
            solvency=session.rows(SOLVENCY),
            solvency_sensitivities=session.rows(SOLVENCY_SENSITIVITIES),
            orsa=session.rows(ORSA),
            nested=session.row(NESTED_LOSS),
            joined=settings.joined if session.rows(SOLVENCY) else (),
            protection=session.rows(PROTECTION_SUMMARY),
            protection_options=session.row(PROTECTION_OPTIONS),
            protection_points=session.row(PROTECTION_POINTS_SUMMARY),
            ifrs17=session.rows(IFRS17_BALANCES),
            ifrs17_reinsurance=session.rows(IFRS17_REINSURANCE),
            borrower=session.row(LOAN_VALUATION),
            experience=session.rows(EXPERIENCE_SUMMARY),
            notes=notes,
            data=session.data(),
            valuation_date=settings.valuation_date,
            rejected={table.name: left_out(table, rows) for table in LEFT_OUT if (rows := session.rows(table))},
            unused=session.unused(COMPANY_VALUATION) if session.valuation() else [],
            entity=settings.entity,
            close=session.published().close_name if closing else None,
            board_notes=[page for page in session.store.board_notes.values() if page.exists()],
            decisions={table.name: rows for table in DECISIONS if (rows := session.rows(table))},
            products={name: rows for name in settings.model.products if (rows := session.rows(summary_table(name)))},
        )


def connect(warehouse: str | Path = DEFAULT_FOLDER, label: str | None = None) -> "duckdb.DuckDBPyConnection":
    """Connect read-only to the warehouse as it is published now. Connect again to see a later refresh.

    With `label`, plain table names are those of that snapshot, or of that close.
    """
    from maille.warehouse.storage import connection

    return connection.connect(Store(warehouse), label)


def _count_of_notes(notes: list[str], warehouse: Path) -> str:
    place = "" if warehouse == DEFAULT_FOLDER else f' --warehouse "{warehouse}"'
    query = "select message from notices where level = 'note'"
    return f'{counted(len(notes), "note")}, in the report or by: maille sql "{query}" --format csv{place}'


def _keep_other_snapshot(session: "Session", label: str, cure: str, replaced: PublishedRun | None) -> None:
    """Refuse, before any work, to label tables that differ from those already under that label."""
    snapshot = read_journal(session.store).labelled(label)
    if snapshot and snapshot != replaced and not snapshot.steps.items() <= session.fingerprints.items():
        raise InputError(
            f"Snapshot {snapshot.name} already holds another run, of {snapshot.published_at}. "
            f"Choose another label, or {cure}."
        )
