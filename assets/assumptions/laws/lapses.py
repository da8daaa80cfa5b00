"""The built-in structural lapses, and the lapse rates of contracts through the projection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from maille.kernels.arrays import Floats
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.schema.inputs import LAPSE_RATES

# Assumed, by completed years of seniority. French tax on gains falls after four years and again after eight, so
# lapses rise a little in the fifth year and peak in the ninth. They are flat from the sixteenth.
TOTAL = (0.01, 0.015, 0.018, 0.02, 0.024, 0.022, 0.02, 0.019, 0.05, 0.038, 0.032, 0.029, 0.027, 0.026, 0.025, 0.024)
PARTIAL = (
    0.008,
    0.012,
    0.014,
    0.015,
    0.017,
    0.017,
    0.016,
    0.016,
    0.032,
    0.028,
    0.025,
    0.024,
    0.023,
    0.022,
    0.021,
    0.02,
)
# Factors on (total, partial) for the synthetic segments. None is any other segment. Their shape is assumed: small
# contracts are closed, and large ones are drawn on. Their level is set so that deaths and lapses take 7% of the default
# euro reserves in a year, as in France Assureurs' totals for 2022: 130 billion euros of benefits, 1,842 of reserves.
SEGMENT_FACTORS = {None: (1.0, 1.0), "retail": (1.7, 1.1), "affluent": (1.35, 1.35), "private": (1.15, 1.5)}

SITUATION = ("segment", "age", "seniority")


def default_table() -> pl.DataFrame:
    rows = [
        (segment, 0, seniority, total * on_total, partial * on_partial)
        for segment, (on_total, on_partial) in SEGMENT_FACTORS.items()
        for seniority, (total, partial) in enumerate(zip(TOTAL, PARTIAL, strict=True))
    ]
    return pl.DataFrame(rows, schema=LAPSE_RATES.names, orient="row")


def lapse_rates(lapses: pl.DataFrame, situations: pl.DataFrame, years: int) -> Floats:
    """Return yearly total and partial rates (2, situations, years), by the last age band and seniority reached."""
    rates = np.zeros((2, situations.height, years))
    for chosen, table in _tables_of(lapses, situations):
        ages, seniorities = (situations[name].to_numpy()[chosen, None] + np.arange(years) for name in SITUATION[1:])
        bands, span = table.partition_by("age"), np.arange(seniorities.max(initial=0) + 1)
        rows = (np.maximum(np.searchsorted(band["seniority"].to_numpy(), span, side="right") - 1, 0) for band in bands)
        grid = np.hstack(
            [band.select("total", "partial").to_numpy()[row].T for band, row in zip(bands, rows, strict=True)]
        )
        band = np.searchsorted([each["age"][0] for each in bands[1:]], np.arange(ages.max(initial=0) + 1), side="right")
        rates[:, chosen] = grid.take(band[ages.clip(0)] * span.size + seniorities.clip(0), axis=1)
    return rates


def join_tables(total: pl.DataFrame, partial: pl.DataFrame) -> pl.DataFrame:
    """Join the total rates of one table to the partial rates of another, on the bands of both."""
    both = pl.concat([total, partial], how="vertical_relaxed").select(SITUATION)
    ours, theirs = set(total["segment"]), set(partial["segment"])
    alone = (ours - theirs if None not in theirs else set()) | (theirs - ours if None not in ours else set())
    if names := sorted(alone - {None}):
        raise InputError(
            f"Only one of assumptions.lapses and assumptions.partial_lapses has these segments: "
            f"{', '.join(names)}. Give both the same segments, or one of them none."
        )
    segments = both.select("segment").unique().filter(pl.col("segment").is_not_null() | (None not in alone))
    bands = segments.join(both.select("age").unique(), how="cross").join(both.select("seniority").unique(), how="cross")
    bands = bands.sort(SITUATION)
    return bands.with_columns(
        total=pl.Series(lapse_rates(total, bands, 1)[0, :, 0]),
        partial=pl.Series(lapse_rates(partial, bands, 1)[1, :, 0]),
    )


def report_built_in(cohorts: pl.DataFrame, notify: Notify) -> None:
    scaled = [name for name in cohorts["segment"].unique().sort() if SEGMENT_FACTORS.get(name, (1, 1)) != (1, 1)]
    detail = f", scaled for the segments named {' and '.join(scaled)}" if scaled else ""
    notify(Caution(f"Structural lapses are the built-in assumed ones{detail}. Give your own in assumptions.lapses."))


def report_bands_missed(lapses: pl.DataFrame, cohorts: pl.DataFrame, notify: Notify) -> None:
    for name in SITUATION[1:]:
        values, members = cohorts[name].to_numpy(), cohorts["members"].to_numpy()
        count = sum(members[rows][values[rows] < table[name][0]].sum() for rows, table in _tables_of(lapses, cohorts))
        if count:
            text = f"Contracts below the lapse table's first {name}: {count:,}. They get its rates until they reach it."
            # A table that starts at 1 may count policy years, and then every rate comes a year late.
            notify(Caution(text, Severity.SLIGHT) if name == "seniority" else text)


def _tables_of(lapses: pl.DataFrame, situations: pl.DataFrame) -> Iterator[tuple[Any, pl.DataFrame]]:
    """Yield, for each segment, the situations in it and its rows by rising age and seniority."""
    tables = lapses.sort("age", "seniority").partition_by("segment", as_dict=True)
    segments = situations.select("segment").with_row_index().partition_by("segment", as_dict=True)
    if (None,) not in tables and (missing := sorted(str(key[0]) for key in segments if key not in tables)):
        raise InputError(
            f"assumptions.lapses has no rows for these segments of the contracts: {', '.join(missing)}. "
            f"It has: {', '.join(sorted(str(key[0]) for key in tables))}. Add the rows, or correct the spelling."
        )
    for key, members in segments.items():
        yield members["index"].to_numpy(), tables[key if key in tables else (None,)]
