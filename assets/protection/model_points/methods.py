"""Chooses real contracts within each IFRS 17 group, and weights them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.model_points.central import (
    DATES,
    FLOWS,
    GROSS,
    MARGINS,
    REINSURED,
    STOCKS,
    VARIABLES,
    Candidates,
    CentralProjection,
    counted,
)
from maille.assets.settings.protection_points import (
    CALIBRATED,
    CORRELATED,
    DEFAULT_POINTS,
    NONE,
    POINTS_PER_GROUP,
    VALUES,
    Recipe,
)
from maille.kernels.arrays import Floats, Indices
from maille.kernels.compression.clusters import share_budget
from maille.kernels.compression.grouped import Group, Kept, calibrated_points, main_axes, moved_together, nnls_points
from maille.kernels.compression.nnls import by_first_component, by_kmeans, most_correlated
from maille.kernels.compression.space import members_of, sample, shares, sums
from maille.warehouse.errors import InputError

LEAST_POINTS = 2  # that a group should get: it takes two to keep both BEL and PVFP
SUBGROUP_POINTS = 4
# Inverse allowances, on amounts per euro of size: of any target, then of today's stocks, BEL and PVFP, and the same
# after reinsurance, then of the margins. A group may have too few points to keep the last two.
IN_GROUP = (50.0, 400.0, 1e6, 400.0, 400.0)
IN_BOOK = (1e3, 1e6, 1e8, 1e8, 1e8)
# A euro of the thin flows that make the profit counts for more, and what is no flow for less.
EMPHASIS = {
    "pvfp": 3,
    "expenses": 3,
    "profit_sharing": 3,
    "risk_cost": 3,
    "commissions": 2,
    "policy_count": 0.3,
    "sum_assured": 0.3,
}
BOOK_AXES = 40  # of the targets, along which the whole book is kept
AXIS_ROWS = 4000  # sampled to find them
MEASUREMENTS = 5  # at most, of the points' own margins
LEAST_MARGIN = 1e-6  # of the book's size: the gap in a smaller one is measured against that
MARGINS_MET = 2e-4  # relative gap at which they stop


class WeightedContracts(NamedTuple):
    rows: Indices  # of the book, in order
    weights: Floats


def compress(central: CentralProjection, recipe: Recipe, budget: int, seed: int) -> WeightedContracts:
    if budget >= central.groups.size:
        return WeightedContracts(np.arange(central.groups.size), np.ones(central.groups.size))
    return choose_points(central, recipe, draw_candidates(central, recipe.preclustering, budget, seed), seed)


def checked_budget(central: CentralProjection, asked: int | None, setting: str) -> int:
    groups = len(central.names)
    if asked is not None and asked < groups:
        raise InputError(
            f"{setting} has {asked:,}, but there are {groups:,} IFRS 17 groups, and each needs a point of its own. "
            f"Allow at least {groups:,}, and {POINTS_PER_GROUP * groups:,} for a close fit, or make fewer groups "
            "with ifrs17.first_cohort or ifrs17.portfolios."
        )
    return asked or max(DEFAULT_POINTS, POINTS_PER_GROUP * groups)


def draw_candidates(central: CentralProjection, preclustering: str, budget: int, seed: int) -> list[Candidates]:
    """Return each group's or subgroup's share of the budget, with its candidates."""
    rng, parts = np.random.default_rng(seed), central.groups
    budgets = _shared(central.size, parts, budget)
    if preclustering != NONE:
        parts, budgets = _subgroups(central, preclustering, budgets, rng)
    return central.samples(parts, budgets, rng)


def choose_points(
    central: CentralProjection, recipe: Recipe, samples: Sequence[Candidates], seed: int
) -> WeightedContracts:
    """Choose and weight points among the candidates. A group whose budget covers its contracts keeps them all."""
    cut = [part for part in samples if part.rows.size > part.budget]

    def as_points(kept: Sequence[Kept]) -> WeightedContracts:
        found = [(part.rows, np.ones(part.rows.size)) for part in samples if part.rows.size <= part.budget]
        for part, (rows, weights) in zip(cut, kept, strict=True):
            found.append((part.rows[rows], weights * part.size / central.size[part.rows[rows]]))
        rows, weights = map(np.concatenate, zip(*found, strict=True))
        return WeightedContracts(np.sort(rows), weights[np.argsort(rows)])

    if not cut:
        return as_points([])
    rng = np.random.default_rng(seed)
    groups, totals = _problem(central, recipe, samples, rng)
    kept = calibrated_points(groups, totals, rng) if recipe.method == CALIBRATED else nnls_points(groups, totals)
    if recipe.targets != VALUES:
        return as_points(kept)

    # The points keep the contracts' parts of the margins, but have other margins once they are alone in their book.
    # Newton's method closes that gap, with the points' slopes in the place of those parts.
    size, whole = central.size.sum(), central.own_margins.sum(axis=0)
    scale, tried = np.maximum(np.abs(whole), LEAST_MARGIN * size), []
    while True:
        rows, weights = points = as_points(kept)
        measured = central.margins.of_points(rows, weights)
        counts = counted(parts := measured.parts, central.groups[rows])
        gap = whole - (parts * counts).sum(axis=0)
        tried.append((miss := np.abs(gap / scale).max(), points))
        if miss <= MARGINS_MET or len(tried) == MEASUREMENTS:
            return min(tried, key=lambda trial: trial[0])[1]
        slopes = IN_BOOK[-1] * measured.slopes(counts[:, -1]) / (weights * central.size[rows])[:, None]
        for group, part, (own, _) in zip(groups, cut, kept, strict=True):
            group.common[own, -len(MARGINS) :] = slopes[np.searchsorted(rows, part.rows[own])]
        kept = moved_together(groups, kept, np.pad(IN_BOOK[-1] * gap / size, (totals.size - gap.size, 0)))


def _problem(
    central: CentralProjection, recipe: Recipe, samples: Sequence[Candidates], rng: np.random.Generator
) -> tuple[list[Group], Floats]:
    """Return the groups that must be cut, and what they must add up to. Any MARGINS come last in that."""
    columns, by_rate, size = _targets(recipe.targets, central.measures, samples), central.by_rate, central.size.sum()

    def targets(amounts: Floats) -> Floats:
        return amounts.reshape(*amounts.shape[:-2], -1)[..., columns]

    in_group, in_book = (targets(_firmness(recipe, levels)) for levels in (IN_GROUP, IN_BOOK))
    shapes = [targets(part.amounts) / central.size[part.rows, None] for part in samples]
    book_unit, firm = targets(_unit(by_rate.totals.sum(axis=0), size)), in_book > IN_BOOK[0]
    every, mass = np.vstack(shapes), shares(np.concatenate([part.mass * part.size for part in samples]))
    some, mass = sample(mass, AXIS_ROWS, rng)
    axes = book_unit[:, None] * main_axes(every[some] * book_unit, mass, BOOK_AXES)
    powers = by_rate.powers if recipe.targets == VALUES else by_rate.powers[:, :1]

    def common(amounts: Floats, bands: Indices) -> Floats:
        along = IN_BOOK[0] * amounts @ axes
        return np.hstack([*(along * p[:, None] for p in powers[bands].T), (amounts * book_unit * in_book)[:, firm]])

    groups, totals = [], common(targets(by_rate.totals), np.arange(len(powers))).sum(axis=0) / size
    for part, shape in zip(samples, shapes, strict=True):
        shared = common(shape, by_rate.bands[part.rows])
        if part.rows.size <= part.budget:
            totals -= central.size[part.rows] @ shared / size
        else:
            unit = targets(_unit(part.totals, part.size)) * in_group
            own = shape * unit, targets(part.totals) * unit / part.size
            groups.append(Group(part.budget, part.size / size, part.mass, shape @ axes, *own, shared))
    return groups, totals


def _firmness(recipe: Recipe, levels: Sequence[float]) -> Floats:
    firmness = np.full((len(VARIABLES), DATES.size), levels[0])
    if recipe.targets != CORRELATED:
        for names, level in zip((STOCKS, GROSS, REINSURED, MARGINS), levels[1:], strict=True):
            firmness[list(map(VARIABLES.index, names)), 0] = level
    return firmness


def _unit(totals: Floats, size: float) -> Floats:
    """Return what turns counts and sums assured into euros of size, so that they weigh like the other amounts."""
    unit = np.ones(totals.shape)
    for index in map(VARIABLES.index, ("policy_count", "sum_assured")):
        unit[index] = size / totals[index, 0] if totals[index, 0] > 0 else 0
    for name, factor in EMPHASIS.items():
        unit[VARIABLES.index(name)] *= factor
    return unit


def _targets(name: str, measures: Sequence[str], samples: Sequence[Candidates]) -> Indices:
    """Return the places of the targets among (VARIABLES, DATES), flattened."""
    places = np.arange(len(VARIABLES) * DATES.size).reshape(len(VARIABLES), -1)
    if name == VALUES:
        return np.append(places[np.isin(VARIABLES, (*measures, *STOCKS, *FLOWS))], places[-len(MARGINS) :, 0])
    if name != CORRELATED:
        return np.asarray(places[VARIABLES.index(name)])
    amounts = np.concatenate([part.amounts for part in samples])
    found = []
    for date in range(DATES.size):
        bel, pvfp, *others = amounts[:, : VARIABLES.index(REINSURED[0]), date].T
        best = most_correlated([other[:, None] for other in others], [bel, pvfp])[:, 0]
        found.append(places[2 + [np.array_equal(other, best) for other in others].index(True), date])
    return np.array(found)


def _shared(size: Floats, parts: Indices, budget: int) -> Indices:
    """Share the budget out: a point for each part, then a second, then more as the square root of its size.

    Second points take half of what is left at most: only the points beyond them are free to keep the book's flows.
    """
    counts, need = np.bincount(parts), sums(parts, size) ** 0.5
    least = share_budget(need, np.minimum(counts, LEAST_POINTS), (budget + counts.size) // 2)
    return least - 1 + share_budget(need, counts - least + 1, budget - int(least.sum()) + least.size)


def _subgroups(
    central: CentralProjection, name: str, budgets: Indices, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    if name == "kmeans":
        cluster, values = by_kmeans, central.run[1].select("reserve", "bel", "pvfp").to_numpy()
    else:
        cluster, values = by_first_component, _attributes(central.book)
    parts = np.empty_like(central.groups)
    shared: list[int] = []
    for rows, budget in zip(members_of(central.groups), budgets, strict=True):
        count = budget // SUBGROUP_POINTS if budget < rows.size else 1
        labels = cluster(values[rows], central.size[rows], count, rng) if count > 1 else np.zeros(rows.size, np.int64)
        parts[rows] = len(shared) + labels
        shared += list(_shared(central.size[rows], labels, budget))
    return parts, np.array(shared)


def _attributes(book: ProtectionBook) -> Floats:
    left = pl.Series(book.years_left)
    return (
        book.contracts.select(
            *("issue_age", "seniority", "technical_rate", "policy_count", "sum_assured", "premium", "reserve"),
            cover_left=left,
            premiums_left=pl.min_horizontal(pl.col("premium_term") - pl.col("seniority"), left).clip(0),
            is_man=(pl.col("sex") == "M").cast(pl.Float64).fill_null(0.5),
        )
        .cast(pl.Float64)
        .to_numpy()
    )
