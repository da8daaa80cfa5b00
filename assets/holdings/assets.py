"""The holdings' assets."""

from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import CONTRACTS, YIELD_CURVE

GROUP = "savings"


@builds(
    HOLDINGS,
    FUNDS,
    PPE_VINTAGES,
    group=GROUP,
    parents=(CONTRACTS, YIELD_CURVE),
    reads=(
        "assets",
        *(f"investment.{name}" for name in ("bonds", "equity", "property")),
        *(f"crediting.{name}" for name in ("last_rate", "last_rate_by_fund")),
    ),
    checks=(Check("opening_balance", HOLDINGS, "Each fund's book assets must equal its liabilities"),),
)
def holdings(inputs: Inputs) -> Frames:
    from maille.assets.holdings.default import AMOUNT_NAMES, default_funds

    return default_funds(inputs.read(CONTRACTS, "fund", *AMOUNT_NAMES), inputs.read(YIELD_CURVE), inputs.settings)


STEPS = (holdings,)
