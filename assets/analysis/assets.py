"""The sensitivities' assets."""

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.analysis import COMPANY_SENSITIVITIES, SENSITIVITIES
from maille.warehouse.schema.audit import ASSUMPTIONS
from maille.warehouse.schema.compression import COHORTS, MODEL_POINT_RATES, MODEL_POINTS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, YIELD_CURVE
from maille.warehouse.schema.market import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.savings import VALUATION

GROUP = "analysis"


def _settings(settings: Settings) -> tuple[str, ...]:
    """A shock's own values are validated with those that they must agree with."""
    seed = ("seed",) if settings.scenarios.seed is None else ()
    return ("sensitivities", "compression", "scenarios", *seed, "assets.longest_bond", *PARAMETERS)


@builds(
    SENSITIVITIES,
    COMPANY_SENSITIVITIES,
    group=GROUP,
    parents=(
        *(COHORTS, MORTALITY_RATES, LAPSE_RATES, ASSUMPTIONS, HOLDINGS, FUNDS, PPE_VINTAGES),
        *(YIELD_CURVE, SCENARIOS, SCENARIO_CURVES, MODEL_POINTS, MODEL_POINT_RATES, VALUATION),
    ),
    reads=_settings,
    checks=(
        Check("sensitivity_base", SENSITIVITIES, "The base sensitivity must equal the valuation"),
        Check("sensitivity_leakage", SENSITIVITIES, "In scenario 0, each shocked run must pay out exactly its assets"),
    ),
)
def sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.analysis.sensitivities import value_sensitivities

    return value_sensitivities(inputs.read, inputs.settings, inputs.compute, inputs.progress.advance)


STEPS = (sensitivities,)
