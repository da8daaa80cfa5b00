"""The portfolio's assets."""

from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.compression import COHORT_MEMBERS, COHORTS
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.quality import DEFAULTS_USED, PORTFOLIO_TOTALS, REJECTED_ROWS

GROUP = "portfolio"


def _contract_settings(settings: Settings) -> tuple[str, ...]:
    of_file = ("defaults", "on_invalid", "accrual_rate", *Layout.model_fields)
    names = of_file if settings.portfolio.file else ("size", "seed")
    shared = ("seed",) if settings.portfolio.file is None and settings.portfolio.seed is None else ()
    return ("valuation_date", "portfolio.file", *(f"portfolio.{name}" for name in names), *shared)


@builds(CONTRACTS, REJECTED_ROWS, DEFAULTS_USED, PORTFOLIO_TOTALS, group=GROUP, reads=_contract_settings)
def contracts(inputs: Inputs) -> Frames:
    from maille.assets.portfolio.generator import generate
    from maille.assets.portfolio.totals import accrue_and_total
    from maille.warehouse.readers.contracts import Portfolio, read_contracts

    portfolio, valuation_date = inputs.settings.portfolio, inputs.settings.valuation_date
    if portfolio.file is None:
        seed = inputs.settings.seed if portfolio.seed is None else portfolio.seed
        found, accrual_rate = Portfolio(generate(portfolio.size, valuation_date, seed)), None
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
        )
    frames = accrue_and_total(found.contracts, valuation_date, accrual_rate, inputs.notify)
    return {**frames, REJECTED_ROWS: found.rejected_rows, DEFAULTS_USED: found.defaults_used}


@builds(
    COHORTS,
    COHORT_MEMBERS,
    group=GROUP,
    parents=(CONTRACTS, MORTALITY_RATES, LAPSE_RATES),
    reads=("valuation_date", "scenarios.years", "portfolio.file", "assumptions.lapses"),
)
def cohorts(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.lapses import report_bands_missed, report_built_in
    from maille.assets.assumptions.mortality import report_ages_outside
    from maille.assets.portfolio.cohorts import group_contracts, with_profile

    contracts = with_profile(inputs.read(CONTRACTS, *CONTRACTS.names), inputs.settings.valuation_date)
    lapses = inputs.read(LAPSE_RATES)
    frames = group_contracts(contracts, lapses, inputs.settings.scenarios.years, inputs.compute.threads)
    report_ages_outside(inputs.read(MORTALITY_RATES), frames[COHORTS], inputs.notify)
    report_bands_missed(lapses, frames[COHORTS], inputs.notify)
    if inputs.settings.portfolio.file and not inputs.settings.assumptions.lapses:
        report_built_in(frames[COHORTS], inputs.notify)
    return frames


STEPS = (contracts, cohorts)
