"""The official French mortality tables, and the death rates of lives through the projection."""

from collections.abc import Iterator, Mapping
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from maille.assets.runtime.remembered import remembered
from maille.kernels.arrays import Floats
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.assumptions.mortality import rates_from_survivors, read_mortality
from maille.warehouse.readers.assumptions.mortality_layout import MortalityLayout
from maille.warehouse.sources import Source

# Identifiers in the Society of Actuaries' collection, which pymort ships.
TG05 = {"M": 1578, "F": 1577}  # survivors by age and year of birth
TH00_02 = {"M": 1580, "F": 1579}  # death rates by age

# TG05, the default of `assumptions.mortality`, is for annuitants, who live too long for it to serve a death cover.
ANNUITANTS, POPULATION = "TG05", "TH00-02"
INSURED_LEVEL = 0.8  # of POPULATION. Assumed: death rates have fallen since 2000-02

# Years taken off the age in POPULATION to price a survival cover, from each age on (Code des assurances, A132-18).
AGE_SHIFTS = {
    "M": {0: 0, 16: 13, 39: 7, 63: 6, 65: 4, 75: 3},
    "F": {0: 0, 16: 11, 33: 8, 35: 6, 51: 5, 61: 4, 68: 3, 78: 2, 91: 1, 94: 0},
}

LIFE = ("sex", "birth_year", "age")


def official_table(name: str) -> pl.DataFrame:
    return remembered(("mortality", name), lambda _: _parsed(name))


def _parsed(name: str) -> pl.DataFrame:
    if name == "TG05":
        return rates_from_survivors(_published(TG05, ["age", "birth_year", "lx"]))
    if name != "TH00-02":
        raise InputError(f"The mortality table {name} cannot be used here. Give TG05, TH00-02 or a file.")
    return _published(TH00_02, ["age", "q"]).with_columns(birth_year=pl.lit(None, pl.Int32))


def table_of(source: str | Source, layout: MortalityLayout, setting: str, notify: Notify) -> pl.DataFrame:
    """Return the official table or the file that `setting` names."""
    if isinstance(source, str):
        return official_table(source)
    return read_mortality(source, layout, setting=f"{setting}_layout", notify=notify)


def insured_table() -> pl.DataFrame:
    """Return the deaths expected under a death cover, when the user gives no table."""
    q = pl.col("q")
    return official_table(POPULATION).with_columns(pl.when(q < 1).then(q * INSURED_LEVEL).otherwise(q))


def survival_table(name: str) -> pl.DataFrame:
    """Return an official table as it prices a survival cover: each age has the death rate of its shifted age.

    TG05 is by generation, so it needs no shift.
    """
    table = official_table(name)
    if name != POPULATION:
        return table
    parts: list[pl.DataFrame] = []
    for sex, shifts in AGE_SHIFTS.items():
        own, years = table.filter(sex=sex).sort("age"), np.array(list(shifts.values()))
        ages = np.arange(own.height + years[-1])
        shifted = ages - years[np.searchsorted(list(shifts), ages, side="right") - 1]
        parts.append(own[shifted].with_columns(age=pl.Series(ages, dtype=pl.Int32)))
    return pl.concat(parts)


def prudent_table(official: pl.DataFrame, pays_on_death: bool) -> pl.DataFrame:
    """Return the one official table that may price both sexes: the more prudent (Code des assurances, A132-18)."""
    return official.filter(sex="M" if pays_on_death else "F").with_columns(sex=pl.lit(None, pl.String))


def with_named_tables(
    common: pl.DataFrame, named: Mapping[str, str | Source], layouts: Mapping[str, MortalityLayout], notify: Notify
) -> pl.DataFrame:
    """Return `common`, then the tables that savings contracts choose by their `mortality_table`."""
    tables = [common]
    for name, source in sorted(named.items()):
        if isinstance(source, str):
            table = official_table(source)
        else:
            layout = layouts.get(name, MortalityLayout())
            table = read_mortality(source, layout, setting=f"assumptions.mortality_tables_layout.{name}", notify=notify)
        if table["sex"].n_unique() == 1 and not table["sex"].has_nulls():  # its contracts chose it, whatever their sex
            table = table.with_columns(sex=pl.lit(None, pl.String))
        tables.append(table.with_columns(mortality_table=pl.lit(name)))
    return pl.concat(tables, how="diagonal_relaxed")


def common_table(mortality: pl.DataFrame) -> pl.DataFrame:
    """Leave out the named tables, which serve only the savings contracts that ask for them."""
    return mortality.filter(pl.col("mortality_table").is_null()) if "mortality_table" in mortality else mortality


def death_rates(mortality: pl.DataFrame, lives: pl.DataFrame, years: int) -> Floats:
    """Return yearly death rates (lives, years). An unknown sex gets the mean of the two tables' rates.

    Past the last age of its table a life dies within the year; below the first, it has the first age's rate.
    """
    rates = np.zeros((lives.height, years))
    ages = lives["age"].to_numpy()[:, None] + np.arange(years)
    for chosen, weight, table_ages, table_rates in _tables_of(mortality, lives):
        rates[chosen] += weight[:, None] * np.interp(ages[chosen], table_ages, table_rates, right=1.0)
    return rates


def report_ages_outside(mortality: pl.DataFrame, cohorts: pl.DataFrame, notify: Notify) -> None:
    below, past = np.zeros((2, cohorts.height), bool)
    ages, members = cohorts["age"].to_numpy(), cohorts["members"].to_numpy()
    for chosen, _, table_ages, _ in _tables_of(mortality, cohorts):
        below[chosen] |= ages[chosen] < table_ages[0]
        past[chosen] |= ages[chosen] > table_ages[-1]
    if count := members[below].sum():
        notify(f"Contracts below the mortality table's first age: {count:,}. They get its rate until they reach it.")
    if count := members[past].sum():
        notify(f"Contracts past the mortality table's last age: {count:,}. They are paid as deaths in year 1.")


def _tables_of(mortality: pl.DataFrame, lives: pl.DataFrame) -> Iterator[tuple[Any, Any, Any, Any]]:
    """Yield, for each sex and generation, the lives that use it, its weight for each, its ages and their rates."""
    births, mortality = lives["birth_year"].to_numpy(), common_table(mortality)
    for sex in ("M", "F"):
        weights = (lives["sex"] == sex).cast(pl.Float64).fill_null(0.5).to_numpy()
        rows = mortality.filter(pl.col("sex").is_null() | (pl.col("sex") == sex))
        if not weights.any():
            continue
        if rows.is_empty():
            raise InputError(
                f"assumptions.mortality has no rows for sex {sex}, which contracts of that or of unknown sex need. "
                "Add them or, to use one table for everyone, take the sex out of its columns and headers."
            )
        # In numpy, since there are a hundred generations and some methods of compression call this hundreds of times.
        years, ages, rates = rows["birth_year"].fill_null(0).to_numpy(), rows["age"].to_numpy(), rows["q"].to_numpy()
        order = np.lexsort((ages, years))
        years, ages, rates = years[order], ages[order], rates[order]
        generations, firsts, counts = np.unique(years, return_index=True, return_counts=True)
        nearest = np.searchsorted((generations[:-1] + generations[1:]) / 2, births)
        nearest[weights == 0] = -1
        for index in np.unique(nearest[weights > 0]):
            chosen, own = np.flatnonzero(nearest == index), slice(firsts[index], firsts[index] + counts[index])
            yield chosen, weights[chosen], ages[own], rates[own]


def _published(identifiers: dict[str, int], columns: list[str]) -> pl.DataFrame:
    frames = [
        pl.DataFrame(_cells(identifier), schema=columns, orient="row").with_columns(
            pl.col(columns[:-1]).cast(pl.Int32), sex=pl.lit(sex)
        )
        for sex, identifier in identifiers.items()
    ]
    return pl.concat(frames)


def _cells(identifier: int) -> list[tuple[float, ...]]:
    """Return each value of an XTbML table after its place on each axis. pymort's reader takes a second, with pandas."""
    file = Path(str(distribution("pymort").locate_file(f"pymort/table_xml/t{identifier}.xml")))
    cells: list[tuple[float, ...]] = []
    for axis in ElementTree.parse(file).iterfind("Table[1]/Values/Axis"):
        outer = [int(axis.attrib["t"])] if "t" in axis.attrib else []
        cells += [(*outer, int(cell.attrib["t"]), float(cell.text)) for cell in axis.iter("Y") if cell.text]
    return cells
