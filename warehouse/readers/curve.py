"""A risk-free curve: EIOPA's workbook as published, or a table of maturities and rates."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from maille.warehouse.errors import InputError
from maille.warehouse.readers.files import open_file
from maille.warehouse.readers.headers import Vocabulary
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.workbook import Workbook
from maille.warehouse.schema.inputs import MATURITY, SPOT_RATE

COLUMNS = (replace(MATURITY, kind="number", minimum=0), SPOT_RATE)
EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}


def read_curve(
    path: Path,
    layout: Layout,
    *,
    setting: str,
    valuation_date: date,
    volatility_adjustment: bool,
    notify: Callable[[str], None],
) -> pl.DataFrame:
    """`maturity` in years and `spot_rate`, by maturity."""
    file = open_file(Path(path), Vocabulary(COLUMNS, layout).score)
    if isinstance(file, Workbook) and set(EIOPA_SHEETS.values()) & set(file.sheets):
        reading = _open_eiopa(file, EIOPA_SHEETS[volatility_adjustment], layout, setting, valuation_date, notify)
    else:
        reading = open_table(file, layout, COLUMNS, needs=[["maturity"], ["spot_rate"]], setting=setting, notify=notify)
        if volatility_adjustment:
            raise InputError(
                f"{path}: volatility_adjustment chooses a sheet of EIOPA's workbook, and this is a plain table. "
                "Give the workbook, or put the adjustment in the rates and set volatility_adjustment = false."
            )
    reading.parse()
    reading.refuse(pl.col("maturity") == 0, "maturity", "a maturity must be above 0", "Remove the row")
    reading.refuse_repeats(["maturity"], "Keep one curve, with one rate for each maturity")
    reading.finish()
    reading.warn_of_others()
    return reading.frame.select("maturity", "spot_rate").sort("maturity")


def _open_eiopa(
    book: Workbook, sheet: str, layout: Layout, setting: str, valuation_date: date, notify: Callable[[str], None]
) -> Reading:
    if layout not in (Layout(), Layout(sheet=sheet)):
        raise InputError(
            f"{book.source}: EIOPA's workbook is read as published, from the sheet that volatility_adjustment "
            f"chooses ({sheet}); shocks are computed from that curve. Remove {setting}."
        )
    cure = "Use the workbook as EIOPA publishes it"
    if sheet not in book.sheets:
        raise InputError(f"{book.source}: there is no sheet {sheet}. {cure}, or change volatility_adjustment.")
    grid = book.grid(sheet)
    codes = [
        (key, code)
        for key in grid.keys
        for cell in grid.cells[key].head(10)
        if (code := re.match(r"EUR_(\d\d?)_(\d\d?)_(\d{4})_", cell or ""))
    ]
    if len(codes) != 1:
        raise InputError(f"{grid.source}: no single column has a code such as EUR_31_12_2022_SWP. {cure}.")
    key, code = codes[0]
    published = f"{code[3]}-{code[2]:0>2}-{code[1]:0>2}"
    if published != valuation_date.isoformat():
        raise InputError(
            f"{grid.source}: the curve is that of {published}, and the valuation date is {valuation_date}. "
            f"Use the workbook of that date, or set valuation_date = {published}."
        )
    # The rates start at maturity 1, below the rows of parameters.
    starts = (grid.cells["c0"] == "1").arg_true()
    if not len(starts):
        raise InputError(f"{grid.source}: the first column does not hold the maturities. {cure}.")
    reading = Reading(grid.source, grid.cells[starts[0] :], layout, setting, notify)
    reading.adopt(Field("c0", "maturity"), COLUMNS[0])
    reading.adopt(Field(key, "Euro"), SPOT_RATE)
    return reading
