"""Runs the kernel over a book, in fixed blocks."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.protection.basis import KernelArrays
from maille.assets.runtime.blocks import map_blocks
from maille.kernels.arrays import Floats, Integers
from maille.kernels.protection.projection import instalments_by, kept_refund, periods_of, project
from maille.kernels.protection.records import FLOWS, LONGEST, PARTS, PRODUCT, RESULTS, ROW, STEP, Records

BLOCK = 8192
NO_GROUPS = np.zeros(0, np.int64)
NO_STEPS = np.zeros(0, STEP)
OF_PARTS = np.array([RESULTS.index(name) for name in PARTS], np.int64)
# Of a mass lapse: the share that leaves or stops paying, the values paid, their handling and the reserve freed.
AT_ONCE = ("leaving", "paid", "handling", "freed")


class KernelRun:
    """One projection of a book. Calling it gives a result by contract; `totals` is (groups, periods, FLOWS).

    After a mass lapse these are of the contracts that stay, and `at_once` has what left.
    """

    def __init__(
        self,
        arrays: KernelArrays,
        names: Sequence[str],
        calendar: Records,
        shock: Shock,
        by: Integers | None,
        threads: int,
    ) -> None:
        self._arrays, self._names, self._by, size = arrays, list(names), by, len(arrays.rows)
        self._wanted = np.array([RESULTS.index(name) for name in names], np.int64)
        self._results = np.zeros((len(names), size))
        self.at_once = {name: np.zeros(size) for name in AT_ONCE if shock.surrendered}
        self.totals = np.zeros((0 if by is None else int(by.max(initial=0)) + 1, periods_of(calendar), len(FLOWS)))
        order = np.arange(size) if by is None else _sorting(by)
        blocks = [order[start : start + BLOCK] for start in range(0, size, BLOCK)]
        work = partial(self._project, rates=arrays.laws.under(shock, arrays.per_year), calendar=calendar, shock=shock)
        found = map_blocks(work, blocks, threads) if min(threads, len(blocks)) > 1 else map(work, blocks)
        for block, totals in zip(blocks, found, strict=True):
            if by is not None:
                self.totals[by[block[0]] :][: len(totals)] += totals

    def __call__(self, name: str) -> Floats:
        return np.asarray(self._results[self._names.index(name)])

    def _project(self, block: Integers, rates: Floats, calendar: Records, shock: Shock) -> Floats:
        """Project one block. Rows are sorted within it alone, so that they stay near each other in memory."""
        rows, places, products, laws, steps, per_year = self._arrays
        terms = (products, rates, laws.schedule, per_year)
        groups = NO_GROUPS if self._by is None else self._by[block] - self._by[block[0]]
        order = block[_sorting(steps[block] + (groups * (LONGEST * per_year + 1) if groups.size else 0))]
        if not shock.surrendered:
            return project(rows, places, order, groups, *terms, calendar, self._wanted, self._results)
        rows, places, each = rows[order], places[order], np.arange(order.size)
        opening, results = np.zeros((len(PARTS), each.size)), np.zeros((self._wanted.size, each.size))
        project(rows, places, each, NO_GROUPS, *terms, NO_STEPS, OF_PARTS, opening)
        for name, amounts in zip(AT_ONCE, _mass_lapse(rows, opening, products[places[:, 0]], shock), strict=True):
            self.at_once[name][order] = amounts
        totals = project(rows, places, each, groups, *terms, calendar, self._wanted, results)
        self._results[:, order] = results
        return totals


def _sorting(keys: Integers) -> Integers:
    """Return the stable order of `keys`, in the smallest integer type, which numpy sorts much faster."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")


def _mass_lapse(rows: Floats, opening: Floats, products: Floats, shock: Shock) -> tuple[Floats, ...]:
    """Take those who leave out of `rows`, and give AT_ONCE.

    With no surrender value, only those who still pay react: they stop, and keep a paid-up cover if it has a maturity.
    """
    row, product = dict(zip(ROW, rows.T, strict=True)), dict(zip(PRODUCT, products.T, strict=True))
    assurance, owed, refund_cost = opening
    share = min(shock.surrendered, 1.0) * (row["steps"] > 0)
    pays_on = (row["seniority"] + row["prepaid"] < row["premium_term"]) & (row["premium"] > 0)
    leaving, cashing = share * np.maximum(product["surrender"], pays_on), share * product["surrender"]
    stopping = (leaving - cashing) * product["pays_maturity"] * (assurance > 0)
    kept = 1 - product["surrender_penalty"] * (row["seniority"] < product["penalty_term"])
    value = np.maximum(row["sum"] * assurance + owed, 0)
    paid_up = row["paid_up_sum"] * assurance + row["paid_up_refund"] * refund_cost
    cashed = row["premium"] * instalments_by(row["seniority"] + row["prepaid"] - 1, 1 / row["interval"])
    refund = kept_refund(cashed * product["refunds"] * (1 - product["pays_death"]), refund_cost, value)
    paid, freed = cashing * kept * (value + paid_up), (leaving - stopping) * value + cashing * paid_up
    row["paid_up_count"][:] = (1 - cashing) * row["paid_up_count"] + stopping * row["count"]
    row["paid_up_refund"][:] = (1 - cashing) * row["paid_up_refund"] + stopping * refund
    reduced = stopping * (value - refund * refund_cost)
    row["paid_up_sum"][:] = (1 - cashing) * row["paid_up_sum"] + reduced / np.where(stopping, assurance, 1)
    for name in ("count", "premium", "net_premium", "sum"):
        row[name] *= 1 - leaving
    return leaving, paid, paid * product["on_claims"] * (1 + shock.expenses), freed
