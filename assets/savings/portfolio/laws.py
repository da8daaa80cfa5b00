"""Turns rows of contracts, cohorts or model points into the kernels' rows, which point into one table of rates."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from maille.assets.assumptions.laws.lapses import SITUATION, lapse_rates
from maille.assets.assumptions.laws.mortality import LIFE, common_table, death_rates, report_ages_outside
from maille.assets.runtime.groups import distinct
from maille.assets.savings.portfolio.annuities import annuity_laws
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.records import DECREMENTS, PREMIUMS, ROW, WEIGHTS
from maille.warehouse.errors import Notify

PREMIUM_RATES = "premium_"  # starts the names of the induced rates of a point's premiums
LAST_ANNUITY_YEAR = 120  # the official tables end at that age


def kernel_rows(frame: pl.DataFrame) -> Records:
    """Return ROW records with the amounts of `frame`, and no decrements yet."""
    rows = np.zeros(frame.height, ROW)
    for name in (*WEIGHTS.values(), "unit_fee_rate", *(name for name in PREMIUMS.values() if name in frame)):
        rows[name] = frame[name].to_numpy()
    return rows


def law_years(frame: pl.DataFrame, years: int) -> int:
    """Return how many years of laws `frame` needs for a horizon of `years`. Annuities are followed to their end."""
    return max(years, LAST_ANNUITY_YEAR) if "annuity_years" in frame else years


def rows_by_profile(
    frame: pl.DataFrame, mortality: pl.DataFrame, lapses: pl.DataFrame, years: int
) -> tuple[Records, Floats]:
    """Return ROW records for rows that have an age and a seniority, and their laws (years, laws). Law 0 is zeros.

    Equal laws are stored once, so two rows have the same total lapses exactly when they have the same `lapse`.
    """
    years, (lives, life) = law_years(frame, years), distinct(frame, _lives(frame))
    situations, situation = distinct(frame, [*SITUATION, *["lapse_factor"] * ("lapse_factor" in frame)])
    maturities = np.eye(years + 2, years, k=-1)  # none, then each year, then past the horizon
    matures = np.minimum(frame["maturity_year"].to_numpy(), years + 1)
    lapsing = _scaled(lapse_rates(lapses, situations, years), situations, "lapse_factor")
    annuity = np.flatnonzero(frame["annuity_years"].is_not_null() if "annuity_years" in frame else [])
    blocks = [maturities, own_deaths(mortality, lives, years), *lapsing]
    if annuity.size:
        own = annuity_laws(frame[annuity], partial(own_deaths, mortality), partial(tariff_deaths, mortality), years)
        saving = (*lapsing[:, situation[annuity]], maturities[matures[annuity]])
        paying = (np.zeros_like(own.partial), own.partial, own.maturity)
        blocks += [np.where(own.is_paid, after, before) for before, after in zip(saving, paying, strict=True)]
    stacked = np.concatenate(blocks) + 0.0  # which turns -0.0 into 0.0: rows are compared as bytes, for speed
    _, first, numbers = np.unique(stacked.view(f"V{stacked[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    maturity, death, total, drawn, *paid = np.split(numbers, np.cumsum([len(block) for block in blocks[:-1]]))

    decrements = np.zeros(frame.height, DECREMENTS)
    decrements["death"], decrements["partial"] = death[life], drawn[situation]
    decrements["maturity"] = maturity[matures]
    rows = kernel_rows(frame)
    rows["lapse"] = rows["unit_lapse"] = rows["count_lapse"] = total[situation]
    rows["euro"] = rows["unit"] = rows["count"] = decrements
    rows["count"]["partial"] = 0  # a partial lapse leaves the policy in force
    if paid:  # an annuity's payments leave the policy in force too
        for name in ("lapse", "unit_lapse", "count_lapse"):
            rows[name][annuity] = paid[0]
        for weight in ("euro", "unit"):
            rows[weight]["partial"][annuity], rows[weight]["maturity"][annuity] = paid[1:]
    if "mortality_factor" in frame:
        rows["has_no_life"] = frame["mortality_factor"].to_numpy() == 0
    return rows, np.ascontiguousarray(stacked[first].T)


def report_lives(mortality: pl.DataFrame, cohorts: pl.DataFrame, notify: Notify) -> None:
    """Warn of ages outside their table of mortality, and of tables that no contract follows."""
    lives = cohorts.filter(pl.col("mortality_factor") > 0) if "mortality_factor" in cohorts else cohorts
    used = _by_table(mortality, lives)
    for table, _, own in used.values():
        report_ages_outside(table, own, notify)
    if unused := sorted(set(mortality.get_column("mortality_table", default=pl.Series()).drop_nulls()) - set(used)):
        notify(f"assumptions.mortality_tables: no contract has {', '.join(unused)} in its mortality_table column.")


def _by_table(mortality: pl.DataFrame, lives: pl.DataFrame) -> dict[str | None, tuple[pl.DataFrame, Any, pl.DataFrame]]:
    """Return, for each table that some of `lives` follow, its rows, the positions of those lives, and the lives."""
    if "mortality_table" not in lives:
        return {None: (mortality, slice(None), lives)}
    parts = lives.with_row_index().sort("mortality_table").partition_by("mortality_table", as_dict=True)
    return {
        name: (mortality.filter(mortality_table=name).drop("mortality_table") if name else mortality, own["index"], own)
        for (name,), own in parts.items()
    }


def _lives(frame: pl.DataFrame) -> list[str]:
    return [*LIFE, *(name for name in ("mortality_table", "mortality_factor") if name in frame)]


def own_deaths(mortality: pl.DataFrame, lives: pl.DataFrame, years: int) -> Floats:
    """Return the death rates (lives, years), on each life's own table and factor."""
    rates = np.empty((lives.height, years))
    for table, positions, own in _by_table(mortality, lives).values():
        rates[positions] = death_rates(table, own, years)
    return _scaled(rates, lives, "mortality_factor")


def tariff_deaths(mortality: pl.DataFrame, lives: pl.DataFrame, years: int) -> Floats:
    """Return the rates that price a new annuity: women's for both sexes (Code des assurances, L111-7 and A132-18)."""
    common = common_table(mortality)
    has_women = common["sex"].ne_missing("M").any()
    return own_deaths(mortality, lives.with_columns(sex=pl.lit("F")) if has_women else lives, years)


def scaled(rates: Floats, factors: Floats | float) -> Floats:
    """Return the rates times their factors, up to 1. A rate of 1 closes its table, so it stays."""
    return np.where(rates < 1, np.minimum(rates * factors, 1), 1)


def _scaled(rates: Floats, rows: pl.DataFrame, factor: str) -> Floats:
    """Scale `rates` by the column `factor`, if `rows` have it. A factor of 0 removes even a rate of 1."""
    if factor not in rows:
        return rates
    factors = rows[factor].to_numpy()[:, None]
    return np.where(factors == 0, 0.0, scaled(rates, factors))


def with_own_laws(rows: Records, rates: Mapping[str, Floats], laws: Floats) -> tuple[Records, Floats]:
    """Append `rates` to `laws`, and point `rows` at them. They are by row and year, and named like `euro_death`."""
    blocks = [laws]
    for name, values in rates.items():
        numbers = sum(block.shape[1] for block in blocks) + np.arange(rows.size)
        blocks.append(values.reshape(rows.size, len(laws)).T)
        weight, decrement = name.split("_")
        if decrement == "lapse":
            rows["lapse" if weight in ("total", "euro") else name] = numbers
        else:
            rows[weight][decrement] = numbers
    return rows, np.ascontiguousarray(np.concatenate(blocks, axis=1))
