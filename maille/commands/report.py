"""`maille report`."""

from pathlib import Path
from typing import Annotated

import typer

from maille import api
from maille.commands.options import Config, Overrides, Warehouse, check_settings
from maille.warehouse.errors import InputError
from maille.warehouse.store import DEFAULT_FOLDER


def report(
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="By default, report.html in the warehouse's folder.")
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Describe the published run in one HTML file. Settings are checked, but change no result."""
    from maille.warehouse.report.write import write_report

    check_settings(config, overrides)
    path = (out or warehouse / "report.html").expanduser().resolve()
    with api.connect(warehouse) as connection:
        try:
            write_report(connection, path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    print(path)
