"""The assets of incapacity."""

from maille.assets.experience.assets import with_experience
from maille.assets.runtime.step import Frames, Inputs, Step, builds
from maille.warehouse.schema.incapacity import CONTINUANCE, INCIDENCE_RATES

GROUP = "borrower"


@builds(
    INCIDENCE_RATES,
    CONTINUANCE,
    group=GROUP,
    reads=("borrower.laws",),
    on_demand=True,
    adapt=with_experience(lambda settings: settings.borrower.laws.from_experience),
)
def incidence_rates(inputs: Inputs) -> Frames:
    from maille.assets.experience.assumptions import Measured
    from maille.assets.incapacity.laws import law_tables

    options = inputs.settings.borrower.laws
    return law_tables(options, Measured.published(inputs.read) if options.from_experience else None, inputs.notify)


STEPS: tuple[Step, ...] = (incidence_rates,)
