"""An export: which files it makes, where they may not go, and their writing as a whole or not at all."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import duckdb

from maille.warehouse.errors import InputError, MailleError, Notify
from maille.warehouse.export import flat
from maille.warehouse.export.catalogue import Catalogue, ExportTable
from maille.warehouse.export.scenarios import scenario_source
from maille.warehouse.export.templates import filled_templates, write_templates
from maille.warehouse.export.workbook import SHEET_ROWS, write_workbook
from maille.warehouse.schema.savings.quality import LEFT_OUT, left_out
from maille.warehouse.storage.outputs import output, refuse_replacing
from maille.warehouse.storage.store import DATABASE, file_hash

FORMATS = ("xlsx", "csv", "parquet")
DEFAULT_FOLDER = Path("exports")
SLOW_CELLS = 2_000_000  # from here on, a workbook takes long enough to say so


def export_tables(
    connection: duckdb.DuckDBPyConnection,
    names: Sequence[str] = (),
    *,
    form: str | None = None,
    french: bool = False,
    out: Path | None = None,
    label: str | None = None,
    scenarios: str | None = None,
    templates: bool = False,
    rules: str | None = None,
    force: bool = False,
    warn: Notify,
) -> list[Path]:
    """Write tables of the connection's current schema, and return the files. `label` only names the default ones.

    `scenarios` is a layout: the scenarios and their curves are then written as one table, by default in CSV.
    `templates` writes the reporting templates instead, under those `rules`, in the supervisor's layout.
    `force` lets it replace files that maille did not write, but never the run's inputs.
    """
    if form not in (None, *FORMATS) or scenarios not in (None, "wide", "years", "long"):
        raise InputError(f"format is one of {', '.join(FORMATS)}, and scenarios one of wide, years, long.")
    form = _format(form, french, out, "csv" if french or scenarios else "xlsx")
    if templates and (names or scenarios or form != "xlsx"):
        raise InputError(
            "--templates writes a workbook of its own, so give it no table, --scenarios or other format. "
            "For their cells in CSV or Parquet, name their tables, such as s_23_01."
        )
    if rules is not None and not templates:
        raise InputError("--rules chooses the rules of --templates. Add --templates, or drop --rules.")
    catalogue = Catalogue(connection)
    filled = filled_templates(catalogue, rules, warn) if templates else None
    sources = catalogue.choose(names) if names or not (scenarios or templates) else []
    if scenarios:
        sources.append(scenario_source(catalogue, scenarios))
    place = out or DEFAULT_FOLDER / (label if label and form != "xlsx" else "")
    stems = [label or "maille"] if form == "xlsx" else [source.name for source in sources]
    if filled:
        stems = ["-".join(filter(None, (label, "templates", rules and str(rules))))]
    try:
        paths = _paths(place, stems, form)
        for path in paths:
            refuse_to_overwrite(path, catalogue.input_files())
        refuse_replacing(*paths, force=force)
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as files:  # none takes its place until all are written
            temporaries = [files.enter_context(output(path, force=force)) for path in paths]
            if filled:
                write_templates(temporaries[0], filled)
            elif form == "xlsx":
                _warn_of_size(sources, warn)
                write_workbook(temporaries[0], catalogue, sources)
            else:
                for temporary, source in zip(temporaries, sources, strict=True):
                    if form == "csv":
                        flat.write_csv(temporary, source, catalogue.batches(source, plain=True), french=french)
                    else:
                        flat.write_parquet(temporary, source, catalogue.batches(source, plain=False))
    except OSError as error:
        raise MailleError(
            f"Cannot write {place}: {error.strerror or error}. "
            "Free some space, close the file if it is open, or choose another --out."
        ) from None
    if rejected := sum(row.get("rejected_count") or 0 for row in catalogue.records("company_valuation")):
        warn(f"Rows rejected from the inputs, and in no exported figure: {rejected:,}. See table rejected_rows.")
    for table in LEFT_OUT:
        if rows := catalogue.records(table.name):
            warn(f"Rows rejected from the inputs, and in no exported figure: {left_out(table, rows)}.")
    for verdict in catalogue.records("compression_verdict"):
        if not verdict["passed"]:
            warn(f"The model points ({verdict['method']}) fail their validation. See table compression_validation.")
    if any(source.name == "model_point_file" and not source.rows for source in sources) and "all" not in names:
        warn(
            "model_point_file is empty: these points are not all ordinary, or have optional terms. "
            "Export model_points, or set compression.method, as to calibrated."
        )
    return paths


def _format(asked: str | None, french: bool, out: Path | None, default: str) -> str:
    suffix = _suffix(out) if out else None
    form = asked or suffix or default
    if suffix not in (None, form):
        raise InputError(f"--format {form} does not fit --out {out}. Name a .{form} file or a folder.")
    if french and form != "csv":
        raise InputError(f"--french is a style of CSV, and {form} needs none. Drop it, or give --format csv.")
    return form


def _suffix(path: Path) -> str | None:
    suffix = path.suffix.lower().removeprefix(".")
    return suffix if suffix in FORMATS else None


def _paths(place: Path, stems: Sequence[str], form: str) -> list[Path]:
    """Return the files to write. `place` is a file if it ends like an export, and else a folder."""
    if not _suffix(place):
        if place.is_file() or (place.suffix[1:].isalpha() and not place.is_dir()):
            raise InputError(f"--out {place} is neither a .{form} file nor a folder. Name one or the other.")
        return [(place / f"{stem}.{form}").resolve() for stem in stems]
    if len(stems) > 1:
        raise InputError(f"A .{form} file holds one table, not {len(stems)}. Name one table, or give --out a folder.")
    return [place.resolve()]


def refuse_to_overwrite(path: Path, inputs: Mapping[str, Mapping[str, str]]) -> None:
    """Refuse a resolved `path` that belongs to a warehouse, or is one of the run's `inputs`, by setting."""
    ours = path.parent.name == "parquet" and (path.parent.parent / DATABASE).exists()
    if ours or not _suffix(path):
        raise InputError(f"{path} belongs to a warehouse, or is not an export. Choose another --out.")
    for setting, file in inputs.items():
        if path.name == file["name"] and path.is_file() and file_hash(path) == file["sha256"]:
            raise InputError(f"{path} is an input of this run ({setting}). Choose another --out.")


def _warn_of_size(sources: Sequence[ExportTable], warn: Notify) -> None:
    for source in sources:
        if source.rows > SHEET_ROWS:
            warn(f"{source.name} has {source.rows:,} rows, more than a sheet holds: it goes on over several.")
    if (cells := sum(source.rows * len(source.fields) for source in sources)) > SLOW_CELLS:
        warn(f"A workbook of {cells:,} cells is slow to write. --format csv or parquet is much faster.")
