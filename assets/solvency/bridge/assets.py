"""The step of the bridge."""

from maille.assets.runtime.step import PREVIOUS_CLOSE, Check, Frames, Inputs, Step, builds
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.needs import LINES, with_lines
from maille.assets.solvency.standard_formula.assets import CLOSING, READS
from maille.warehouse.schema.solvency.bridge import SOLVENCY_BRIDGE, SOLVENCY_BRIDGE_FLOWS
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY

GROUP = SOLVENCY_BRIDGE.name
OF_SCENARIOS = ("scenarios", "seed")
OF_INPUTS = ("investment.unit_funds", "assets.file", "assets.by_class")


def _by_line(step: Step, settings: Settings) -> Step:
    products = ["model"] * bool(set(settings.joined) - set(LINES))
    return with_lines(step, settings).extended(reads=(*settings.unit_cost_settings, *products))


@builds(
    SOLVENCY_BRIDGE,
    SOLVENCY_BRIDGE_FLOWS,
    group=GROUP,
    parents=(*CLOSING, SOLVENCY),
    reads=(*READS, *OF_SCENARIOS, *OF_INPUTS, "bridge"),
    on_demand=True,
    checks=(Check("bridge_has_no_remainder", SOLVENCY_BRIDGE, "Its steps must lead to this close's own figures"),),
    adapt=_by_line,
    snapshot=PREVIOUS_CLOSE,
)
def solvency_bridge(inputs: Inputs) -> Frames:
    from maille.assets.solvency.bridge.tables import bridge_tables

    return bridge_tables(inputs)


STEPS = (solvency_bridge,)
