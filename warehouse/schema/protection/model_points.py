"""The protection line's model points, their errors, and the study of methods."""

from maille.warehouse.schema.compression import BUDGET, FITTED, POINTS
from maille.warehouse.schema.ifrs17 import GROUP_ID
from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS

RECIPE = (
    Column("method", "text", "", "calibrated or nnls"),
    Column("targets", "text", "", "What it keeps: values, reserve, bel, pvfp or correlated"),
    Column("preclustering", "text", "", "How each group is first cut: none, kmeans or pca"),
)
FIGURE = (
    Column("stress", "text", "", "base, rates_up, rates_down, lapse_up, lapse_down, mortality or expenses"),
    Column(
        "measure",
        "text",
        "",
        "bel, pvfp; if reinsured, ceded_bel, net_pvfp; unstressed, policy_count, sum_assured, reserve, options, "
        "risk_adjustment, csm",
    ),
    FITTED,
    Column("whole", "number", "", "The figure for all the contracts: euros, or a count"),
    Column("compressed", "number", "", "The figure for the weighted points"),
    rate("error", "(compressed - whole) / |whole|").optional("if the whole is nil"),
    rate("error_of_size", "The same gap over the present value of all premiums, benefits and costs").optional(
        "for counts, sums assured and reserves"
    ),
)
VERDICT = (
    rate("threshold", "Largest error allowed, either way", 0).optional("for counts, sums assured and reserves"),
    Column("passed", "boolean", "", "True if the error is within the threshold").optional("if there is none"),
)

PROTECTION_POINTS = Table(
    "protection_points",
    "One row per protection model point: a real contract, as in protection_contracts, to be counted `weight` times",
    ("contract_id",),
    (
        PROTECTION_CONTRACTS["contract_id"],
        GROUP_ID,
        Column("weight", "number", "", "What its count and its amounts must be multiplied by", 0),
        *PROTECTION_CONTRACTS.columns[1:],
    ),
)

PROTECTION_POINTS_SUMMARY = Table(
    "protection_points_summary",
    "One row: how the protection points were made, and whether they pass their validation",
    (),
    (
        *RECIPE,
        BUDGET,
        POINTS,
        Column("contracts", "integer", "rows", "Rows of contracts that they stand for", 1),
        Column("groups", "integer", "", "IFRS 17 groups", 1),
        rate("error", "Largest error of the total BEL and PVFP, ceded and net too", 0).optional("if all are nil"),
        rate("stress_error", "Largest such error under a stress. None is fitted", 0).optional("if all are nil"),
        rate("margin_error", "Largest error of the total cost of options, risk adjustment and CSM", 0).optional(
            "if all are nil"
        ),
        euros("largest_gap", "Largest gap in the total BEL or PVFP, stressed or not, either way", 0),
        Column("passed", "boolean", "", "True if each of those figures is within its threshold"),
    ),
)

PROTECTION_POINT_ERRORS = Table(
    "protection_point_errors",
    "One row per stress and measure: the protection points against the whole book",
    ("stress", "measure"),
    (*FIGURE, *VERDICT),
)

PROTECTION_POINT_GROUP_ERRORS = Table(
    "protection_point_group_errors",
    "One row per IFRS 17 group, stress and measure: its protection points against all its contracts",
    ("group_id", "stress", "measure"),
    (GROUP_ID, *FIGURE),
)

_TRIAL = (*(column.name for column in RECIPE), BUDGET.name)

PROTECTION_STUDY_RANKING = Table(
    "protection_study_ranking",
    "One row per method, targets, pre-clustering and budget of protection points",
    _TRIAL,
    (
        *PROTECTION_POINTS_SUMMARY.columns,
        rate("group_error", "The groups' gaps in BEL, added either way, over the size. Under the worst stress", 0),
        Column("rank", "integer", "", "By stress_error, at this budget", 1),
    ),
)

PROTECTION_STUDY_ERRORS = Table(
    "protection_study_errors",
    "One row per trial of the study of protection points, stress and measure",
    (*_TRIAL, "stress", "measure"),
    (*RECIPE, BUDGET, POINTS, *FIGURE, *VERDICT),
)
