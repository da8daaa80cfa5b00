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


@builds(
    LAPSE_RATES,
    group=GROUP,
    reads=tuple(f"assumptions.{name}{part}" for name in ("lapses", "partial_lapses") for part in ("", "_layout")),
)
def lapse_rates(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.lapses import default_table, join_tables
    from maille.warehouse.readers.lapses import RATES, read_lapses

    chosen, notify = inputs.settings.assumptions, inputs.notify
    if chosen.lapses is None:
        table = default_table()
    else:
        setting, rates = "assumptions.lapses_layout", ["total"] if chosen.partial_lapses else RATES
        table = read_lapses(chosen.lapses, chosen.lapses_layout, setting=setting, notify=notify, rates=rates)
    if chosen.partial_lapses:
        setting, layout = "assumptions.partial_lapses_layout", chosen.partial_lapses_layout
        partial = read_lapses(chosen.partial_lapses, layout, setting=setting, notify=notify, rates=["partial"])
        table = join_tables(table, partial)
    return {LAPSE_RATES: table}


STEPS = (assumptions, mortality_rates, lapse_rates)
