"""The marts' assets."""

from maille.assets.runtime.step import Built, Check, Frames, Inputs, builds
from maille.assets.savings.valuation.parents import LIABILITIES, MEMBERS, PATHS
from maille.assets.settings.compression import LOSSLESS
from maille.warehouse.errors import Severity
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.inputs import CONTRACTS
from maille.warehouse.schema.market.scenarios import SCENARIOS
from maille.warehouse.schema.savings.marts import (
    CASH_FLOW_QUANTILES,
    COMPANY_FLOW_QUANTILES,
    CONTRACT_FACTS,
    DIM_FUND,
    DIM_SCENARIO,
    DIM_YEAR,
    ECONOMIC_BALANCE_SHEET,
    PORTFOLIO_PROFILE,
    PRODUCT_CASH_FLOWS,
    PROJECTED_BALANCE_SHEET,
    PROJECTED_PROFIT_AND_LOSS,
    SCENARIO_CONVERGENCE,
)
from maille.warehouse.schema.savings.valuation import (
    CASH_FLOWS,
    COMPANY_VALUATION,
    CONTRACT_VALUES,
    SCENARIO_VALUES,
    VALUATION,
)

GROUP = "marts"


@builds(
    ECONOMIC_BALANCE_SHEET,
    PROJECTED_PROFIT_AND_LOSS,
    PROJECTED_BALANCE_SHEET,
    CASH_FLOW_QUANTILES,
    COMPANY_FLOW_QUANTILES,
    DIM_FUND,
    DIM_YEAR,
    DIM_SCENARIO,
    SCENARIO_CONVERGENCE,
    group=GROUP,
    parents=(VALUATION, SCENARIO_VALUES, CASH_FLOWS, HOLDINGS, FUNDS, SCENARIOS, ASSUMPTIONS),
    reads=("valuation_date",),
    checks=(
        Check("economic_sides_equal", ECONOMIC_BALANCE_SHEET, "The economic balance sheet's sides must be equal"),
        Check("lines_add_up_to_result", PROJECTED_PROFIT_AND_LOSS, "Each year's lines must add up to its result"),
        Check("projected_sides_equal", PROJECTED_BALANCE_SHEET, "Each year's statutory balance sheet must balance"),
    ),
)
def economic_balance_sheet(inputs: Inputs) -> Frames:
    from maille.assets.runtime.threads import thread_count
    from maille.assets.savings.marts.tables import fund_marts

    return fund_marts(inputs.files, inputs.settings.valuation_date, thread_count(inputs.compute))


@builds(
    CONTRACT_FACTS,
    PORTFOLIO_PROFILE,
    group=GROUP,
    parents=(CONTRACTS, CONTRACT_VALUES, COMPANY_VALUATION, FUNDS),
    checks=(Check("profile_adds_up", PORTFOLIO_PROFILE, "Each attribute must add up to the company's valuation"),),
)
def contract_facts(inputs: Inputs) -> Built:
    from maille.assets.runtime.threads import thread_count
    from maille.assets.savings.marts.tables import fact_blocks, profile

    contracts, values = inputs.read.blocks(CONTRACTS), inputs.read.blocks(CONTRACT_VALUES)
    return {
        CONTRACT_FACTS: fact_blocks(contracts, values, inputs.notify, thread_count(inputs.compute)),
        PORTFOLIO_PROFILE: lambda written: profile(written.files),
    }


ADD_UP = Check(
    "product_flows_add_up",
    PRODUCT_CASH_FLOWS,
    "Each year's flows by product must add up to the mean of their fund's cash flows",
    blocking=False,
    severity=Severity.SLIGHT,
)


@builds(
    PRODUCT_CASH_FLOWS,
    group=GROUP,
    parents=(*MEMBERS, *LIABILITIES, ASSUMPTIONS, FUNDS, HOLDINGS, *PATHS, CASH_FLOWS),
    # Approximate points have other flows than their contracts.
    adapt=lambda step, settings: step.extended(checks=[ADD_UP] * (settings.compression.method in LOSSLESS)),
)
def product_cash_flows(inputs: Inputs) -> Frames:
    from maille.assets.runtime.threads import thread_count
    from maille.assets.savings.marts.product_flows import product_flows

    return {PRODUCT_CASH_FLOWS: product_flows(inputs.read, thread_count(inputs.compute), inputs.notify)}


STEPS = (contract_facts, economic_balance_sheet, product_cash_flows)  # the longest first
