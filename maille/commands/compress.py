"""`maille compress`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from maille.commands import display
from maille.commands.options import Config, Force, Overrides, Query, Warehouse, destination
from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.sources import Source, as_source, local_files
from maille.warehouse.storage.store import DEFAULT_FOLDER

if TYPE_CHECKING:
    import polars as pl

    from maille.api.what_if import Tables
    from maille.assets.settings.root import Settings
    from maille.warehouse.readers.features import Features

CHECK = "--check"


class Command(TyperCommand):
    """`--check` takes every name up to the next option. Left to the parser, all but the first would be fitted."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt: list[str] = []
        listing = False
        for argument in args:
            if argument.startswith("-"):
                listing = argument.partition("=")[0] == CHECK
            elif listing and spelt[-1] != CHECK:
                spelt.append(CHECK)
            spelt.append(argument)
        return super().parse_args(ctx, spelt)


def compress(
    features: Annotated[
        list[str],
        typer.Argument(help="Tables with an id and numbers for each policy, or a product."),
    ],
    points: Annotated[int, typer.Option("--points", metavar="N", min=1, help="Most policies to keep.")],
    out: Annotated[Path, typer.Option("--out", metavar="WEIGHTS.csv", help="Gets their ids and weights.")],
    method: Annotated[str | None, typer.Option("--method", metavar="M", help="By default, calibrated.")] = None,
    id_header: Annotated[str | None, typer.Option("--id", metavar="COLUMN", help="By default, the first.")] = None,
    check: Annotated[
        list[str] | None, typer.Option(CHECK, metavar="TABLE...", help="Tables that only measure the error.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option("--ignore", metavar="COLUMN", help="A column to leave out. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of each workbook.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option("--decimal", help="By default, found.")] = None,
    query: Query = None,
    seed: Annotated[int | None, typer.Option("--seed", metavar="N", min=0, help="By default, the settings'.")] = None,
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="Of the errors.")] = "table",
    force: Force = False,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Choose and weight a few policies of another model, or of a product of yours, so that its totals are kept."""
    from maille.api.what_if import run
    from maille.assets.compression.tables import compress_tables
    from maille.assets.settings.base import leaves
    from maille.assets.settings.compression import DEFAULT_METHOD, LOSSLESS
    from maille.assets.settings.load import load_settings
    from maille.warehouse.log import notify
    from maille.warehouse.readers.features import read_features
    from maille.warehouse.readers.headers import squashed
    from maille.warehouse.readers.layout import Layout
    from maille.warehouse.storage.database import scratch

    settings = load_settings(config, overrides or ())
    options = settings.compression
    method = method or (DEFAULT_METHOD if options.method in LOSSLESS else options.method)
    seed = next(each for each in (seed, options.seed, settings.seed) if each is not None)
    products = [name for name in features if name in settings.model.products]
    if len(products) > 1:
        raise InputError(f"{' and '.join(products)} have different policies. Compress one product at a time.")
    sources = [[as_source(name) for name in names if name not in products] for names in (features, check or ())]
    own_files = [value for _, value, _ in leaves(settings.model) if products and isinstance(value, Source)]
    out = destination(out, (".csv",), [*sources[0], *sources[1], *own_files])
    layout = Layout(sheet=sheet, decimal=decimal, ignore=ignore or [], query=query)
    fitted, checked = ([read_features(path, layout, id_header, notify) for path in paths] for paths in sources)
    for name in products:
        kept, stressed = _of_product(name, settings, run(name, config=config, set=overrides or (), warehouse=warehouse))
        fitted, checked = [kept, *fitted], [stressed, *checked]
    left_out = {squashed(header) for table in (*fitted, *checked) for header in table.ignored}
    if unknown := [header for header in layout.ignore if squashed(header) not in left_out]:
        raise InputError(f"--ignore {unknown[0]}: no table has such a column beside its id. Check the spelling.")
    fitted_files, checked_files = ({path.resolve() for each in side for path in local_files(each)} for side in sources)
    if twice := fitted_files & checked_files:
        raise InputError(f"{twice.pop()} is fitted, so it can check nothing. Take it out of --check.")

    result = compress_tables(fitted, checked, points, method, seed, notify)
    _write(out, fitted[0].id_header, result.weights, force)
    print(
        f"{result.weights.height:,} of {fitted[0].ids.len():,} policies ({fitted[0].id_header}), by {method}: {out}",
        file=sys.stderr,
    )
    with scratch() as connection:
        display.PRINTERS[output](connection.from_arrow(result.errors.to_arrow()))


def _of_product(name: str, settings: "Settings", tables: "Tables") -> tuple["Features", "Features"]:
    import polars as pl

    from maille.assets.market.curve.factors import discount_factors
    from maille.assets.products.book import ProductBook
    from maille.assets.products.features import product_features
    from maille.assets.runtime.threads import thread_count
    from maille.warehouse.schema.model import Table

    def read(table: Table, *columns: str) -> pl.DataFrame:
        return tables[table.name].select(columns or pl.all())

    book = ProductBook.published(read, name, settings.model.products[name], thread_count(settings.compute))
    return product_features(book, discount_factors(tables["yield_curve"]))


def _write(path: Path, id_header: str, weights: "pl.DataFrame", force: bool) -> None:
    from maille.warehouse.export.flat import write_rows

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        named = weights.rename({"id": "id" if id_header.lower() == "weight" else id_header})
        write_rows(path, iter([named]), force=force)
    except OSError as error:
        raise MailleError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
