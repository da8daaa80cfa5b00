"""`run`: tables under any settings, with nothing published."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from maille.api.project import Overrides, check_selection
from maille.warehouse.errors import Caution
from maille.warehouse.storage.store import DEFAULT_FOLDER, local_path
from maille.warehouse.text import suggestion

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa


class Tables(Mapping[str, "pl.DataFrame"]):
    """The tables of a run by name, as polars frames. Each is decoded when it is asked for.

    `warnings` and `notes` are the run's notices, and `recomputed` names the tables that the cache lacked.
    """

    def __init__(
        self, tables: Mapping[str, "pa.Buffer | pl.DataFrame"], notices: list[str], recomputed: list[str]
    ) -> None:
        self._tables, self.recomputed = tables, recomputed
        self.warnings = [notice for notice in notices if isinstance(notice, Caution)]
        self.notes = notices[len(self.warnings) :]

    def __getitem__(self, name: str) -> "pl.DataFrame":
        import polars as pl

        if name not in self._tables:
            raise KeyError(f"This run has no table {name}. Add it to the selection. {suggestion(name, list(self))}")
        table = self._tables[name]
        return table if isinstance(table, pl.DataFrame) else pl.read_parquet(table.to_pybytes())

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<Tables: {', '.join(self)}>"


def run(
    *selection: str,
    config: str | Path | None = None,
    set: Overrides = (),
    warehouse: str | Path = DEFAULT_FOLDER,
    quiet: bool = True,
) -> Tables:
    """Compute the selected tables and groups, and return them with their ancestors. Nothing is published.

    It takes the selections and the settings of `refresh`, shares its cache, and runs the same checks. What it reads
    stays in memory for the next call.
    """
    import polars as pl

    from maille.assets.catalog import pipeline, select
    from maille.assets.runtime.kept import keeping
    from maille.assets.runtime.overlap import build_all
    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.session import open_session
    from maille.assets.settings.load import load_settings
    from maille.warehouse.schema.runs.audit import CHECKS, NOTICES, SETTINGS
    from maille.warehouse.schema.validation import TYPES
    from maille.warehouse.storage.contents import audit_rows

    check_selection(selection)
    settings, progress = load_settings(config, set), Progress(quiet)
    steps = select(selection, pipeline(settings))
    with open_session(steps, settings, local_path(warehouse, "--warehouse"), progress, publishes=False) as session:
        session.admit(steps, publishes=False)
        try:
            with keeping():
                manifests = build_all(session, steps)
        finally:
            session.keep_unpublished()
        stored = {name: table for manifest in manifests for name, table in manifest.tables.items()}
        tables = {name: _held(session.file(name), table.large) for name, table in stored.items()}
        rows = audit_rows(described := session.run(), manifests)
    for table in (CHECKS, NOTICES, SETTINGS):
        tables[table.name] = pl.DataFrame(rows[table], {c.name: TYPES[c.kind] for c in table.columns}, orient="row")
    recomputed = [name for manifest in manifests if manifest.step in session.recomputed for name in manifest.tables]
    result = Tables(tables, session.notices(described), recomputed)
    for warning in result.warnings:
        progress.warn(warning)
    return result


def _held(file: Path, is_large: bool) -> "pa.Buffer":
    """Return a file's bytes, which outlive the file. A large one is mapped, and so takes no memory until it is read."""
    import pyarrow as pa

    if not is_large:
        return pa.py_buffer(file.read_bytes())
    with pa.memory_map(str(file)) as mapped:
        return mapped.read_buffer()
