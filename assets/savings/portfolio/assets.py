"""The portfolio's assets."""

from dataclasses import replace

from maille.assets.runtime.step import Built, Inputs, builds
from maille.assets.savings.generator import assets as generator
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.fidelity import SAMPLE_MODEL
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.savings.generator import CALIBRATION, GENERATOR_TARGETS
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS, COHORTS
from maille.warehouse.schema.savings.quality import DEFAULTS_USED, PORTFOLIO_TOTALS, REJECTED_ROWS

GROUP = "portfolio"


def _contract_settings(settings: Settings) -> tuple[str, ...]:
    of_file = ("defaults", "on_invalid", "accrual_rate", "products", *Layout.model_fields)
    names = of_file if settings.portfolio.file else ("size", "seed", "sample")
    names += ("defaults", *Layout.model_fields) if settings.portfolio.sample else ()
    shared: tuple[str, ...] = ("seed",) if settings.portfolio.file is None and settings.portfolio.seed is None else ()
    shape = ("generator",) if generator.is_used(settings) else ()
    shared += ("investment.unit_funds", "assumptions.mortality_tables") if settings.portfolio.file else ()
    return ("valuation_date", "portfolio.file", *(f"portfolio.{name}" for name in names), *shared, *shape)


@builds(
    CONTRACTS,
    REJECTED_ROWS,
    DEFAULTS_USED,
    PORTFOLIO_TOTALS,
    GENERATOR_TARGETS,
    SAMPLE_MODEL,
    group=GROUP,
    parents=CALIBRATION,
    reads=_contract_settings,
    adapt=lambda step, settings: step if generator.is_used(settings) else replace(step, parents=()),
)
def contracts(inputs: Inputs) -> Built:
    import polars as pl

    from maille.assets.runtime.reader import in_blocks
    from maille.assets.savings.portfolio.totals import accrued_blocks
    from maille.warehouse.readers.quarantine import NO_REJECTED_ROWS
    from maille.warehouse.readers.savings.contracts import NO_DEFAULTS_USED, read_contracts
    from maille.warehouse.readers.savings.optional_terms import ProductTerms

    portfolio, valuation_date = inputs.settings.portfolio, inputs.settings.valuation_date
    empty = {table: pl.DataFrame(schema=table.names) for table in (GENERATOR_TARGETS, SAMPLE_MODEL)}
    empty |= {REJECTED_ROWS: NO_REJECTED_ROWS, DEFAULTS_USED: NO_DEFAULTS_USED}
    others: Built
    if portfolio.file is None and portfolio.sample is not None:
        from maille.assets.savings.portfolio.learnt import learnt_contracts

        drawn, learnt = learnt_contracts(inputs.settings, inputs.notify)
        blocks, accrual_rate, others = in_blocks(drawn), None, {SAMPLE_MODEL: learnt}
    elif portfolio.file is None:
        from maille.assets.runtime.threads import thread_count
        from maille.assets.savings.generator.contracts import draw, solved
        from maille.assets.savings.generator.targets import comparison

        calibration = {table: inputs.read(table) for table in CALIBRATION}
        threads = thread_count(inputs.compute)
        law = solved(inputs.settings, calibration, portfolio.size, inputs.notify, threads)
        blocks = draw(law, portfolio.size, inputs.settings.portfolio_seed, threads)
        accrual_rate, others = None, {GENERATOR_TARGETS: lambda written: comparison(law, written.scan(CONTRACTS))}
    else:
        found = read_contracts(
            portfolio.file,
            portfolio,
            setting="portfolio",
            valuation_date=valuation_date,
            defaults=portfolio.defaults,
            notify=inputs.notify,
            quarantine=portfolio.on_invalid == "quarantine",
            unit_funds=list(inputs.settings.investment.unit_funds),
            offer=ProductTerms(portfolio.products, list(inputs.settings.assumptions.mortality_tables)),
        )
        blocks, accrual_rate = in_blocks(found.contracts), portfolio.accrual_rate
        others = {REJECTED_ROWS: found.rejected_rows, DEFAULTS_USED: found.defaults_used}
    accrued, sums = accrued_blocks(blocks, valuation_date, accrual_rate, inputs.notify)
    return {**empty, **others, CONTRACTS: accrued, PORTFOLIO_TOTALS: lambda _: sums.totals()}


@builds(
    COHORTS,
    COHORT_MEMBERS,
    group=GROUP,
    parents=(CONTRACTS, MORTALITY_RATES, LAPSE_RATES),
    reads=lambda settings: (
        *("valuation_date", "scenarios.years", "portfolio.file", "assumptions.lapses", "investment.unit_funds"),
        *settings.unit_cost_settings,
    ),
)
def cohorts(inputs: Inputs) -> Built:
    from maille.assets.assumptions.laws.lapses import report_bands_missed, report_built_in
    from maille.assets.savings.portfolio.cohorts import group_blocks, profiled_blocks, refuse_unknown_segments
    from maille.assets.savings.portfolio.laws import report_lives

    unit_funds = inputs.settings.investment.unit_funds
    blocks = profiled_blocks(inputs.read, unit_funds, inputs.settings.valuation_date, inputs.settings.unit_costs)
    lapses, ids = inputs.read(LAPSE_RATES), inputs.read.blocks(CONTRACTS, "contract_id")
    found, members = group_blocks(blocks, ids, lapses, inputs.settings.scenarios.years, inputs.compute.threads)
    refuse_unknown_segments(inputs.settings.unit_costs, found)
    report_lives(inputs.read(MORTALITY_RATES), found, inputs.notify)
    report_bands_missed(lapses, found, inputs.notify)
    if inputs.settings.portfolio.file and not inputs.settings.assumptions.lapses:
        report_built_in(found, inputs.notify)
    if unused := sorted(set(unit_funds).difference(found["unit_fund"].unique())):
        inputs.notify(f"investment.unit_funds: no contract has {', '.join(unused)} in its unit_fund column.")
    return {COHORTS: found, COHORT_MEMBERS: members}


STEPS = (contracts, cohorts)
