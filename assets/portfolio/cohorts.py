"""Groups contracts that differ only by their amounts, and finds which of those groups react alike to a scenario."""

from collections.abc import Collection
from datetime import date

import polars as pl

from maille.assets.assumptions.lapses import SITUATION, lapse_rates
from maille.assets.runtime.groups import distinct, ordered_sums
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.step import Frames, Read
from maille.warehouse.dates import projection_year
from maille.warehouse.errors import InputError
from maille.warehouse.readers.problems import listed
from maille.warehouse.schema.compression import COHORT_MEMBERS, COHORTS, MEMBERS, PROFILE
from maille.warehouse.schema.inputs import AMOUNTS, CONTRACTS, FUND, TERMS, UNIT_FUND

KEYS = [column.name for column in (FUND, *TERMS, UNIT_FUND, *PROFILE)]
SUMS = [column.name for column in (MEMBERS, *AMOUNTS)]


def valued_columns(read: Read, unit_funds: Collection[str]) -> pl.DataFrame:
    """The columns of `contracts` that have an effect. `unit_fund` has none unless the settings name some."""
    contracts = read(CONTRACTS) if unit_funds else read(CONTRACTS, *CONTRACTS.names)
    if UNIT_FUND.name not in contracts.columns:
        return contracts.select(*CONTRACTS.names, unit_fund=pl.lit(None, pl.String))
    contracts = contracts.select(*CONTRACTS.names, pl.col(UNIT_FUND.name).cast(pl.String))
    if unknown := sorted(set(contracts[UNIT_FUND.name].drop_nulls().unique()).difference(unit_funds)):
        raise InputError(f"The contracts have the unit fund {listed(unknown)}. Give its mix in investment.unit_funds.")
    return contracts


def with_profile(contracts: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """The contracts, with every column that a cohort or a model point has."""
    return contracts.with_columns(
        birth_year=pl.col("birth_date").dt.year(),
        maturity_year=projection_year(pl.col("maturity_date"), valuation_date).fill_null(0),
        members=1,
        unit_fund=UNIT_FUND.name if UNIT_FUND.name in contracts.columns else pl.lit(None, pl.String),
    )


def group_contracts(contracts: pl.DataFrame, lapses: pl.DataFrame, years: int, threads: int | None = None) -> Frames:
    keys, cohort = distinct(contracts, KEYS)
    cohorts = (
        keys.hstack(ordered_sums(contracts, cohort, SUMS)).cast({"members": pl.Int32}).with_row_index("cohort_id", 1)
    )
    situations, _ = distinct(cohorts, SITUATION)
    lapse_laws = situations.with_columns(total_lapses=pl.Series(lapse_rates(lapses, situations, years)[0]))
    classes = run_query("keys/exact", {"cohorts": cohorts, "lapse_laws": lapse_laws}, threads)
    return {
        COHORTS: cohorts.join(classes, on="cohort_id", how="left", maintain_order="left"),
        COHORT_MEMBERS: contracts.select("contract_id", cohort_id=cohort + 1),
    }
