"""The steps of the sensitivities: those of savings, and those of the lines of business that join them."""

from dataclasses import replace

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.runtime.step import Check, Frames, Inputs, Step, builds
from maille.assets.savings.valuation.parents import MEMBERS, VALUED
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.needs import with_lines
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.calibration import SCENARIO_PARAMETERS
from maille.warehouse.schema.savings.analysis import COMPANY_SENSITIVITIES, LINE_SENSITIVITIES, SENSITIVITIES
from maille.warehouse.schema.savings.model_points import MODEL_POINT_MEMBERS, MODEL_POINTS
from maille.warehouse.schema.savings.valuation import VALUATION

GROUP = "analysis"


def _reads(settings: Settings) -> tuple[str, ...]:
    """A sensitivity's own values are validated with those that they must agree with."""
    seed = ("seed",) if settings.scenarios.seed is None else ()
    return ("sensitivities", "scenarios", *seed, "assets.longest_bond", *PARAMETERS)


@builds(
    SENSITIVITIES,
    COMPANY_SENSITIVITIES,
    group=GROUP,
    parents=(*VALUED, *MEMBERS, MODEL_POINTS, MODEL_POINT_MEMBERS, VALUATION, SCENARIO_PARAMETERS),
    reads=lambda settings: (*_reads(settings), "compression.method"),
    checks=(
        Check("sensitivity_base", SENSITIVITIES, "The base sensitivity must equal the valuation"),
        Check("sensitivity_leakage", SENSITIVITIES, "In scenario 0, each shocked run must pay out exactly its assets"),
    ),
)
def sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.solvency.sensitivities.cases import cases_of
    from maille.assets.solvency.sensitivities.tables import savings_tables

    cases = cases_of(inputs.read, inputs.settings, inputs.notify)
    return savings_tables(inputs.read, cases, inputs.settings, inputs.compute, inputs.progress.advance)


def _for_joined_lines(step: Step, settings: Settings) -> Step:
    if not settings.joined:
        return step
    step = replace(step, parents=(YIELD_CURVE, SCENARIO_PARAMETERS), reads=_reads, required_with=SENSITIVITIES)
    return with_lines(step, settings)


@builds(LINE_SENSITIVITIES, group=GROUP, on_demand=True, adapt=_for_joined_lines)
def line_sensitivities(inputs: Inputs) -> Frames:
    from maille.assets.solvency.lines.company import without_funded_protection
    from maille.assets.solvency.sensitivities.cases import cases_of
    from maille.assets.solvency.sensitivities.tables import line_table

    settings = inputs.settings
    cases = cases_of(inputs.read, settings, lambda _: None) if settings.joined else []
    read = without_funded_protection(inputs.read) if FUNDS.name in inputs.files else inputs.read
    return {LINE_SENSITIVITIES: line_table(read, cases, settings, inputs.compute, inputs.progress.advance)}


STEPS = (sensitivities, line_sensitivities)
