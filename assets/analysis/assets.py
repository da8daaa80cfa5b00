"""The sensitivities' assets."""

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.warehouse.schema.analysis import COMPANY_SENSITIVITIES, SENSITIVITIES
from maille.warehouse.schema.audit import ASSUMPTIONS
from maille.warehouse.schema.compression import COHORTS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, YIELD_CURVE
from maille.warehouse.schema.market import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.savings import VALUATION

GROUP = "analysis"


@builds(
    SENSITIVITIES,
    COMPANY_SENSITIVITIES,
    group=GROUP,
    parents=(
        *(COHORTS, MORTALITY_RATES, LAPSE_RATES, ASSUMPTIONS, HOLDINGS, FUNDS, PPE_VINTAGES),
        *(YIELD_CURVE, SCENARIOS, SCENARIO_CURVES, VALUATION),
    ),
    reads=("sensitivities", "scenarios", "seed", "assets.longest_bond", *PARAMETERS),
    checks=(
        Check("sensitivity_base", SENSITIVITIES, "The base sensitivity must equal the valuation"),
        Check("sensitivity_leakage", SENSITIVITIES, "In scenario 0, each shocked run must pay out exactly its assets"),
    ),
)
def sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.analysis.sensitivities import value_sensitivities

    return value_sensitivities(inputs.read, inputs.settings, inputs.compute, inputs.progress.advance)


STEPS = (sensitivities,)
