"""The calibration's assets."""

from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.root import Scenarios
from maille.warehouse.schema.calibration import SCENARIO_PARAMETERS, SWAPTION_FIT
from maille.warehouse.schema.inputs import YIELD_CURVE

GROUP = "market"
# How the scenarios are drawn changes no parameter.
DRAWING = ("count", "sobol", "antithetic", "martingale_correction", "seed")
READS = ("valuation_date", "market", *(f"scenarios.{name}" for name in Scenarios.model_fields if name not in DRAWING))


@builds(SCENARIO_PARAMETERS, SWAPTION_FIT, group=GROUP, parents=(YIELD_CURVE,), reads=READS)
def scenario_parameters(inputs: Inputs) -> Frames:
    import polars as pl

    from maille.assets.calibration.parameters import parameter_table

    options = inputs.settings.scenarios
    parameters = parameter_table(options, {})
    return {
        SCENARIO_PARAMETERS: parameters.clear() if options.file else parameters,
        SWAPTION_FIT: pl.DataFrame(schema=dict.fromkeys(SWAPTION_FIT.names, pl.Float64)),
    }


STEPS = (scenario_parameters,)
