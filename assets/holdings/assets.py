"""The holdings' assets."""

from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.holdings import Assets, DefaultBalanceSheet
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import PLACES
from maille.warehouse.schema.holdings import FUNDS, HOLDING_TOTALS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import CONTRACTS, YIELD_CURVE
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.savings.quality import REJECTED_ROWS

GROUP = "savings"


def _holding_settings(settings: Settings) -> tuple[str, ...]:
    shared = ("valuation_date", "crediting.last_rate", "crediting.last_rate_by_fund", "funds")
    if settings.assets.from_files:
        own = (f"assets.{name}" for name in Assets.model_fields if name not in DefaultBalanceSheet.model_fields)
        return (*shared, *own, "scenarios.maturities")
    return (*shared, "assets", *(f"investment.{name}" for name in PLACES), "portfolio.file")


@builds(
    HOLDINGS,
    FUNDS,
    PPE_VINTAGES,
    HOLDING_TOTALS,
    group=GROUP,
    parents=(CONTRACTS, REJECTED_ROWS, YIELD_CURVE),
    reads=_holding_settings,
    checks=(Check("opening_balance", HOLDINGS, "Each fund's book assets must equal its liabilities"),),
)
def holdings(inputs: Inputs) -> Frames:
    from maille.assets.holdings.opening import opening_sheets
    from maille.assets.holdings.protection import protection_reserves
    from maille.assets.holdings.reserves import AMOUNT_NAMES
    from maille.assets.runtime.groups import totals_by

    funds = totals_by(inputs.read.blocks(CONTRACTS, "fund", *AMOUNT_NAMES), ["fund"], AMOUNT_NAMES)
    read, settings, protection = inputs.read, inputs.settings, None
    if PROTECTION_CONTRACTS.name in inputs.files:
        protection = protection_reserves(read, settings.assets.from_files, inputs.notify)
    return opening_sheets(funds, read(REJECTED_ROWS), read(YIELD_CURVE), settings, inputs.notify, protection)


STEPS = (holdings,)
