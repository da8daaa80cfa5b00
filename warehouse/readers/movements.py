"""The file of a period's movements."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from maille.warehouse.errors import Notify
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.table import open_table
from maille.warehouse.schema.inputs import FUND
from maille.warehouse.schema.solvency.bridge import MOVEMENTS
from maille.warehouse.sources import Source
from maille.warehouse.text import listed

NEEDED = ("deaths", "lapses", "premiums", "expenses")
ALIASES = {
    "deaths": "deces sinistres capitaux_deces death_benefits",
    "lapses": "rachats surrenders",
    "maturities": "echeances termes",
    "premiums": "primes cotisations versements collecte_brute",
    "expenses": "frais frais_generaux",
    "dividends": "dividendes dividende dividend",
    "new_capital": "augmentation_de_capital apport_en_capital capital_increase",
}
COLUMNS = tuple(replace(column, aliases=ALIASES[column.name]) for column in MOVEMENTS)


def read_movements(path: Source, layout: Layout, funds: Sequence[str], *, notify: Notify) -> pl.DataFrame:
    """Read `fund`, which is empty in a row of the whole company, and those of MOVEMENTS that the file has."""
    needs, setting = [[name] for name in NEEDED], "bridge.movements_layout"
    reading = open_table(path, layout, [FUND, *COLUMNS], needs=needs, setting=setting, notify=notify)
    given = [column.name for column in COLUMNS if column.name in reading.fields]
    reading.parse(may_be_empty=["fund", *given])
    if "fund" in reading.fields:
        cure = f"Write one of {listed(funds)}, or empty the cell for the whole company"
        reading.refuse(~pl.col("fund").is_in(funds), "fund", "no contract of either close is in this fund", cure)
    else:
        reading.frame = reading.frame.with_columns(fund=pl.lit(None, pl.String))
    for name in NEEDED:
        is_missing = pl.col(name).is_null() & (pl.col("fund").is_not_null() | pl.col(name).is_null().all())
        reading.refuse(is_missing, name, "there is no amount", "Write 0 if there was none")
    repeated = pl.struct("fund", *given).is_duplicated() & pl.any_horizontal(pl.col(given) != 0)
    reading.refuse(repeated, None, "the same row is repeated", "Remove the copy, or add the two up")
    reading.finish()
    rows = reading.frame.select("fund", *given)
    for name in given:
        of_company, of_funds = (
            float(rows.filter(pl.col("fund").is_null() == each)[name].sum()) for each in (True, False)
        )
        if of_company and abs(of_company - of_funds) <= 1:
            raise reading.error(
                "a row with no fund holds the total of the others, and would count twice. Remove it.",
                column=reading.fields[name].header,
            )
    reading.warn_of_others()
    return rows.select("fund", *(pl.col(name).fill_null(0.0) for name in given if rows[name].count()))
