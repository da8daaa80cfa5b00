"""The assumptions' assets."""

from maille.assets.runtime.step import Frames, Inputs, builds
from maille.warehouse.schema.audit import ASSUMPTIONS
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES

GROUP = "assumptions"
PARAMETERS = (
    "assumptions.dynamic_lapse",
    "assumptions.corridor",
    "assumptions.tax_rate",
    "expenses",
    "crediting",
    "investment",
)


@builds(ASSUMPTIONS, group=GROUP, reads=PARAMETERS)
def assumptions(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.parameters import parameter_table

    return {ASSUMPTIONS: parameter_table(inputs.settings)}


@builds(MORTALITY_RATES, group=GROUP, reads=("assumptions.mortality", "assumptions.mortality_layout"))
def mortality_rates(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.mortality import official_table
    from maille.warehouse.readers.mortality import read_mortality

    chosen = inputs.settings.assumptions
    if isinstance(chosen.mortality, str):
        return {MORTALITY_RATES: official_table(chosen.mortality)}
    setting = "assumptions.mortality_layout"
    return {
        MORTALITY_RATES: read_mortality(
            chosen.mortality, chosen.mortality_layout, setting=setting, notify=inputs.notify
        )
    }


@builds(LAPSE_RATES, group=GROUP, reads=("assumptions.lapses", "assumptions.lapses_layout"))
def lapse_rates(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.lapses import default_table
    from maille.warehouse.readers.lapses import read_lapses

    chosen = inputs.settings.assumptions
    if chosen.lapses is None:
        return {LAPSE_RATES: default_table()}
    setting = "assumptions.lapses_layout"
    return {LAPSE_RATES: read_lapses(chosen.lapses, chosen.lapses_layout, setting=setting, notify=inputs.notify)}


STEPS = (assumptions, mortality_rates, lapse_rates)
