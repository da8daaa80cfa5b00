"""The assets of IFRS 17."""

from maille.assets.protection.assets import GROUP, PARENTS, READS
from maille.assets.runtime.step import Frames, Inputs, builds
from maille.warehouse.schema.ifrs17 import PROTECTION_GROUPS
from maille.warehouse.schema.inputs import YIELD_CURVE

SNAPSHOT = "ifrs17.opening"
GROUPING = (
    *("model", "models", "portfolios", "cohort_exemption", "first_cohort", "resilience", "groups", "groups_layout"),
    *("risk_adjustment", "illiquidity_premium", "opening"),
)


@builds(
    PROTECTION_GROUPS,
    group=GROUP,
    parents=(*PARENTS, YIELD_CURVE),
    reads=(*READS, "valuation_date", *(f"ifrs17.{name}" for name in GROUPING)),
    on_demand=True,
    snapshot=SNAPSHOT,
)
def protection_groups(inputs: Inputs) -> Frames:
    from maille.assets.ifrs17 import groups
    from maille.assets.ifrs17.basis import Basis
    from maille.assets.ifrs17.opening import Opening

    opening = inputs.earlier and Opening.of(inputs.earlier, inputs.settings.valuation_date, PROTECTION_GROUPS)
    return {
        PROTECTION_GROUPS: groups.protection_groups(Basis.of(inputs), inputs.settings.ifrs17, opening, inputs.notify)
    }


STEPS = (protection_groups,)
