"""`maille report`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from maille.api import refresh as api
from maille.commands.options import Config, Force, Label, Overrides, Warehouse, check_settings
from maille.warehouse.errors import InputError
from maille.warehouse.log import say
from maille.warehouse.storage.folder import writing
from maille.warehouse.storage.outputs import refuse_replacing
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, local_path


def report(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FILE", help="By default report.html, or report-SNAPSHOT.html, in the warehouse."
        ),
    ] = None,
    validation: Annotated[
        bool, typer.Option("--validation", help="Only the model points' validation, by default in validation.html.")
    ] = False,
    board: Annotated[
        bool, typer.Option("--board", help="The short note for the board, by default in board-LANGUAGE.html.")
    ] = False,
    language: Annotated[str, typer.Option("--language", metavar="en|fr", help="Of the board note.")] = "en",
    force: Force = False,
    label: Label = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Describe the published run in one HTML file. Settings are checked, but change no result."""
    from maille.warehouse.report.board.note import write_board_note
    from maille.warehouse.report.write import write_report

    check_settings(config, overrides)
    store = Store(warehouse)
    path = _destination(store, _page(store, validation, board, language), out, label)
    # A refresh trusts the warehouse's own report to show the published run, so none may publish meanwhile.
    own = path in store.all_pages and store.database.is_file()
    lock = writing(store, say) if own else nullcontext()
    with lock, api.connect(warehouse, label) as connection:
        try:
            refuse_replacing(path, force=force)
            if board:
                write_board_note(connection, path, language=language, force=force)
            else:
                write_report(connection, path, validation=validation, force=force)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    print(path)


def _page(store: Store, validation: bool, board: bool, language: str) -> Path:
    """Return the warehouse's own file for the page that is asked for."""
    if language not in store.board_notes:
        raise InputError(f"--language {language} is not known. Choose {' or '.join(store.board_notes)}.")
    if board and validation:
        raise InputError("--board and --validation are two different pages. Ask for one at a time.")
    if language != "en" and not board:
        raise InputError(f"Only the board note can be written with --language {language}. Add --board.")
    return store.board_notes[language] if board else store.validation if validation else store.report


def _destination(store: Store, page: Path, out: Path | None, label: str | None) -> Path:
    if out is None:
        return page if label is None else store.snapshot_page(page, label)
    path = local_path(out, "--out").resolve()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} is not the name of an HTML file. Give one that ends in .html.")
    if path in store.all_pages and (label is not None or path != page):
        raise InputError(f"{path} is the {path.stem} of the published run. Choose another --out.")
    return path
