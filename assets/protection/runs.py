"""Runs the kernel over a book, in fixed blocks."""

from typing import NamedTuple

import numpy as np

from maille.assets.assumptions.stress import Stress
from maille.assets.protection.basis import Arrays
from maille.assets.runtime.blocks import run_blocks
from maille.kernels.protection.projection import project
from maille.kernels.protection.records import FLOWS, PRODUCT, RESULTS, ROW, YEAR, Floats, Integers, Records

BLOCK = 8192
NO_GROUPS = np.zeros(0, np.int64)
NO_YEARS = np.zeros(0, YEAR)
# Of a mass lapse: the share of the row that stays on its terms, the values paid, their handling and the reserve freed.
AT_ONCE = ("staying", "paid", "handling", "freed")


class Run(NamedTuple):
    results: Floats  # (contracts, RESULTS), of what a mass lapse leaves
    at_once: Floats  # (contracts, AT_ONCE)
    totals: Floats  # (groups, years, FLOWS)

    def __call__(self, name: str) -> Floats:
        return self.results[:, RESULTS.index(name)] if name in RESULTS else self.at_once[:, AT_ONCE.index(name)]


def empty_run(contracts: int, groups: int, years: int) -> Run:
    at_once = np.zeros((contracts, len(AT_ONCE)))
    at_once[:, AT_ONCE.index("staying")] = 1
    return Run(np.zeros((contracts, len(RESULTS))), at_once, np.zeros((groups, years, len(FLOWS))))


def run_into(
    run: Run, arrays: Arrays, chosen: Integers, calendar: Records, stress: Stress, by: Integers | None, threads: int
) -> None:
    """Project the `chosen` contracts: set their results in `run`, and add their flows to those of their groups."""
    years = arrays.rows[chosen, ROW.index("years")].astype(np.uint8)
    order = chosen[np.argsort(years, kind="stable")]
    if by is not None:  # numpy sorts small integers much faster
        order = order[np.argsort(by[order].astype(np.min_scalar_type(len(run.totals))), kind="stable")]
    rates = arrays.laws.under(stress)

    def work(block: Integers) -> Floats:
        rows, places = arrays.rows.take(block, axis=0), arrays.places.take(block, axis=0)
        if stress.surrendered:
            opening, _ = project(rows, places, NO_GROUPS, arrays.products, rates, NO_YEARS)
            run.at_once[block] = _mass_lapse(rows, opening, arrays.products[places[:, 0]], stress)
        groups = NO_GROUPS if by is None else by[block] - by[block[0]]
        run.results[block], totals = project(rows, places, groups, arrays.products, rates, calendar)
        return totals

    blocks = [order[start : start + BLOCK] for start in range(0, order.size, BLOCK)]
    for block, totals in zip(blocks, run_blocks(work, blocks, threads), strict=True):
        if by is not None:
            run.totals[by[block[0]] :][: len(totals)] += totals


def _mass_lapse(rows: Floats, opening: Floats, products: Floats, stress: Stress) -> Floats:
    """Take those who leave out of `rows`, and give AT_ONCE.

    With no surrender value, only those who still pay react: they stop, and keep a paid-up cover if it has a maturity.
    """
    row, product = dict(zip(ROW, rows.T, strict=True)), dict(zip(PRODUCT, products.T, strict=True))
    assurance, owed = (opening[:, RESULTS.index(name)] for name in ("assurance", "premium_reserve"))
    share = min(stress.surrendered, 1.0) * (row["years"] > 0)
    pays_on = (row["seniority"] + row["prepaid"] < row["premium_term"]) & (row["premium"] > 0)
    leaving, cashing = share * np.maximum(product["surrender"], pays_on), share * product["surrender"]
    stopping = (leaving - cashing) * product["pays_maturity"] * (assurance > 0)
    kept = 1 - product["surrender_penalty"] * (row["seniority"] < product["penalty_years"])
    reserve, paid_up = row["sum"] * assurance + owed, row["paid_up_sum"] * assurance
    value = np.maximum(reserve, 0)
    paid, freed = cashing * kept * (value + paid_up), leaving * reserve + cashing * paid_up - stopping * value
    row["paid_up_count"][:] = (1 - cashing) * row["paid_up_count"] + stopping * row["count"]
    row["paid_up_sum"][:] = (1 - cashing) * row["paid_up_sum"] + stopping * value / np.where(stopping, assurance, 1)
    for name in ("count", "premium", "net_premium", "sum"):
        row[name] *= 1 - leaving
    return np.stack([1 - leaving, paid, paid * product["on_claims"] * (1 + stress.expenses), freed], axis=1)
