"""The steps of the ORSA and of the sensitivities of the ratio."""

from dataclasses import replace

from maille.assets.market.scenarios.leakage import LEAKAGE_LIMIT, WITHIN_ERROR
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.settings.curve import SMITH_WILSON_SETTINGS
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.needs import with_lines
from maille.assets.solvency.standard_formula.assets import CLOSING, READS
from maille.warehouse.schema.solvency.lines import ORSA_LINES
from maille.warehouse.schema.solvency.orsa import ORSA, ORSA_ACCOUNTS, ORSA_MOVEMENTS, ORSA_PATHS, REVERSE_STRESS
from maille.warehouse.schema.solvency.sensitivities import SOLVENCY_SENSITIVITIES
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY

GROUP, SENSITIVITIES = "orsa", SOLVENCY_SENSITIVITIES.name
PARENTS = (*CLOSING, SOLVENCY)
STRESS_READS = (*READS, "reference_portfolio", *(f"market.{name}" for name in SMITH_WILSON_SETTINGS))
PLAN_READS = (*STRESS_READS, "orsa", "investment", "funds")
TABLES = (ORSA, ORSA_PATHS, ORSA_ACCOUNTS, ORSA_MOVEMENTS, REVERSE_STRESS)
CHECKS = (
    Check("orsa_starts_today", ORSA, "Year 0 of each path must equal solvency"),
    Check("own_funds_reconcile", ORSA_MOVEMENTS, "Each year's movements must lead from the last own funds to its own"),
    Check("orsa_leaks_nothing", ORSA, "In scenario 0, every run of every closing must pay out exactly its assets"),
    Check(
        "orsa_leakage",
        ORSA,
        "What each run pays out should be worth its assets: more scenarios narrow the gap",
        LEAKAGE_LIMIT,
        blocking=False,
        severity=None,  # the valuation's own check warns
    ),
    Check("orsa_leakage_within_error", ORSA, WITHIN_ERROR, tolerance=1),
)


def _by_line(step: Step, settings: Settings) -> Step:
    if not settings.joined:
        return step
    check = Check("orsa_lines_balance", ORSA_LINES, "Each line's statutory balance sheet must balance")
    return with_lines(replace(step, tables=(*TABLES, ORSA_LINES)), settings).extended(checks=(check,))


@builds(
    *TABLES,
    group=GROUP,
    parents=PARENTS,
    reads=PLAN_READS,
    on_demand=True,
    checks=CHECKS,
    adapt=_by_line,
)
def orsa(inputs: Inputs) -> Frames:
    from maille.assets.solvency.orsa.tables import orsa_tables

    return orsa_tables(inputs.read, inputs.settings, inputs.compute, inputs.notify, inputs.progress.advance)


@builds(
    SOLVENCY_SENSITIVITIES,
    group=SENSITIVITIES,
    parents=PARENTS,
    reads=(*STRESS_READS, "solvency_sensitivities"),
    on_demand=True,
    checks=(
        Check("stresses_start_today", SOLVENCY_SENSITIVITIES, "The stress named base must equal solvency"),
        Check(
            "stresses_leak_nothing",
            SOLVENCY_SENSITIVITIES,
            "In scenario 0, every run of every stress must pay out exactly its assets",
        ),
    ),
    adapt=with_lines,
)
def solvency_sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.solvency.orsa.sensitivities import sensitivity_table

    table = sensitivity_table(inputs.read, inputs.settings, inputs.compute, inputs.progress.advance)
    return {SOLVENCY_SENSITIVITIES: table}


STEPS = (solvency_sensitivities, orsa)
