"""`maille export`, `maille publish` and `maille dbt-sources`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from maille.api import exports
from maille.commands.options import Config, Force, Label, Overrides, Quiet, Warehouse, check_settings
from maille.warehouse.schema.runs.audit import HISTORY
from maille.warehouse.sources import redacted
from maille.warehouse.storage.store import DEFAULT_FOLDER

Schema = Annotated[str, typer.Option("--schema", metavar="NAME", help="The history's schema in PostgreSQL.")]


def export(
    tables: Annotated[
        list[str] | None, typer.Argument(help="Published tables, or `all`. By default, the summary tables.")
    ] = None,
    form: Annotated[
        Literal["xlsx", "csv", "parquet"] | None,
        typer.Option("--format", help="By default that of --out, or else xlsx."),
    ] = None,
    french: Annotated[
        bool, typer.Option("--french", help="CSV with semicolons, decimal commas and day-first dates.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="PATH", help="A file or a folder. By default, exports/.")
    ] = None,
    scenarios: Annotated[
        Literal["wide", "years", "long"] | None,
        typer.Option("--scenarios", help="The scenarios and their curves as one table, by default in CSV."),
    ] = None,
    templates: Annotated[
        bool, typer.Option("--templates", help="The Solvency II templates, as a workbook in the supervisor's layout.")
    ] = False,
    rules: Annotated[
        Literal["2016", "2027"] | None,
        typer.Option("--rules", help="Those of --templates. By default, the rules in force at the valuation date."),
    ] = None,
    force: Force = False,
    label: Label = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Write published tables as a formatted workbook, CSV or Parquet, and print the files' paths."""
    check_settings(config, overrides)
    paths = exports.export(
        *tables or (),
        format=form,
        french=french,
        out=out,
        scenarios=scenarios,
        templates=templates,
        rules=rules,
        force=force,
        label=label,
        warehouse=warehouse,
    )
    print("\n".join(map(str, paths)))


def publish(
    url: Annotated[str, typer.Argument(help="postgresql://user@host/name, s3://bucket/folder, or a folder.")],
    tables: Annotated[list[str] | None, typer.Argument(help="Tables of the history. By default, all.")] = None,
    schema: Schema = HISTORY,
    quiet: Quiet = False,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Copy the history of closes to PostgreSQL, or as Parquet to a folder or an object store, in one step."""
    check_settings(config, overrides)
    sent = exports.publish(url, *tables or (), schema=schema, warehouse=warehouse, quiet=quiet)
    print(f"Published to {redacted(url)}: {', '.join(sent)}" if sent else f"{redacted(url)} is up to date.")


def dbt_sources(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")] = Path("sources.yml"),
    database: Annotated[
        str | None, typer.Option("--database", metavar="NAME", help="By default, that of dbt's profile.")
    ] = None,
    schema: Schema = HISTORY,
    force: Force = False,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Describe the history and the published run as sources for dbt, and print the file's path."""
    check_settings(config, overrides)
    print(exports.dbt_sources(out, database=database, schema=schema, force=force, warehouse=warehouse))
