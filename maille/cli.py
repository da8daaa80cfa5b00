"""The command line."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from maille import api, display
from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.store import DEFAULT_FOLDER

app = typer.Typer(
    help="Values life savings portfolios: contracts in, a DuckDB warehouse out.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Config = Annotated[
    Path | None,
    typer.Option("-c", "--config", metavar="FILE", help="Settings file. By default maille.toml, if there is one."),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting for this command alone. Repeatable.")
]
Warehouse = Annotated[Path, typer.Option("--warehouse", metavar="DIR", help="The warehouse's folder.")]


@app.command()
def refresh(
    selection: Annotated[
        list[str] | None, typer.Argument(help="Tables, groups or `all`. By default, the savings valuation.")
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Bring stale tables up to date, publish them, and print the headline figures."""
    result = api.refresh(*selection or (), config=config, set=overrides or (), warehouse=warehouse, quiet=quiet)
    print(display.headline(result))


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="One query that only reads.")],
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print it.")] = "table",
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Query the warehouse as it was last published. Settings are checked, but change no result."""
    import duckdb

    from maille.warehouse.database import select

    if config or overrides:
        from maille.assets.settings.load import load_settings

        load_settings(config, overrides or ())
    with api.connect(warehouse) as connection:
        try:
            display.PRINTERS[output](select(connection, query))
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def main() -> None:
    try:
        app(prog_name="maille")
    except MailleError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
