"""The calibration's tables, from the user's statistics or the built-in ones."""

from datetime import timedelta
from functools import partial

from maille.assets.runtime.remembered import remembered
from maille.assets.runtime.step import Frames
from maille.assets.savings.generator import statistics
from maille.assets.savings.generator.ages import age_tables
from maille.assets.savings.generator.guarantees import guarantee_history
from maille.assets.savings.generator.wealth import wealth_laws
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Notify
from maille.warehouse.readers.savings.statistics import Year, read_holding, read_population, read_rates, read_wealth
from maille.warehouse.schema.savings.generator import GUARANTEE_HISTORY, WEALTH_LAWS

HALF_A_YEAR = timedelta(183)  # a year's figures are those of its 1 January


def calibrate(settings: Settings, notify: Notify) -> Frames:
    options, today = settings.generator, settings.valuation_date
    ages, wealth, guarantee = options.ages, options.wealth, options.guarantee
    year = Year(options.year, (today + HALF_A_YEAR).year, "generator.year")

    population, holding = statistics.population(), statistics.holding()
    laws, rates = statistics.wealth(), statistics.rates()
    if ages.population:
        setting = "generator.ages.population_layout"
        population = read_population(ages.population, ages.population_layout, year, setting=setting, notify=notify)
    if ages.holding:
        setting = "generator.ages.holding_layout"
        holding = read_holding(ages.holding, ages.holding_layout, year, setting=setting, notify=notify)
    if wealth.quantiles:
        setting = "generator.wealth.quantiles_layout"
        bands = read_wealth(wealth.quantiles, wealth.quantiles_layout, year, setting=setting, notify=notify)
        laws = wealth_laws(bands, notify)
    if guarantee.rates:
        setting = "generator.guarantee.rates_layout"
        rates = read_rates(guarantee.rates, guarantee.rates_layout, setting=setting, notify=notify)
    fitted = partial(age_tables, population, holding, ages)
    return {
        **(fitted(notify) if ages.population or ages.holding else remembered(("ages", ages), fitted, notify)),
        WEALTH_LAWS: laws,
        GUARANTEE_HISTORY: guarantee_history(rates, guarantee, today, notify),
    }
