"""`export`, `publish` and `dbt_sources`: the warehouse's tables, handed to other systems."""

import re
from pathlib import Path
from typing import Literal

from maille.api.refresh import connect
from maille.warehouse.log import warn
from maille.warehouse.schema.runs.audit import HISTORY
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, local_path


def export(
    *tables: str,
    format: Literal["xlsx", "csv", "parquet"] | None = None,
    french: bool = False,
    out: str | Path | None = None,
    scenarios: Literal["wide", "years", "long"] | None = None,
    templates: bool = False,
    rules: Literal["2016", "2027"] | None = None,
    force: bool = False,
    label: str | None = None,
    warehouse: str | Path = DEFAULT_FOLDER,
) -> list[Path]:
    """Write published tables (by default, the summary tables) as a workbook, CSV or Parquet. Return the files.

    templates: write the reporting templates instead, as a workbook in the supervisor's layout.
    rules: those of the templates. By default, the rules in force at the valuation date.
    """
    from maille.warehouse.export.files import export_tables

    with connect(warehouse, label) as connection:
        return export_tables(
            connection,
            tables,
            form=format,
            french=french,
            out=None if out is None else local_path(out, "--out"),
            label=label,
            scenarios=scenarios,
            templates=templates,
            rules=rules,
            force=force,
            warn=warn,
        )


def publish(
    url: str | Path,
    *tables: str,
    schema: str = HISTORY,
    warehouse: str | Path = DEFAULT_FOLDER,
    quiet: bool = False,
) -> list[str]:
    """Copy the history to PostgreSQL, or as Parquet to a folder or an object store, as a whole or not at all.

    tables: those to copy, with any that the target already has. By default, all.
    schema: the schema in PostgreSQL.

    Returns the names of the closes whose rows were sent. Those that the target has are not sent again.
    """
    from maille.assets.runtime.progress import Progress
    from maille.warehouse.targets.send import send_history

    written = re.sub(r"^(\w[\w+.-]+):/(?!/)", r"\1://", str(url))  # a Path keeps one slash of a URL's two
    return send_history(Store(warehouse), written, tables, schema, Progress(quiet).say)


def dbt_sources(
    out: str | Path = "sources.yml",
    *,
    database: str | None = None,
    schema: str = HISTORY,
    force: bool = False,
    warehouse: str | Path = DEFAULT_FOLDER,
) -> Path:
    """Write dbt's description of the history and of the published run, and return the file.

    `database` and `schema` say where dbt finds the history. By default, the database is that of its profile.
    """
    from maille.warehouse.export.dbt import write_sources

    path = local_path(out, "--out").resolve()
    with connect(warehouse) as connection:
        write_sources(connection, path, database, schema, force=force)
    return path
