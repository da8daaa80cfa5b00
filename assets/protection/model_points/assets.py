"""The steps of protection's model points."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from maille.assets.protection.assets import GROUP, PARENTS, READS
from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.ifrs17 import PROTECTION_GROUPS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.protection.model_points import (
    PROTECTION_POINT_ERRORS,
    PROTECTION_POINT_GROUP_ERRORS,
    PROTECTION_POINTS,
    PROTECTION_POINTS_SUMMARY,
    PROTECTION_STUDY_ERRORS,
    PROTECTION_STUDY_RANKING,
)

if TYPE_CHECKING:
    from maille.assets.protection.model_points.central import CentralProjection

STUDY = "protection_study"
GROUPED_BOOK = (*PARENTS, YIELD_CURVE, PROTECTION_GROUPS)
CHECKS = (
    Check(
        "protection_points_stay_in_groups",
        PROTECTION_POINTS,
        "Each point must be a weighted contract of its own IFRS 17 group, and each group must have one",
        tolerance=0,
    ),
    Check(
        "protection_points_pass_validation",
        PROTECTION_POINT_ERRORS,
        "The points should give the book's BEL and PVFP within their thresholds. Raise protection.compression.points",
        tolerance=1,
        blocking=False,
    ),
)


def _reads(*names: str) -> Callable[[Settings], tuple[str, ...]]:
    own = [f"protection.compression.{name}" for name in (*names, "seed", "threshold", "stress_threshold")]
    return lambda settings: (*READS, *own, *(["seed"] if settings.protection.compression.seed is None else []))


def _seed(settings: Settings) -> int:
    own = settings.protection.compression.seed
    return settings.seed if own is None else own


def _central(inputs: Inputs) -> "CentralProjection":
    from maille.assets.protection.book import ProtectionBook, published_curve
    from maille.assets.protection.model_points.central import CentralProjection
    from maille.assets.runtime.threads import thread_count

    book = ProtectionBook.published(inputs.read, inputs.settings)
    groups = inputs.read(PROTECTION_GROUPS, "contract_id", "group_id")
    if not groups["contract_id"].equals(book.contracts["contract_id"]):
        groups = book.contracts.select("contract_id").join(groups, "contract_id", "left", maintain_order="left")
    return CentralProjection.of(book, published_curve(inputs.read), groups["group_id"], thread_count(inputs.compute))


@builds(
    PROTECTION_POINTS,
    PROTECTION_POINTS_SUMMARY,
    PROTECTION_POINT_ERRORS,
    PROTECTION_POINT_GROUP_ERRORS,
    group=GROUP,
    parents=GROUPED_BOOK,
    reads=_reads("method", "points", "targets", "preclustering"),
    checks=CHECKS,
    on_demand=True,
)
def protection_points(inputs: Inputs) -> Frames:
    from maille.assets.protection.model_points.tables import point_tables, report_groups_missed

    options = inputs.settings.protection.compression
    tables = point_tables(_central(inputs), options, _seed(inputs.settings))
    report_groups_missed(tables[PROTECTION_POINT_GROUP_ERRORS], options.threshold, inputs.notify)
    return tables


@builds(
    PROTECTION_STUDY_RANKING,
    PROTECTION_STUDY_ERRORS,
    group=STUDY,
    parents=GROUPED_BOOK,
    reads=_reads("study"),
    on_demand=True,
)
def protection_study(inputs: Inputs) -> Frames:
    from maille.assets.protection.model_points.tables import study_tables

    options = inputs.settings.protection.compression
    return study_tables(_central(inputs), options, _seed(inputs.settings), inputs.progress.advance)


STEPS = (protection_points, protection_study)
