"""The model points, their validation and the study of methods."""

from dataclasses import replace

from maille.assets.assumptions.assets import PARAMETERS
from maille.assets.runtime.step import Built, Check, Frames, Inputs, Step, builds
from maille.assets.savings.model_points.method import methods
from maille.assets.savings.valuation.parents import LIABILITIES, MEMBERS, PROJECTED, VALUED
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.root import Settings
from maille.warehouse.schema.compression import (
    COMPRESSION_ERRORS,
    COMPRESSION_RANKING,
    COMPRESSION_STUDY,
    COMPRESSION_VALIDATION,
    COMPRESSION_VERDICT,
)
from maille.warehouse.schema.savings.model_points import (
    COHORT_MEMBERS,
    COMPRESSION_SEARCH,
    MODEL_POINT_FILE,
    MODEL_POINT_MEMBERS,
    MODEL_POINT_RATES,
    MODEL_POINTS,
)
from maille.warehouse.schema.savings.valuation import CASH_FLOWS

GROUP = "compression"

MODEL = ("scenarios", *PARAMETERS)
OPTIONS = ("key", "key_file", "strata", "band_scale", "nnls_target", "importance", "seed")


def _method_settings(settings: Settings) -> tuple[str, ...]:
    shared = ("seed",) if settings.compression.seed is None else ()
    return ("valuation_date", "scenarios.years", *shared, *(f"compression.{name}" for name in OPTIONS))


def _for_the_method(step: Step, settings: Settings) -> Step:
    """Make the step read an approximate method's options and, if it runs the model, the model's inputs."""
    options = settings.compression
    if options.method in LOSSLESS:
        return step
    reads = (*_method_settings(settings), "compression.points", "compression.tolerance")
    if options.tolerance is not None:
        return step.extended(parents=VALUED, reads=(*reads, *MODEL, "compression.thresholds"))
    if methods()[options.method].projects:
        return step.extended(parents=PROJECTED, reads=(*reads, *MODEL))
    return step.extended(reads=reads)


@builds(
    MODEL_POINTS,
    MODEL_POINT_MEMBERS,
    MODEL_POINT_RATES,
    MODEL_POINT_FILE,
    COMPRESSION_SEARCH,
    group="portfolio",
    parents=(*MEMBERS, *LIABILITIES),
    reads=lambda settings: (
        *("valuation_date", "scenarios.years", "compression.method", "investment.unit_funds"),
        *settings.unit_cost_settings,
    ),
    adapt=_for_the_method,
    checks=(
        Check("points_keep_totals", MODEL_POINTS, "Model points must hold each fund's contracts and reserves"),
        Check("points_hold_members", MODEL_POINT_MEMBERS, "Each model point must list the contracts that it counts"),
    ),
)
def model_points(inputs: Inputs) -> Built:
    import polars as pl

    from maille.assets.savings.portfolio.cohorts import valued_columns, with_profile
    from maille.assets.savings.portfolio.exact_points import exact_members, exact_points, one_point_per_contract

    settings = inputs.settings
    empty = {table: pl.DataFrame(schema=table.names) for table in (MODEL_POINT_FILE, COMPRESSION_SEARCH)}
    if settings.compression.method == "none":
        contracts = valued_columns(inputs.read, settings.investment.unit_funds)
        contracts = with_profile(contracts, settings.valuation_date, settings.unit_costs)
        return {**empty, **one_point_per_contract(contracts)}
    if settings.compression.method == "exact":
        cohorts, mortality, lapses = map(inputs.read, LIABILITIES)
        members = (exact_members(cohorts, block) for block in inputs.read.blocks(COHORT_MEMBERS))
        exact = exact_points(cohorts, mortality, lapses, years=settings.scenarios.years)
        return {**empty, **exact, MODEL_POINT_MEMBERS: members}

    from maille.assets.savings.model_points.chosen import chosen_points
    from maille.assets.savings.model_points.portfolio_cells import PortfolioCells
    from maille.assets.savings.model_points.published import point_tables

    portfolio = PortfolioCells(inputs.read, settings, inputs.compute)
    points = chosen_points(portfolio, inputs.progress.say)
    for note in points.notes:
        inputs.notify(note)
    return {**empty, **point_tables(portfolio, points)}


@builds(
    COMPRESSION_VALIDATION,
    COMPRESSION_VERDICT,
    group=GROUP,
    parents=(*MEMBERS, *VALUED, MODEL_POINTS, MODEL_POINT_RATES, MODEL_POINT_MEMBERS),
    reads=(
        "valuation_date",
        *MODEL,
        *(f"compression.{name}" for name in ("method", "tolerance", "thresholds", "compared_scenarios")),
    ),
    # A figure from approximate points is never given without its error. Exact ones take a run of every contract.
    on_demand=True,
    adapt=lambda step, settings: (
        step if settings.compression.method in LOSSLESS else replace(step, on_demand=False, required_with=CASH_FLOWS)
    ),
    checks=(
        Check(
            "points_pass_validation",
            COMPRESSION_VALIDATION,
            "Each error of the model points should be at most once its threshold: see validation.html, then raise "
            "compression.points or choose another method",
            tolerance=1,
            blocking=False,
        ),
    ),
)
def compression_validation(inputs: Inputs) -> Frames:
    from maille.assets.savings.model_points.validation import validate

    return validate(inputs.read, inputs.settings, inputs.compute)


@builds(
    COMPRESSION_STUDY,
    COMPRESSION_ERRORS,
    COMPRESSION_RANKING,
    group=GROUP,
    parents=(*MEMBERS, *VALUED),
    reads=lambda settings: (*_method_settings(settings), *MODEL, "compression.study", "compression.thresholds"),
    on_demand=True,
    checks=(
        Check(
            "methods_keep_promises",
            COMPRESSION_ERRORS,
            "Every method must stay within its budget, and keep each fund's contracts, count and reserves",
        ),
    ),
)
def compression_study(inputs: Inputs) -> Frames:
    from maille.assets.savings.model_points.portfolio_cells import PortfolioCells
    from maille.assets.savings.model_points.study import study

    return study(PortfolioCells(inputs.read, inputs.settings, inputs.compute), inputs.notify, inputs.progress.advance)


STEPS = (model_points, compression_validation, compression_study)
