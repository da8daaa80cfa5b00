"""What the commands print on standard output."""

import csv
import json
import math
import shutil
import sys
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from maille.warehouse.errors import InputError

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation
    from polars import DataFrame

TABLE_ROWS = 200  # beyond this, the table shows the first and last rows and says so
UNLIMITED_WIDTH = 100_000


def print_table(result: "DuckDBPyRelation") -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else UNLIMITED_WIDTH
    result.show(max_rows=TABLE_ROWS, max_width=width)


def print_csv(result: "DuckDBPyRelation | DataFrame") -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(result.columns)
    writer.writerows(result.iter_rows())


def print_json(result: "DuckDBPyRelation") -> None:
    names = result.columns
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"JSON needs distinct column names: rename {', '.join(sorted(repeated))} with AS.")
    rows = (json.dumps(_plain(dict(zip(names, row, strict=True))), default=str) for row in result.iter_rows())
    print("[" + ",\n ".join(rows) + "]")


def print_document(content: object) -> None:
    print(json.dumps(_plain(content), indent=1, default=str))


PRINTERS = {"table": print_table, "csv": print_csv, "json": print_json}


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold: a decimal becomes a float, and NaN or infinity becomes text."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return float(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
