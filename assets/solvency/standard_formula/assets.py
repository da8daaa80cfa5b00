"""The steps of Solvency II's standard formula."""

from dataclasses import replace

from maille.assets.market.scenarios.leakage import LEAKAGE_LIMIT, WITHIN_ERROR
from maille.assets.runtime.step import Built, Check, Frames, Inputs, Step, builds
from maille.assets.savings.valuation.parents import MEMBERS, VALUED
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.needs import LINES, needs_of, with_lines
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS
from maille.warehouse.schema.savings.model_points import MODEL_POINT_MEMBERS, MODEL_POINTS
from maille.warehouse.schema.savings.valuation import COMPANY_VALUATION
from maille.warehouse.schema.solvency.lines import LINE_SHOCKS, SOLVENCY_LINES
from maille.warehouse.schema.solvency.revaluation import (
    COMPRESSION_BACKTEST,
    CONTRACT_SCR,
    SCR_ALLOCATION,
    SOLVENCY_CURVES,
    SOLVENCY_SHOCKS,
)
from maille.warehouse.schema.solvency.standard_formula import (
    SCR,
    SOLVENCY,
    SOLVENCY_BALANCE_SHEET,
    SOLVENCY_RULES,
    SOLVENCY_WALK,
)
from maille.warehouse.schema.solvency.templates import TEMPLATES, UNADJUSTED

GROUP, TEMPLATES_GROUP = "solvency", "templates"
# All that a closing is made from. The valuation is there so that its checks come first.
CLOSING = (*MEMBERS, *VALUED, MODEL_POINTS, MODEL_POINT_MEMBERS, CURVE_PARAMETERS, COMPANY_VALUATION)
READS = ("solvency", "compression.method", "valuation_date")
TABLES = (
    SOLVENCY,
    SCR,
    SOLVENCY_WALK,
    SOLVENCY_BALANCE_SHEET,
    *TEMPLATES,
    SOLVENCY_RULES,
    SOLVENCY_CURVES,
    SOLVENCY_SHOCKS,
    SCR_ALLOCATION,
    CONTRACT_SCR,
    SOLVENCY_LINES,
    LINE_SHOCKS,
)
SOLVENCY_READS = (*READS, "assets.file", "assets.by_class", "portfolio.file")
CHECKS = (
    Check("savings_base", LINE_SHOCKS, "On the valuation's curve, savings must equal the valuation"),
    Check("shocks_leak_nothing", SOLVENCY_SHOCKS, "In scenario 0, each shocked run must pay out exactly its assets"),
    Check(
        "shocks_leakage",
        SOLVENCY_SHOCKS,
        "What each shocked run pays out should be worth its assets: more scenarios narrow the gap",
        LEAKAGE_LIMIT,
        blocking=False,
        severity=None,  # the valuation's own check warns
    ),
    Check("shocks_leakage_within_error", SOLVENCY_SHOCKS, WITHIN_ERROR, tolerance=1),
    Check("scr_adds_up", SCR_ALLOCATION, "Contracts must add up to their fund's SCR, and funds to the company's"),
    Check("solvency_sides_equal", SOLVENCY_BALANCE_SHEET, "The Solvency II balance sheet's sides must be equal"),
    Check("templates_tie", SOLVENCY, "The reporting templates must agree with it"),
    Check("templates_follow_runs", SOLVENCY, "Runs must give the losses, and flows the best estimate"),
    Check("lines_add_up", SOLVENCY_LINES, "The lines of business must add up to the company, in every run"),
)


def _by_line(step: Step, settings: Settings) -> Step:
    files = [f"{name}.file" for name in settings.joined if name in LINES]
    checks = [needs_of(name, settings).base for name in settings.joined]
    return with_lines(step, settings).extended(reads=files, checks=checks)


@builds(*TABLES, group=GROUP, parents=CLOSING, reads=SOLVENCY_READS, on_demand=True, checks=CHECKS, adapt=_by_line)
def solvency(inputs: Inputs) -> Built:
    from maille.assets.solvency.standard_formula.tables import solvency_tables

    return solvency_tables(inputs.read, inputs.settings, inputs.compute, inputs.notify, inputs.progress.advance)


@builds(
    *UNADJUSTED,
    group=TEMPLATES_GROUP,
    parents=(*CLOSING, SOLVENCY, SOLVENCY_RULES, SOLVENCY_CURVES),
    reads=READS,
    on_demand=True,
    adapt=with_lines,
)
def s_22_01(inputs: Inputs) -> Frames:
    from maille.assets.solvency.standard_formula.template_unadjusted import unadjusted_tables

    return unadjusted_tables(inputs.read, inputs.settings, inputs.compute, inputs.notify, inputs.progress.advance)


def _with_approximate_points(step: Step, settings: Settings) -> Step:
    """An SCR from approximate points is never given without its error."""
    step = with_lines(step, settings)
    return step if settings.compression.method in LOSSLESS else replace(step, required_with=SOLVENCY)


@builds(
    COMPRESSION_BACKTEST,
    group="backtest",
    parents=CLOSING,
    reads=(*READS, "compression.compared_scenarios"),
    on_demand=True,
    adapt=_with_approximate_points,
)
def compression_backtest(inputs: Inputs) -> Frames:
    from maille.assets.solvency.standard_formula.backtest import backtest, summary

    frame = backtest(inputs.read, inputs.settings, inputs.compute, inputs.progress.advance)
    if inputs.settings.compression.method not in LOSSLESS:
        inputs.notify(summary(frame))
    return {COMPRESSION_BACKTEST: frame}


STEPS = (solvency, s_22_01, compression_backtest)
