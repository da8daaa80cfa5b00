"""The command line."""

import atexit
import gc
import sys
from typing import Annotated, Literal

import typer

from maille.api import refresh as api
from maille.commands import (
    compress,
    diff,
    display,
    export,
    init,
    provenance,
    quote,
    refresh,
    report,
    synthesize,
    trace,
    ui,
    upkeep,
)
from maille.commands.options import Config, Label, Overrides, Warehouse, check_settings
from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.log import LOGGER
from maille.warehouse.storage.store import DEFAULT_FOLDER

# New objects between two searches for cycles. At Python's own pace, a tenth of a small refresh goes on them.
GARBAGE_THRESHOLD = 50_000

app = typer.Typer(
    help="Values savings, protection and borrower insurance: contracts in, a DuckDB warehouse out.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


app.command()(refresh.refresh)
app.command()(refresh.close)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="One query that only reads.")],
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print it.")] = "table",
    label: Label = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Query the warehouse as it was last published. Settings are checked, but change no result."""
    import duckdb

    from maille.warehouse.storage.database import select

    check_settings(config, overrides)
    with api.connect(warehouse, label) as connection:
        try:
            display.PRINTERS[output](select(connection, query))
        except duckdb.Error as error:
            missing = isinstance(error, duckdb.CatalogException) and "Table with name" in str(error)
            hint = "\nA table that a partial refresh withdrew or left out needs `maille refresh`." if missing else ""
            raise InputError(f"The query failed. {error}{hint}") from None


for command in (
    init.init,
    init.rules,
    provenance.status,
    provenance.lineage,
    diff.diff,
    trace.trace,
    report.report,
    export.export,
    export.publish,
    export.dbt_sources,
    refresh.recompute,
    synthesize.synthesize,
    ui.ui,
    upkeep.prune,
    upkeep.relink,
):
    app.command()(command)
app.command(cls=compress.Command)(compress.compress)
app.command("quote")(quote.command)


def main() -> None:
    gc.set_threshold(GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)  # the last searches for cycles take over a second, and free nothing that matters
    LOGGER.propagate = False  # so a command prints its warnings, whatever a library has done to logging
    try:
        app(prog_name="maille")
    except MailleError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    finally:
        LOGGER.propagate = True
