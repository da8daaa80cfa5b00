"""The assumptions' assets."""

from maille.assets.assumptions.experience.assets import MORTALITY_READS, with_experience
from maille.assets.model.loading import ModelCode
from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.experience import EXPERIENCE
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Caution, Severity
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES

GROUP = "assumptions"
PARAMETERS = (
    "assumptions.dynamic_lapse",
    "assumptions.corridor",
    "assumptions.tax_rate",
    "assumptions.quota_shares",
    "expenses",
    "crediting",
    "investment",
    "funds",
    "model.file",
)


@builds(ASSUMPTIONS, group=GROUP, reads=PARAMETERS)
def assumptions(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.parameters import parameter_table

    table = parameter_table(inputs.settings)
    if inputs.settings.model.file:
        from maille.assets.model.rules import review

        review(ModelCode.read(inputs.settings.model.file), inputs.notify)
    return {ASSUMPTIONS: table}


def _mortality_settings(settings: Settings) -> tuple[str, ...]:
    measured = settings.assumptions.mortality == EXPERIENCE
    reads = MORTALITY_READS if measured else ("assumptions.mortality", "assumptions.mortality_layout")
    return (*reads, "assumptions.mortality_tables", "assumptions.mortality_tables_layout")


@builds(
    MORTALITY_RATES,
    group=GROUP,
    reads=_mortality_settings,
    adapt=with_experience(lambda settings: settings.assumptions.mortality == EXPERIENCE),
)
def mortality_rates(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.laws.mortality import table_of, with_named_tables

    chosen, notify = inputs.settings.assumptions, inputs.notify
    if chosen.mortality == EXPERIENCE:
        from maille.assets.assumptions.experience.assumptions import MeasuredLaws, mortality_table

        common = mortality_table(MeasuredLaws.published(inputs.read), inputs.settings, "assumptions.mortality", notify)
    else:
        common = table_of(chosen.mortality, chosen.mortality_layout, "assumptions.mortality", notify)
    return {MORTALITY_RATES: with_named_tables(common, chosen.mortality_tables, chosen.mortality_tables_layout, notify)}


@builds(
    LAPSE_RATES,
    group=GROUP,
    reads=tuple(f"assumptions.{name}{part}" for name in ("lapses", "partial_lapses") for part in ("", "_layout")),
    adapt=with_experience(lambda settings: settings.assumptions.lapses == EXPERIENCE),
)
def lapse_rates(inputs: Inputs) -> Frames:
    from maille.assets.assumptions.laws.lapses import default_table, join_tables
    from maille.warehouse.readers.assumptions.lapses import RATES, read_lapses

    chosen, notify = inputs.settings.assumptions, inputs.notify
    if chosen.lapses is None:
        table = default_table()
    elif isinstance(chosen.lapses, str):
        from maille.assets.assumptions.experience.assumptions import MeasuredLaws, lapse_table

        table = lapse_table(MeasuredLaws.published(inputs.read), "assumptions.lapses", notify)
        if not chosen.partial_lapses:
            notify(
                Caution(
                    "A history measures no partial lapses: the built-in ones stay. See assumptions.partial_lapses.",
                    Severity.SLIGHT,
                )
            )
            table = join_tables(table, default_table())
    else:
        setting, rates = "assumptions.lapses_layout", ["total"] if chosen.partial_lapses else RATES
        table = read_lapses(chosen.lapses, chosen.lapses_layout, setting=setting, notify=notify, rates=rates)
    if chosen.partial_lapses:
        setting, layout = "assumptions.partial_lapses_layout", chosen.partial_lapses_layout
        partial = read_lapses(chosen.partial_lapses, layout, setting=setting, notify=notify, rates=["partial"])
        table = join_tables(table, partial)
    return {LAPSE_RATES: table}


STEPS = (assumptions, mortality_rates, lapse_rates)
