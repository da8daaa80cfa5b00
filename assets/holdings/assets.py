"""The holdings' assets."""

from maille.assets.runtime.step import Check, Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import CONTRACTS, YIELD_CURVE

GROUP = "savings"


def _holding_settings(settings: Settings) -> tuple[str, ...]:
    target = tuple(f"investment.{name}" for name in ("bonds", "equity", "property"))
    own = ("scenarios.maturities",) if settings.assets.from_files else (*target, "portfolio.file")
    return ("valuation_date", "assets", *own, "crediting.last_rate", "crediting.last_rate_by_fund")


@builds(
    HOLDINGS,
    FUNDS,
    PPE_VINTAGES,
    group=GROUP,
    parents=(CONTRACTS, YIELD_CURVE),
    reads=_holding_settings,
    checks=(Check("opening_balance", HOLDINGS, "Each fund's book assets must equal its liabilities"),),
)
def holdings(inputs: Inputs) -> Frames:
    from maille.assets.holdings.default import default_funds
    from maille.assets.holdings.from_files import funds_from_files
    from maille.assets.holdings.reserves import AMOUNT_NAMES, fund_totals, given_reserves, with_last_rates

    settings = inputs.settings
    funds = with_last_rates(fund_totals(inputs.read(CONTRACTS, "fund", *AMOUNT_NAMES)), settings.crediting)
    given = given_reserves(settings.assets, funds["fund"].to_list(), settings.valuation_date, inputs.notify)
    if not settings.assets.from_files and settings.portfolio.file:
        inputs.notify(
            "The funds' assets and own funds are assumed, as are their PPE and capitalisation reserve unless you gave "
            "them. They move the best estimate by several percent: see assets.file."
        )
    build = funds_from_files if settings.assets.from_files else default_funds
    return build(funds, given, inputs.read(YIELD_CURVE), settings, inputs.notify)


STEPS = (holdings,)
