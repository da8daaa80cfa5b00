"""`maille synthesize`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from maille.commands.options import Config, Force, Overrides, Query, TextOrJson, Warehouse, destination
from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.log import notify
from maille.warehouse.sources import as_source
from maille.warehouse.storage import outputs
from maille.warehouse.storage.store import DEFAULT_FOLDER

if TYPE_CHECKING:
    import polars as pl

    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.step import Frames


def synthesize(
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A .csv or .parquet file.")],
    table: Annotated[
        str | None,
        typer.Argument(
            metavar="[SAMPLE]", help="A table to learn, or a .json model. Without it, savings contracts are generated."
        ),
    ] = None,
    rows: Annotated[
        int | None, typer.Option("--rows", metavar="N", min=1, help="By default, as many as it has.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option("--ignore", metavar="COLUMN", help="A column to leave out. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option("--decimal", help="By default, found.")] = None,
    dates: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option("--dates", help="By default, found.")
    ] = None,
    query: Query = None,
    seed: Annotated[int | None, typer.Option("--seed", metavar="N", min=0, help="By default, the settings'.")] = None,
    report: Annotated[bool, typer.Option("--report/--no-report", help="Whether to measure the fidelity.")] = True,
    output: TextOrJson = "text",
    force: Force = False,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Write synthetic rows like a sample's, with their model and a report beside them. This is no privacy guarantee."""
    import polars as pl

    from maille.api import fidelity as standalone
    from maille.assets.runtime.progress import Progress
    from maille.assets.runtime.threads import thread_count
    from maille.assets.settings.load import load_settings
    from maille.warehouse.export.flat import write_rows
    from maille.warehouse.readers.layout import Layout

    settings = load_settings(config, [*(overrides or ()), *([] if seed is None else [f"portfolio.seed={seed}"])])
    progress, seed = Progress(), settings.portfolio_seed
    sample = as_source(table) if table else settings.portfolio.sample
    query = query or (None if table else settings.portfolio.query)
    out = destination(out, (".csv", ".parquet"), [path for path in (sample, settings.portfolio.file) if path])
    written, tables, real = {"rows": out}, None, None
    model_file, page = out.with_suffix(".model.json"), out.with_suffix(".fidelity.html")
    is_model = isinstance(sample, Path) and sample.suffix.lower() == ".json"
    learns = sample is not None and not is_model
    outputs.refuse_replacing(out, *[model_file] * learns, *[page] * (learns and report), force=force)
    head: list[pl.DataFrame] = []
    if sample is None:
        from maille.assets.savings.generator.contracts import blocks as generated

        rows = rows or settings.portfolio.size
        frames = generated(settings, rows, notify)
    else:
        from maille.assets.synthesis.fidelity import MOST_ROWS, fidelity
        from maille.assets.synthesis.learner import BLOCK, BLOCK_BYTES, blocks, learn_model
        from maille.assets.synthesis.model import read_model
        from maille.warehouse.readers.sample import read_sample

        if isinstance(sample, Path) and is_model:
            model = read_model(sample)
        else:
            real = read_sample(
                sample,
                Layout(sheet=sheet, decimal=decimal, dates=dates, ignore=ignore or [], query=query),
                notify,
            )
            with progress.task("learning"):
                try:
                    model = learn_model(real, seed, notify)
                except InputError as error:
                    raise InputError(f"{sample}: {error}") from None
        rows = rows or model.sample_rows
        frames = blocks(model, rows, seed, notify, thread_count(settings.compute, BLOCK_BYTES))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with progress.task("writing") as writing:
            watched = _watched(frames, rows, writing, head, 0 if real is None else MOST_ROWS // BLOCK)
            write_rows(out, watched, force=force)
        outputs.remove_own(page)  # it must never outlive the rows that it describes
        if real is not None:
            written["model"] = model_file
            with outputs.output(model_file, force=force) as temporary:
                temporary.write_text(model.to_json(), encoding="utf-8")
            if report:
                with progress.task("fidelity"):
                    drawn = pl.concat(head)
                    values = standalone.values_per_euro({"real": real, "synthetic": drawn}, settings, progress.say)
                    tables, written["report"] = fidelity(real, drawn, model.columns, seed, values), page
                    standalone.write_fidelity(
                        page, tables, f"{rows:,} rows in {out.name}, learnt from {sample and sample.name}", force
                    )
    except OSError as error:
        raise MailleError(
            f"Cannot write beside {out}: {error.strerror}. Free some space, or choose another --out."
        ) from None
    _print(output, written, tables, learnt=sample is not None)


def _watched(
    frames: Iterator["pl.DataFrame"], rows: int, progress: "Progress", head: list["pl.DataFrame"], kept: int
) -> Iterator["pl.DataFrame"]:
    """Yield `frames` and report progress. The first `kept` also go to `head`."""
    done = 0
    for frame in frames:
        head += [frame] * (len(head) < kept)
        yield frame
        progress.advance(done := done + frame.height, rows)


def _print(output: str, written: dict[str, Path], tables: "Frames | None", *, learnt: bool) -> None:
    from maille.warehouse.report.general.fidelity import PRIVACY

    found = {table.name: frame.to_dicts() for table, frame in (tables or {}).items()}
    if output == "json":
        print(json.dumps({name: str(path) for name, path in written.items()} | found, indent=1))
        return
    lines = []
    if found:
        distances = [row["distance"] for row in found["fidelity_columns"] if row["distance"] is not None]
        gaps = [abs(row["gap"]) for row in found["fidelity_pairs"]]
        lines += [
            f"Largest distance of a column: {max(distances, default=0):.4f}",
            f"Largest gap of a pair: {max(gaps, default=0):.4f}",
        ]
        for row in found["fidelity_summary"]:
            if row["measure"] == "classifier_auc":
                lines.append(f"Classifier's AUC (0.5 if it cannot tell them apart): {row['synthetic']:.2f}")
            elif row["measure"] == "best_estimate_per_euro":
                lines.append(f"Best estimate per euro: {row['synthetic']:.5f}, against {row['real']:.5f}")
    print(*lines, *[PRIVACY] * learnt, *(f"{name.capitalize()}: {path}" for name, path in written.items()), sep="\n")
