"""The steps of the stochastic value of protection: by flexing, and in a fund of the company."""

from dataclasses import replace

from maille.assets.market.scenarios.leakage import LEAKAGE_LIMIT, MEANINGLESS_LEAKAGE, WITHIN_ERROR
from maille.assets.protection.assets import GROUP, PARENTS, READS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.settings.flexing import SHARED_POLICY
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Severity
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.protection.in_funds import PROTECTION_CLASSES, PROTECTION_FUNDS, PROTECTION_SCHEDULE
from maille.warehouse.schema.protection.options import (
    PROTECTION_COUPLED_RUN,
    PROTECTION_FUND_YIELDS,
    PROTECTION_OPTION_FLOWS,
    PROTECTION_OPTIONS,
)
from maille.warehouse.schema.savings.valuation import SCENARIO_VALUES

# What a step needs for `BackingFund.published`.
FUND_PARENTS = (YIELD_CURVE, SCENARIOS, SCENARIO_CURVES)
FUND_READS = ("protection.fund", *(f"investment.{name}" for name in SHARED_POLICY))
COUPLED_LIMIT = 0.0005  # in any one scenario
IN_FUNDS = PROTECTION_FUNDS.name  # a group


@builds(
    PROTECTION_OPTIONS,
    PROTECTION_OPTION_FLOWS,
    PROTECTION_FUND_YIELDS,
    PROTECTION_COUPLED_RUN,
    group=GROUP,
    parents=(*PARENTS, *FUND_PARENTS),
    reads=(*READS, *FUND_READS, "seed"),
    checks=(
        Check(
            "options_leak_nothing",
            PROTECTION_OPTIONS,
            "In scenario 0, what the protection fund pays out must be worth exactly its assets",
        ),
        Check(
            "options_converge",
            PROTECTION_OPTIONS,
            "The protection fund's leakage must be small enough for its value to mean anything; if not, raise "
            "scenarios.count or mean_reversion, or lower the volatilities or the horizon",
            MEANINGLESS_LEAKAGE,
        ),
        Check("options_leakage_within_error", PROTECTION_OPTIONS, WITHIN_ERROR, tolerance=1),
        Check(
            "options_leakage",
            PROTECTION_OPTIONS,
            "What the protection fund pays out should be worth its assets: more scenarios narrow the gap",
            LEAKAGE_LIMIT,
            blocking=False,
            severity=Severity.SLIGHT,
        ),
        Check("option_flows_add_up", PROTECTION_OPTION_FLOWS, "Deflated flows must add up to the best estimate"),
        Check(
            "flexing_matches_coupled_run",
            PROTECTION_COUPLED_RUN,
            "Flexing should match the coupled run in every scenario: more protection.fund.layers narrow the gap",
            COUPLED_LIMIT,
            blocking=False,
            severity=Severity.SLIGHT,
        ),
    ),
    on_demand=True,
)
def protection_options(inputs: Inputs) -> Frames:
    from maille.assets.protection.book import ProtectionBook
    from maille.assets.protection.options.fund import BackingFund
    from maille.assets.protection.options.tables import option_tables, with_part_in_funds
    from maille.assets.runtime.threads import thread_count

    settings = inputs.settings
    book, fund = ProtectionBook.published(inputs.read, settings), BackingFund.published(inputs.read, settings)
    options, threads = settings.protection.fund, thread_count(inputs.compute)
    tables = option_tables(book, fund, options, settings.seed, inputs.notify, threads)
    if _names_a_fund(inputs):
        inputs.notify(
            "Some protection contracts name a fund. protection_options flexes them all the same, on assumed assets. "
            "Their value in their fund is in protection_funds, which needs the company's portfolio.file."
        )
        return with_part_in_funds(tables, book, inputs.read(PROTECTION_CONTRACTS, "fund")["fund"], fund, options)
    return tables


def _names_a_fund(inputs: Inputs) -> bool:
    return PROTECTION_CONTRACTS.name in inputs.files and inputs.read(PROTECTION_CONTRACTS, "fund")["fund"].count() > 0


def _of_the_contracts(step: Step, settings: Settings) -> Step:
    if not settings.may_fund_protection:
        return step
    return step.extended(parents=(*PARENTS, YIELD_CURVE), reads=(*READS, "compression.method"))


@builds(PROTECTION_CLASSES, PROTECTION_SCHEDULE, group=IN_FUNDS, on_demand=True, adapt=_of_the_contracts)
def protection_classes(inputs: Inputs) -> Frames:
    import polars as pl

    if not _names_a_fund(inputs):
        return {table: pl.DataFrame(schema=table.names) for table in (PROTECTION_CLASSES, PROTECTION_SCHEDULE)}
    from maille.assets.protection.options.schedule import books_by_fund, schedule_tables
    from maille.assets.runtime.threads import thread_count

    books = books_by_fund(inputs.read, inputs.settings)
    return schedule_tables(books, inputs.settings.compression.method, inputs.notify, thread_count(inputs.compute))


def _of_the_valuation(step: Step, settings: Settings) -> Step:
    if not settings.may_fund_protection:
        return step
    parents = (*PARENTS, *FUND_PARENTS, SCENARIO_VALUES)
    return replace(step, on_demand=False).extended(parents=parents, reads=(*READS, *FUND_READS))


@builds(PROTECTION_FUNDS, group=IN_FUNDS, on_demand=True, adapt=_of_the_valuation)
def protection_funds(inputs: Inputs) -> Frames:
    import polars as pl

    if not _names_a_fund(inputs):
        return {PROTECTION_FUNDS: pl.DataFrame(schema=PROTECTION_FUNDS.names)}
    from maille.assets.protection.options.comparison import compared_with_flexing
    from maille.assets.protection.options.fund import BackingFund
    from maille.assets.protection.options.schedule import books_by_fund
    from maille.assets.runtime.threads import thread_count

    read, settings = inputs.read, inputs.settings
    books, assumed = books_by_fund(read, settings), BackingFund.published(read, settings)
    starts, threads = settings.protection.fund.layers, thread_count(inputs.compute)
    return {PROTECTION_FUNDS: compared_with_flexing(books, read(SCENARIO_VALUES), assumed, starts, threads)}


STEPS = (protection_options, protection_classes, protection_funds)
