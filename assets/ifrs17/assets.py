"""The steps of IFRS 17."""

from maille.assets.protection.assets import GROUP, PARENTS, READS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.settings.root import Settings
from maille.assets.solvency.standard_formula.assets import CLOSING
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.ifrs17 import (
    HELD,
    IFRS17_BALANCES,
    IFRS17_FLOWS,
    IFRS17_INCOME,
    IFRS17_MOVEMENTS,
    IFRS17_SCHEDULE,
    IFRS17_STATEMENT,
    PROTECTION,
    PROTECTION_GROUPS,
    PROTECTION_VALUATION,
    SAVINGS,
)
from maille.warehouse.schema.inputs import CONTRACTS, YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SCENARIOS
from maille.warehouse.schema.protection.options import PROTECTION_OPTION_FLOWS
from maille.warehouse.schema.savings.valuation import CASH_FLOWS, VALUATION

SNAPSHOT = "ifrs17.opening"
GROUPING = (
    *("model", "models", "portfolios", "cohort_exemption", "first_cohort", "resilience", "groups", "groups_layout"),
    *("risk_adjustment", "illiquidity_premium", "cost_of_options", "opening"),
)
BOOK = (*PARENTS, YIELD_CURVE)


def _with_options(step: Step, settings: Settings) -> Step:
    return step.extended(parents=(PROTECTION_OPTION_FLOWS,)) if settings.ifrs17.cost_of_options else step


@builds(
    PROTECTION_GROUPS,
    group=GROUP,
    parents=BOOK,
    reads=(*READS, "valuation_date", *(f"ifrs17.{name}" for name in GROUPING)),
    on_demand=True,
    adapt=_with_options,
    snapshot=SNAPSHOT,
)
def protection_groups(inputs: Inputs) -> Frames:
    from maille.assets.ifrs17 import groups
    from maille.assets.ifrs17.basis import MeasuredBook
    from maille.assets.ifrs17.opening import OpeningSnapshot

    options = inputs.settings.ifrs17
    opening = inputs.earlier and OpeningSnapshot.of(inputs.earlier, inputs.settings.valuation_date, PROTECTION_GROUPS)
    flexed = inputs.read(PROTECTION_OPTION_FLOWS) if options.cost_of_options else None
    return {
        PROTECTION_GROUPS: groups.protection_groups(MeasuredBook.of(inputs), options, opening, flexed, inputs.notify)
    }


CHECKS = (
    Check(
        "ifrs17_movements_add_up", IFRS17_MOVEMENTS, "Each year's movements must lead from its opening to its closing"
    ),
    Check("ifrs17_profit_is_cash", IFRS17_STATEMENT, "Over a group's life, its profit must equal its net cash flows"),
    Check("ifrs17_runs_off", IFRS17_MOVEMENTS, "A group must end with nothing, and never have both a CSM and a loss"),
)
PROTECTION_CHECKS = (
    Check("ifrs17_ties_to_contracts", IFRS17_BALANCES, "A group must be worth what its contracts are"),
    Check(
        "ifrs17_reinsurance_adds_up",
        HELD.movements,
        "Reinsurance held must move from its opening to its closing, by its profit less its cash, and end with nothing",
    ),
    Check(
        "ifrs17_reinsurance_ties",
        HELD.balances,
        "A treaty must be worth what its contracts cede, and recover no more than its share of a loss",
    ),
)


def _by_line(step: Step, settings: Settings) -> Step:
    if PROTECTION in settings.ifrs17.lines:
        reads = (*READS, "solvency.reinsurer_rating")
        step = step.extended(parents=(*BOOK, PROTECTION_GROUPS), reads=reads, checks=PROTECTION_CHECKS)
    if SAVINGS in settings.ifrs17.lines:
        checks = (
            Check("ifrs17_ties_to_funds", IFRS17_BALANCES, "A fund's groups must add up to its valuation"),
            Check(
                "ifrs17_income_is_equity", IFRS17_INCOME, "A fund's income, less transfers, must be its equity's rise"
            ),
        )
        parents = (*CLOSING, YIELD_CURVE, CONTRACTS, FUNDS, HOLDINGS, SCENARIOS, CASH_FLOWS, VALUATION)
        returns = ("orsa.equity_return", "orsa.property_return") if settings.ifrs17.real_world_returns else ()
        step = step.extended(parents=parents, reads=("compression.method", *returns), checks=checks)
    return step


@builds(
    IFRS17_BALANCES,
    PROTECTION_VALUATION,
    IFRS17_MOVEMENTS,
    IFRS17_STATEMENT,
    IFRS17_FLOWS,
    IFRS17_SCHEDULE,
    IFRS17_INCOME,
    *HELD,
    group=GROUP,
    reads=("ifrs17", "valuation_date"),
    checks=CHECKS,
    on_demand=True,
    adapt=_by_line,
    snapshot=SNAPSHOT,
)
def ifrs17_balances(inputs: Inputs) -> Frames:
    from maille.assets.ifrs17.tables import ifrs17_tables

    return ifrs17_tables(inputs)


STEPS = (protection_groups, ifrs17_balances)
