"""The validation of the published model points: approximate ones against exact ones, and those against contracts."""

from dataclasses import replace

import polars as pl

from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import IDENTITY_TOLERANCE, Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.model_points.chosen import TOLERATED
from maille.assets.savings.model_points.figures import ComparedPortfolio, SavingsValidator, worst_of
from maille.assets.savings.model_points.method import methods
from maille.assets.savings.model_points.points import Points
from maille.assets.savings.portfolio.cells import AMOUNT_NAMES
from maille.assets.savings.portfolio.exact_points import exact_points
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.compression import LOSSLESS, Compression, Thresholds
from maille.assets.settings.root import Compute, Settings
from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.projection import block_bytes
from maille.warehouse.schema.compression import COMPRESSION_VALIDATION, COMPRESSION_VERDICT
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.savings.model_points import COHORTS, MODEL_POINTS

COMPARED = 32_000_000  # contracts times scenarios in each run of every contract, unless the settings say otherwise


def compared_scenarios(options: Compression, contracts: int) -> int:
    """Return the number of scenarios on which exact points are compared with a run of every contract."""
    return options.compared_scenarios or max(COMPARED // contracts, LANES) - 1


def validate(read: Read, settings: Settings, compute: Compute) -> Frames:
    options = settings.compression
    if options.method in LOSSLESS:
        return _against_contracts(read, options, compute)
    method, points, threads = methods()[options.method], Points.published(read), thread_count(compute)
    validator = SavingsValidator.of(read, points.cells, threads)
    # A tolerance chose the number of points on these figures.
    fitted = method.fits.union(TOLERATED if options.tolerance else ())
    described = {"method": method.name, "summary": method.summary, "reference": "the whole portfolio"}
    return _tables(described, points.frame, validator, validator.errors_of(points, fitted, options.thresholds, threads))


def _against_contracts(read: Read, options: Compression, compute: Compute) -> Frames:
    rows = read(CONTRACTS, "fund", *AMOUNT_NAMES).with_columns(members=1)
    scenarios = compared_scenarios(options, rows.height)
    exact = SavingsModel.from_cohorts(read).on_first_scenarios(scenarios)
    exact = replace(exact, protection=replace(exact.protection, is_spared=True))
    each = exact.with_contracts(Contracts.published(read, "none", by_contract=True))
    threads = thread_count(compute, max(map(block_bytes, each.pooled.liabilities.values())))
    validator = SavingsValidator(ComparedPortfolio(each, rows, threads))
    if options.method == "exact":
        published = SavingsModel.from_tables(read).on_first_scenarios(scenarios)
        points = ComparedPortfolio(exact, read(MODEL_POINTS), threads, unstressed=published)
    else:
        cohorts, laws = read(COHORTS), (read(MORTALITY_RATES), read(LAPSE_RATES))
        points = ComparedPortfolio(
            exact, exact_points(cohorts, *laws, years=exact.economy.years)[MODEL_POINTS], threads
        )
    # Exact points may differ by rounding alone, whatever the user would accept of others.
    thresholds = Thresholds(**{name: min(value, IDENTITY_TOLERANCE) for name, value in options.thresholds})
    described = {
        "method": "exact",
        "summary": "One induced point for each class of contracts that react alike to a scenario",
        "reference": "a run of every contract",
    }
    return _tables(described, points.rows, validator, validator.errors(points, (), thresholds))


def _tables(
    described: dict[str, str], points: pl.DataFrame, validator: SavingsValidator, errors: pl.DataFrame
) -> Frames:
    verdict = {
        **described,
        "points": points.height,
        "contracts": points["members"].sum(),
        "scenarios": validator.whole.filter(measure="scenario").height - 1,
        "error": worst_of(errors, "best_estimate")["error"],
        "stress_error": worst_of(errors, "stress")["error"],
        "own_funds": validator.own_funds,
        "passed": errors["passed"].all(),
    }
    return {COMPRESSION_VALIDATION: errors, COMPRESSION_VERDICT: pl.DataFrame([verdict])}
