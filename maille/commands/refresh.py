"""`maille refresh`, `maille close` and `maille recompute`."""

import shlex
import sys
from typing import Annotated

import typer

from maille.api import recomputation
from maille.api import refresh as api
from maille.api.project import Project
from maille.commands.display import print_document
from maille.commands.headline import headline
from maille.commands.options import Config, Overrides, Quiet, Selection, TextOrJson, Warehouse
from maille.warehouse.sources import without_secrets
from maille.warehouse.storage.store import DEFAULT_FOLDER
from maille.warehouse.text import counted

NewLabel = Annotated[str | None, typer.Option("--label", metavar="NAME", help="Keep this run as a snapshot.")]


def refresh(
    selection: Selection = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
    label: NewLabel = None,
    replace: Annotated[bool, typer.Option("--replace", help="Take the label of another snapshot.")] = False,
    output: TextOrJson = "text",
    quiet: Quiet = False,
) -> None:
    """Bring stale tables up to date, publish them, and print the headline figures."""
    _print(api.refreshed(selection or (), Project(config, overrides or (), warehouse), label, replace, quiet), output)


def close(
    selection: Annotated[
        list[str] | None,
        typer.Argument(help="Tables, groups or `all`. By default: solvency, its bridge, sensitivities and templates."),
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
    label: NewLabel = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace the close of this entity and date.")] = False,
    output: TextOrJson = "text",
    quiet: Quiet = False,
) -> None:
    """Refresh, and record the run for good as the close of its entity and valuation date."""
    command = shlex.join(["maille", *map(without_secrets, sys.argv[1:])])
    project = Project(config, overrides or (), warehouse)
    _print(api.refreshed(selection or (), project, label, replace, quiet, command), output)


def recompute(
    name: Annotated[
        str | None, typer.Argument(metavar="CLOSE", help="A date, or ENTITY@DATE. By default, the last close made.")
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
    output: TextOrJson = "text",
    quiet: Quiet = False,
) -> None:
    """Compute a close again from its copy of the inputs, and compare every table. Exits with 1 if any differs."""
    found = recomputation.recompute(name, config=config, set=overrides or (), warehouse=warehouse, quiet=quiet)
    if output == "json":
        print_document(vars(found) | {"agrees": found.agrees})
    else:
        print(f"Close {found.close}, of {found.closed_at}, by {found.closed_by}")
        for name, before, after in found.changes:
            print(f"  {name}: {before} -> {after}")
        for figure, then, now in found.figures:
            print(f"  {figure:<24}{then:>z22,.4f}{now:>z22,.4f}")
        for table, difference in found.differences:
            print(f"  {table}: {difference}")
        differing = len({table for table, _ in found.differences})
        verdict = f"{counted(differing, 'table')} of {found.tables} differ" + "s" * (differing == 1)
        print(f"All {found.tables} tables agree to {recomputation.TOLERANCE:g}." if found.agrees else f"{verdict}.")
    if not found.agrees:
        raise typer.Exit(1)


def _print(result: api.Refresh, output: str) -> None:
    if output == "json":
        print_document(vars(result))
    else:
        print(headline(result))
