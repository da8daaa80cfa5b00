"""The steps of protection's model points. They are here since IFRS 17 both groups the points and validates them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from maille.assets.protection.assets import GROUP, PARENTS, READS
from maille.assets.protection.options.assets import FUND_PARENTS, FUND_READS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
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
THRESHOLDS = ("threshold", "stress_threshold", "margin_threshold")
MEASUREMENT = ("model", "models", "risk_adjustment", "illiquidity_premium", "cost_of_options")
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
        "The points should give the book's BEL, PVFP, cost of options, risk adjustment and CSM within their "
        "thresholds. Raise protection.compression.points",
        tolerance=1,
        blocking=False,
    ),
)


def _reads(*names: str) -> Callable[[Settings], tuple[str, ...]]:
    own = [f"protection.compression.{name}" for name in (*names, "seed", *THRESHOLDS)]
    own += [f"ifrs17.{name}" for name in MEASUREMENT]
    return lambda settings: (*READS, *own, *(["seed"] if settings.protection.compression.seed is None else []))


def _with_fund(step: Step, settings: Settings) -> Step:
    return step.extended(parents=FUND_PARENTS, reads=FUND_READS) if settings.ifrs17.cost_of_options else step


def _seed(settings: Settings) -> int:
    own = settings.protection.compression.seed
    return settings.seed if own is None else own


def _central(inputs: Inputs) -> "CentralProjection":
    from maille.assets.ifrs17.basis import MeasuredBook
    from maille.assets.ifrs17.margins import Flexing, margins_of
    from maille.assets.protection.book import published_curve
    from maille.assets.protection.model_points.central import CentralProjection
    from maille.assets.protection.options.fund import BackingFund

    basis, settings, flexing = MeasuredBook.of(inputs), inputs.settings, None
    book, groups = basis.book, inputs.read(PROTECTION_GROUPS)
    if not groups["contract_id"].equals(book.contracts["contract_id"]):
        groups = book.contracts.select("contract_id").join(groups, "contract_id", "left", maintain_order="left")
    if settings.ifrs17.cost_of_options:
        flexing = Flexing(BackingFund.published(inputs.read, settings), settings.protection.fund.layers)
    margins = margins_of(basis, groups, settings.ifrs17, flexing)
    return CentralProjection.of(book, published_curve(inputs.read), groups["group_id"], margins, basis.threads)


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
    adapt=_with_fund,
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
    adapt=_with_fund,
)
def protection_study(inputs: Inputs) -> Frames:
    from maille.assets.protection.model_points.tables import study_tables

    options = inputs.settings.protection.compression
    return study_tables(_central(inputs), options, _seed(inputs.settings), inputs.progress.advance)


STEPS = (protection_points, protection_study)
