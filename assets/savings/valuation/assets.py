"""The savings valuation's assets."""

from maille.assets.market.scenarios.leakage import LEAKAGE_LIMIT, MEANINGLESS_LEAKAGE, WITHIN_ERROR
from maille.assets.runtime.step import Built, Check, Frames, Inputs, builds
from maille.assets.savings.valuation.parents import LIABILITIES, MEMBERS, PATHS, VALUED
from maille.assets.settings.compression import LOSSLESS
from maille.warehouse.errors import Severity
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS
from maille.warehouse.schema.market.scenarios import SCENARIOS
from maille.warehouse.schema.savings.model_points import MODEL_POINT_RATES, MODEL_POINTS
from maille.warehouse.schema.savings.quality import CONTROL_TOTALS, REJECTED_ROWS
from maille.warehouse.schema.savings.valuation import (
    CASH_FLOWS,
    COMPANY_VALUATION,
    CONTRACT_VALUE_FACTORS,
    CONTRACT_VALUES,
    SCENARIO_VALUES,
    VALUATION,
)

GROUP = "savings"


@builds(
    CASH_FLOWS,
    group=GROUP,
    parents=(MODEL_POINTS, MODEL_POINT_RATES, *VALUED),
    checks=(
        Check("balance_sheet", CASH_FLOWS, "Book assets must equal liabilities in every year"),
        Check("reserve_roll_forward", CASH_FLOWS, "Euro reserves and the PPE must follow from their movements"),
        Check("legal_minimum", CASH_FLOWS, "Profit sharing must reach its legal minimum in every year"),
    ),
    compiles=("savings", "run_years"),
)
def cash_flows(inputs: Inputs) -> Frames:
    from maille.assets.holdings.pockets import report_assumed_credit
    from maille.assets.holdings.policy_notices import report_policy
    from maille.assets.savings.valuation.fund_terms import check_fund_terms, funds_without_sharing
    from maille.assets.savings.valuation.model import SavingsModel

    for notice in check_fund_terms(inputs.read):
        inputs.notify(notice)
    model = SavingsModel.from_tables(inputs.read)
    for notice in funds_without_sharing(model.rules, model.pooled.liabilities, model.protection.schedules):
        inputs.notify(notice)
    report_policy(inputs.read, model.rules, inputs.notify)
    if model.economy.series.has_credit:
        report_assumed_credit(inputs.read(HOLDINGS), model.policy, inputs.notify)
    return {CASH_FLOWS: model.project(inputs.compute, inputs.progress.advance)}


@builds(
    VALUATION,
    COMPANY_VALUATION,
    SCENARIO_VALUES,
    group=GROUP,
    # The control totals are not read: as a parent, they keep a valuation of the wrong inputs from being published.
    parents=(CASH_FLOWS, SCENARIOS, HOLDINGS, FUNDS, REJECTED_ROWS, CONTROL_TOTALS),
    reads=("portfolio.file", "portfolio.sample", "portfolio.accept_implausible"),
    checks=(
        Check("central_leakage", VALUATION, "In scenario 0, what is paid out must be worth exactly the assets"),
        Check(
            "scenarios_converge",
            VALUATION,
            "Leakage must be small enough for a valuation to mean anything; if not, raise scenarios.count or "
            "mean_reversion, or lower the volatilities or the horizon",
            MEANINGLESS_LEAKAGE,
        ),
        Check("leakage_within_error", VALUATION, WITHIN_ERROR, tolerance=1),
        Check(
            "leakage",
            VALUATION,
            "What is paid out should be worth the assets: more scenarios narrow the gap, more volatility widens it",
            LEAKAGE_LIMIT,
            blocking=False,
            severity=Severity.SLIGHT,
        ),
    ),
)
def valuation(inputs: Inputs) -> Frames:
    from maille.assets.runtime.plausibility import review_savings
    from maille.assets.savings.valuation.tables import value_funds, with_rejections

    valued, portfolio = value_funds(inputs.files, inputs.compute.threads), inputs.settings.portfolio
    if source := portfolio.file or portfolio.sample:
        figures = valued[COMPANY_VALUATION].vstack(valued[VALUATION])
        review_savings(figures, inputs.read, source, portfolio, inputs.notify)
    return with_rejections(valued, inputs.read(REJECTED_ROWS))


@builds(
    CONTRACT_VALUES,
    CONTRACT_VALUE_FACTORS,
    group=GROUP,
    parents=(
        *(*MEMBERS, *LIABILITIES, MODEL_POINTS, MODEL_POINT_RATES),
        *(ASSUMPTIONS, FUNDS, HOLDINGS, *PATHS, CASH_FLOWS, VALUATION, SCENARIO_VALUES),
    ),
    reads=("compression.method",),
    checks=(Check("contracts_add_up", CONTRACT_VALUES, "Contract values must add up to their fund's best estimate"),),
    compiles=("savings", "value_rows"),
)
def contract_values(inputs: Inputs) -> Built:
    import polars as pl

    from maille.assets.savings.valuation.contract_values import contract_value_blocks, with_compression_gap

    values = contract_value_blocks(inputs.read, inputs.compute, inputs.progress.advance)
    if inputs.settings.compression.method not in LOSSLESS:
        return with_compression_gap(pl.concat(values), inputs.read, inputs.notify)
    return {CONTRACT_VALUES: values, CONTRACT_VALUE_FACTORS: pl.DataFrame(schema=CONTRACT_VALUE_FACTORS.names)}


STEPS = (cash_flows, valuation, contract_values)
