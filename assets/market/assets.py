"""The scenarios' assets."""

from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.scenario_tests import MARTINGALE_TESTS

GROUP = "market"

# Standard errors. Some 200 ratios are tested, with heavy tails and errors measured on 16 batches, so 3 would cry wolf.
MARTINGALE_LIMIT = 6.0


def _scenario_settings(settings: Settings) -> tuple[str, ...]:
    return ("scenarios", "seed") if settings.scenarios.seed is None else ("scenarios",)


@builds(
    SCENARIOS,
    SCENARIO_CURVES,
    MARTINGALE_TESTS,
    group=GROUP,
    parents=(YIELD_CURVE,),
    reads=_scenario_settings,
    checks=(
        Check(
            "martingale",
            MARTINGALE_TESTS,
            "Before any correction, each deflated asset should average its price today; the gap is in standard errors",
            MARTINGALE_LIMIT,
            blocking=False,
        ),
    ),
)
def scenarios(inputs: Inputs) -> Frames:
    from maille.assets.market.curve import discount_factors
    from maille.assets.market.scenarios import generate

    options = inputs.settings.scenarios
    seed = inputs.settings.seed if options.seed is None else options.seed
    return generate(options, seed, discount_factors(inputs.read(YIELD_CURVE)), inputs.notify)


STEPS = (scenarios,)
