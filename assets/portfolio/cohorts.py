"""Groups contracts that differ only by their amounts, and finds which of those groups react alike to a scenario."""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.assumptions.lapses import SITUATION, lapse_rates
from maille.assets.portfolio.clauses import present, projected
from maille.assets.runtime.groups import distinct, ordered_sums
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.step import Frames, Read
from maille.assets.savings.clauses import clause_fields
from maille.warehouse.dates import projection_year
from maille.warehouse.errors import InputError
from maille.warehouse.readers.problems import listed
from maille.warehouse.schema.clauses import (
    ANNUITY_PRICE,
    CONTRACT_CLAUSES,
    OWN_LAWS,
    PREMIUM_AMOUNTS,
    PROJECTED_CLAUSES,
)
from maille.warehouse.schema.compression import COHORT_MEMBERS, COHORTS, MEMBERS, PROFILE
from maille.warehouse.schema.inputs import AMOUNTS, CONTRACTS, FUND, TERMS, UNIT_FUND

KEYS = [column.name for column in (FUND, *TERMS, UNIT_FUND, *PROFILE)]
SUMS = [column.name for column in (MEMBERS, *AMOUNTS)]


def keys_of(frame: pl.DataFrame) -> list[str]:
    return [*KEYS, *present(frame, (*PROJECTED_CLAUSES, *OWN_LAWS, ANNUITY_PRICE))]


def sums_of(frame: pl.DataFrame) -> list[str]:
    return [*SUMS, *present(frame, PREMIUM_AMOUNTS)]


def valued_columns(read: Read, unit_funds: Collection[str], with_clauses: bool = True) -> pl.DataFrame:
    """The columns of `contracts` that have an effect. `unit_fund` has none unless the settings name some."""
    contracts = read(CONTRACTS)
    names = [*CONTRACTS.names, *present(contracts, CONTRACT_CLAUSES if with_clauses else ())]
    if not unit_funds or UNIT_FUND.name not in contracts.columns:
        return contracts.select(*names, unit_fund=pl.lit(None, pl.String))
    contracts = contracts.select(*names, pl.col(UNIT_FUND.name).cast(pl.String))
    if unknown := sorted(set(contracts[UNIT_FUND.name].drop_nulls().unique()).difference(unit_funds)):
        raise InputError(f"The contracts have the unit fund {listed(unknown)}. Give its mix in investment.unit_funds.")
    return contracts


def with_profile(contracts: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """The contracts, with every column that a cohort or a model point has."""
    contracts = contracts.with_columns(
        birth_year=pl.col("birth_date").dt.year(),
        maturity_year=projection_year(pl.col("maturity_date"), valuation_date).fill_null(0),
        members=1,
        unit_fund=UNIT_FUND.name if UNIT_FUND.name in contracts.columns else pl.lit(None, pl.String),
    )
    return projected(contracts, valuation_date)


def group_contracts(contracts: pl.DataFrame, lapses: pl.DataFrame, years: int, threads: int | None = None) -> Frames:
    keys, cohort = distinct(contracts, keys_of(contracts))
    cohorts = (
        keys.hstack(ordered_sums(contracts, cohort, sums_of(contracts)))
        .cast({"members": pl.Int32})
        .with_row_index("cohort_id", 1)
    )
    situations, situation = distinct(cohorts, SITUATION)
    total, partial = lapse_rates(lapses, situations, years)
    numbered = cohorts.with_columns(clauses=_clause_numbers(cohorts, partial, situation))
    lapse_laws = situations.with_columns(total_lapses=pl.Series(total))
    classes = run_query("keys/exact", {"cohorts": numbered, "lapse_laws": lapse_laws}, threads)
    return {
        COHORTS: cohorts.join(classes, on="cohort_id", how="left", maintain_order="left"),
        COHORT_MEMBERS: contracts.select("contract_id", *present(contracts, PREMIUM_AMOUNTS), cohort_id=cohort + 1),
    }


def _clause_numbers(cohorts: pl.DataFrame, partial: NDArray[np.float64], situation: NDArray[np.int64]) -> pl.Expr:
    """Equal for cohorts whose optional terms do the same. `partial` has the lapse rates of each situation."""
    key = clause_fields(cohorts)
    if "lapse_factor" in cohorts:
        key["lapse_factor"] = pl.col("lapse_factor")
    if "premium_years" in key:
        law = np.unique(partial, axis=0, return_inverse=True)[1][situation]
        key["partial"] = pl.when(key["premium_years"] > 0).then(pl.Series(law))
    return pl.lit(distinct(cohorts.select(**key), list(key))[1] if key else 0)
