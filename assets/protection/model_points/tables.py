"""The chosen points with their validation, and the study of every recipe."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import polars as pl

from maille.assets.compression.study import Trial, run_study
from maille.assets.compression.validator import BASE
from maille.assets.protection.model_points.central import GROSS, CentralProjection
from maille.assets.protection.model_points.methods import (
    WeightedContracts,
    checked_budget,
    choose_points,
    compress,
    draw_candidates,
)
from maille.assets.protection.model_points.validation import IS_MARGIN, IS_VALUE, ProtectionValidator
from maille.assets.runtime.blocks import map_blocks
from maille.assets.runtime.step import Frames
from maille.assets.settings.protection_points import NONE, STUDY_FACTORS, ProtectionPoints, Recipe
from maille.kernels.compression.space import one_thread
from maille.warehouse.errors import Notify
from maille.warehouse.schema.protection.model_points import (
    PROTECTION_POINT_ERRORS,
    PROTECTION_POINT_GROUP_ERRORS,
    PROTECTION_POINTS,
    PROTECTION_POINTS_SUMMARY,
    PROTECTION_STUDY_ERRORS,
    PROTECTION_STUDY_RANKING,
)
from maille.warehouse.text import counted, listed

ERRORS = dict.fromkeys(("error", "stress_error", "margin_error"), pl.Float64)  # which may be empty in every row
SHOWN_GROUPS = 3


class PointErrors(NamedTuple):
    summary: dict[str, Any]
    errors: pl.DataFrame
    by_group: pl.DataFrame


def point_tables(central: CentralProjection, options: ProtectionPoints, seed: int) -> Frames:
    budget = checked_budget(central, options.points, "protection.compression.points")
    _ = central.size, central.measures, central.own_margins  # both tasks need them

    def choose() -> WeightedContracts:
        with one_thread():
            return compress(central, options.recipe, budget, seed)

    # Choosing keeps one core busy, which leaves the others free to stress the whole book.
    tasks: list[Callable[[], Any]] = [choose, partial(ProtectionValidator, central)]
    points, validator = map_blocks(lambda task: task(), tasks, central.threads)
    trial = validated(validator, points, options.recipe, budget, options)
    chosen = central.book.contracts[points.rows].with_columns(
        group_id=central.names.gather(central.groups[points.rows]), weight=pl.Series(points.weights)
    )
    return {
        PROTECTION_POINTS: chosen.select(PROTECTION_POINTS.names).sort("group_id", maintain_order=True),
        PROTECTION_POINTS_SUMMARY: pl.DataFrame([trial.summary], schema_overrides=ERRORS),
        PROTECTION_POINT_ERRORS: trial.errors,
        PROTECTION_POINT_GROUP_ERRORS: trial.by_group,
    }


def report_groups_missed(by_group: pl.DataFrame, threshold: float, notify: Notify) -> None:
    """Report the groups that are far off although totals may pass. It goes by size, as a value may be near zero."""
    error = pl.col("error_of_size").abs()
    missed = by_group.filter(pl.col("measure").is_in(GROSS), error > threshold, stress=BASE).sort(-error, "group_id")
    if len(groups := missed["group_id"].unique(maintain_order=True)):
        notify(
            f"The protection points miss the unstressed BEL or PVFP of {counted(len(groups), 'group')}, by up to "
            f"{abs(missed['error_of_size'][0]):.2%} of a group's size: {listed(groups, SHOWN_GROUPS)}. See "
            "protection_point_group_errors, and raise protection.compression.points if you use figures by group."
        )


def study_tables(
    central: CentralProjection, options: ProtectionPoints, seed: int, advance: Callable[[int, int], None]
) -> Frames:
    study, setting, validator = options.study, "protection.compression.study.budgets", ProtectionValidator(central)
    asked = study.budgets or [round(factor * checked_budget(central, None, setting)) for factor in STUDY_FACTORS]
    budgets = sorted({checked_budget(central, budget, setting) for budget in asked})
    cuts, targets = dict.fromkeys(study.preclustering), dict.fromkeys(study.targets)
    recipes = [Recipe(), *(Recipe("nnls", target, cut) for cut in cuts for target in targets)]

    def trials(block: tuple[int, str]) -> Iterator[Trial]:
        budget, cut = block
        samples = draw_candidates(central, cut, budget, seed)
        for recipe in (recipe for recipe in recipes if recipe.preclustering == cut):
            found = validated(validator, choose_points(central, recipe, samples, seed), recipe, budget, options)
            labels = {name: found.summary[name] for name in (*recipe._fields, "budget", "points")}
            scores = found.summary | {"group_error": _group_error(found.by_group, central.size.sum())}
            yield Trial(labels, scores, found.errors)

    blocks = list(product(budgets, dict.fromkeys([NONE, *cuts])))
    ranking, errors = run_study(trials, blocks, len(budgets) * len(recipes), 1, advance)  # each has its own threads
    rank = pl.col("stress_error").fill_null(0).rank("min").over("budget")
    ranking = ranking.cast(ERRORS).with_columns(rank=rank)  # type: ignore[arg-type]
    return {
        PROTECTION_STUDY_RANKING: ranking.sort("budget", "rank", maintain_order=True),
        PROTECTION_STUDY_ERRORS: errors,
    }


def validated(
    validator: ProtectionValidator, points: WeightedContracts, recipe: Recipe, budget: int, options: ProtectionPoints
) -> PointErrors:
    errors, by_group = validator.errors(points, recipe)
    is_base, error = pl.col("stress") == BASE, pl.col("error").abs()
    threshold = pl.when(is_base).then(options.threshold).otherwise(options.stress_threshold)
    threshold = pl.when(IS_VALUE).then(threshold).when(IS_MARGIN).then(options.margin_threshold)
    errors = errors.with_columns(threshold=threshold).with_columns(
        passed=pl.coalesce(error, pl.col("error_of_size").abs()) <= pl.col("threshold")
    )
    outcome = errors.select(
        error=error.filter(is_base & IS_VALUE).max(),
        margin_error=error.filter(IS_MARGIN).max(),
        stress_error=error.filter(~is_base).max(),
        largest_gap=(pl.col("compressed") - pl.col("whole")).abs().filter(IS_VALUE).max(),
        passed=pl.col("passed").all(),
    )
    central = validator.central
    sizes = {"budget": budget, "points": points.rows.size, "contracts": central.groups.size}
    summary = recipe._asdict() | sizes | {"groups": len(central.names)} | outcome.row(0, named=True)
    return PointErrors(summary, errors, by_group)


def _group_error(by_group: pl.DataFrame, size: float) -> float:
    """Return the worst stress's sum of absolute errors by group, over `size`. In the totals, those errors cancel."""
    stressed = by_group.filter(pl.col("stress") != BASE, measure="bel").partition_by("stress")
    return float(max(abs((rows["compressed"] - rows["whole"]).to_numpy()).sum() for rows in stressed) / size)
