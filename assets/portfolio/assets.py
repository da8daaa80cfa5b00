"""The portfolio's assets."""

from maille.assets.generator import assets as generator
from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.compression import COHORT_MEMBERS, COHORTS
from maille.warehouse.schema.fidelity import SAMPLE_MODEL
from maille.warehouse.schema.generator import CALIBRATION, GENERATOR_TARGETS
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.quality import DEFAULTS_USED, PORTFOLIO_TOTALS, REJECTED_ROWS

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
    adapt=lambda settings: {} if generator.is_used(settings) else {"parents": ()},
)
def contracts(inputs: Inputs) -> Frames:
    import polars as pl

    from maille.assets.portfolio.totals import accrue_and_total
    from maille.warehouse.readers.clauses import Offer
    from maille.warehouse.readers.contracts import Portfolio, read_contracts

    portfolio, valuation_date = inputs.settings.portfolio, inputs.settings.valuation_date
    targets = pl.DataFrame(schema=GENERATOR_TARGETS.names)
    model = pl.DataFrame(schema=SAMPLE_MODEL.names)
    if portfolio.file is None and portfolio.sample is not None:
        from maille.assets.synthesis.contracts import learnt_contracts

        drawn, model = learnt_contracts(inputs.settings, inputs.notify)
        found, accrual_rate = Portfolio(drawn), None
    elif portfolio.file is None:
        from maille.assets.portfolio.generator import contracts_and_targets

        calibration = {table: inputs.read(table) for table in CALIBRATION}
        drawn, targets = contracts_and_targets(inputs.settings, calibration, inputs.notify)
        found, accrual_rate = Portfolio(drawn), None
    else:
        accrual_rate = portfolio.accrual_rate
        found = read_contracts(
            portfolio.file,
            portfolio,
            setting="portfolio",
            valuation_date=valuation_date,
            defaults=portfolio.defaults,
            notify=inputs.notify,
            quarantine=portfolio.on_invalid == "quarantine",
            unit_funds=list(inputs.settings.investment.unit_funds),
            offer=Offer(portfolio.products, list(inputs.settings.assumptions.mortality_tables)),
        )
    frames = accrue_and_total(found.contracts, valuation_date, accrual_rate, inputs.notify)
    return {
        **frames,
        REJECTED_ROWS: found.rejected_rows,
        DEFAULTS_USED: found.defaults_used,
        GENERATOR_TARGETS: targets,
        SAMPLE_MODEL: model,
    }


@builds(
    COHORTS,
    COHORT_MEMBERS,
    group=GROUP,
    parents=(CONTRACTS, MORTALITY_RATES, LAPSE_RATES),
    reads=("valuation_date", "scenarios.years", "portfolio.file", "assumptions.lapses", "investment.unit_funds"),
)
def cohorts(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.lapses import report_bands_missed, report_built_in
    from maille.assets.assumptions.laws import report_lives
    from maille.assets.portfolio.cohorts import group_contracts, valued_columns, with_profile

    unit_funds = inputs.settings.investment.unit_funds
    contracts = with_profile(valued_columns(inputs.read, unit_funds), inputs.settings.valuation_date)
    lapses = inputs.read(LAPSE_RATES)
    frames = group_contracts(contracts, lapses, inputs.settings.scenarios.years, inputs.compute.threads)
    report_lives(inputs.read(MORTALITY_RATES), frames[COHORTS], inputs.notify)
    report_bands_missed(lapses, frames[COHORTS], inputs.notify)
    if inputs.settings.portfolio.file and not inputs.settings.assumptions.lapses:
        report_built_in(frames[COHORTS], inputs.notify)
    if unused := sorted(set(unit_funds).difference(frames[COHORTS]["unit_fund"].unique())):
        inputs.notify(f"investment.unit_funds: no contract has {', '.join(unused)} in its unit_fund column.")
    return frames


STEPS = (contracts, cohorts)
