"""Groups contracts that differ only by their amounts, and finds which of those groups react alike to a scenario."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date

import numpy as np
import polars as pl

from maille.assets.assumptions.laws.lapses import SITUATION, lapse_rates
from maille.assets.runtime.groups import GroupedSums, distinct
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.reader import Read, Reader
from maille.assets.savings.portfolio.laws import law_years
from maille.assets.savings.portfolio.optional_terms import present, projected
from maille.assets.savings.portfolio.term_fields import term_fields
from maille.assets.settings.funds import BY_SEGMENT, UnitCosts
from maille.kernels.arrays import Floats, Integers
from maille.warehouse.dates import projection_year
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import AMOUNTS, CONTRACTS, FUND, TERMS, UNIT_FUND
from maille.warehouse.schema.optional_terms import (
    ANNUITY_PRICE,
    CONTRACT_OPTIONAL_TERMS,
    OWN_LAWS,
    PREMIUM_AMOUNTS,
    PROJECTED_OPTIONAL_TERMS,
    UNIT_COST,
)
from maille.warehouse.schema.savings.model_points import MEMBERS, PROFILE
from maille.warehouse.text import listed, quoted, suggestion

KEYS = [column.name for column in (FUND, *TERMS, UNIT_FUND, *PROFILE)]
SUMS = [column.name for column in (MEMBERS, *AMOUNTS)]


def keys_of(frame: pl.DataFrame) -> list[str]:
    return [*KEYS, *present(frame, (*PROJECTED_OPTIONAL_TERMS, *OWN_LAWS, ANNUITY_PRICE))]


def sums_of(frame: pl.DataFrame) -> list[str]:
    return [*SUMS, *present(frame, PREMIUM_AMOUNTS)]


def valued_columns(read: Read, unit_funds: Collection[str], with_optional_terms: bool = True) -> pl.DataFrame:
    """Return the columns of `contracts` that have an effect. `unit_fund` has none unless the settings name some."""
    contracts = read(CONTRACTS)
    return _valued(
        contracts,
        [*CONTRACTS.names, *present(contracts, CONTRACT_OPTIONAL_TERMS if with_optional_terms else ())],
        unit_funds,
    )


def profiled_blocks(
    read: Reader, unit_funds: Collection[str], valuation_date: date, costs: UnitCosts
) -> Iterator[pl.DataFrame]:
    """Yield the `valued_columns` of the contracts with their profile, a block at a time."""
    stored = read.names(CONTRACTS)
    optional_terms = [column.name for column in CONTRACT_OPTIONAL_TERMS if column.name in stored]
    names = [
        *(name for name in CONTRACTS.names if name not in ("contract_id", "issue_date") or optional_terms),
        *optional_terms,
    ]
    mix = [UNIT_FUND.name] if unit_funds and UNIT_FUND.name in stored else []

    def blocks(kept: Collection[str]) -> Iterator[pl.DataFrame]:
        for block in read.blocks(CONTRACTS, *names, *mix):
            yield with_profile(_valued(block, names, unit_funds), valuation_date, costs, kept)

    # A term that one contract uses is a column of every cohort, so a first pass finds which are used.
    return blocks({name for block in blocks(()) for name in block.columns} if optional_terms else ())


def _valued(contracts: pl.DataFrame, names: list[str], unit_funds: Collection[str]) -> pl.DataFrame:
    if not unit_funds or UNIT_FUND.name not in contracts.columns:
        return contracts.select(*names, unit_fund=pl.lit(None, pl.String))
    contracts = contracts.select(*names, pl.col(UNIT_FUND.name).cast(pl.String))
    if unknown := sorted(set(contracts[UNIT_FUND.name].drop_nulls().unique()).difference(unit_funds)):
        raise InputError(f"The contracts have the unit fund {listed(unknown)}. Give its mix in investment.unit_funds.")
    return contracts


def with_profile(
    contracts: pl.DataFrame, valuation_date: date, costs: UnitCosts, kept: Collection[str] = ()
) -> pl.DataFrame:
    """Add to `contracts` every column that a cohort or a model point has."""
    contracts = contracts.with_columns(
        birth_year=pl.col("birth_date").dt.year(),
        maturity_year=projection_year(pl.col("maturity_date"), valuation_date).fill_null(0),
        members=1,
        unit_fund=UNIT_FUND.name if UNIT_FUND.name in contracts.columns else pl.lit(None, pl.String),
    )
    if costs:
        own = (
            pl.when(pl.col("segment") == segment, fund is None or pl.col("fund") == fund).then(cost)
            for (fund, segment), cost in costs.items()
        )
        contracts = contracts.with_columns(pl.coalesce(own).alias(UNIT_COST.name))
    return projected(contracts, valuation_date, kept)


def refuse_unknown_segments(costs: UnitCosts, cohorts: pl.DataFrame) -> None:
    for fund, segment in costs:
        known = (cohorts if fund is None else cohorts.filter(fund=fund))["segment"].unique().sort().to_list()
        if known and segment not in known:
            place = f"{'' if fund is None else f'funds.{fund}.'}expenses.{BY_SEGMENT}"
            raise InputError(f"{place}: no contract is in segment {quoted(segment)}. {suggestion(segment, known)}")


def group_blocks(
    blocks: Iterable[pl.DataFrame], ids: Iterable[pl.DataFrame], lapses: pl.DataFrame, years: int, threads: int | None
) -> tuple[pl.DataFrame, Iterator[pl.DataFrame]]:
    """Return `cohorts`, and the blocks of `cohort_members`. `ids` has the `contract_id` of each of `blocks`.

    Cohorts are numbered once all are known. Until then each contract leaves 4 bytes, and its premiums if any.
    """
    sums, kept = None, []
    for block in blocks:
        sums = sums or GroupedSums(keys_of(block), sums_of(block), placing=True)
        sums.add(block)
        kept.append([block[name] for name in present(block, PREMIUM_AMOUNTS)])
    assert sums is not None
    cohorts = sums.totals().cast({"members": pl.Int32}).with_row_index("cohort_id", 1)
    members = (
        block.with_columns(*premiums, cohort_id=position + 1)
        for block, premiums, position in zip(ids, kept, sums.positions(), strict=True)
    )
    return cohorts.with_columns(exact_classes(cohorts, lapses, years, threads)), members


def exact_classes(cohorts: pl.DataFrame, lapses: pl.DataFrame, years: int, threads: int | None) -> pl.Series:
    """Return each cohort's `class_id` under the exact key. The cohorts of a class react alike to every scenario."""
    situations, situation = distinct(cohorts, SITUATION)
    total, partial = lapse_rates(lapses, situations, law_years(cohorts, years))
    numbered = cohorts.with_columns(
        optional_terms=_term_numbers(cohorts, partial, situation), cohort_id=pl.int_range(pl.len())
    )
    lapse_laws = situations.with_columns(total_lapses=pl.Series(total))
    classes = run_query("keys/exact", {"cohorts": numbered, "lapse_laws": lapse_laws}, threads)
    return classes.sort("cohort_id")["class_id"]


def _term_numbers(cohorts: pl.DataFrame, partial: Floats, situation: Integers) -> pl.Expr:
    """Number the cohorts so that those whose optional terms act alike are equal. `partial` is by situation."""
    key = term_fields(cohorts)
    if "lapse_factor" in cohorts:
        key["lapse_factor"] = pl.col("lapse_factor")
    if "premium_years" in key:
        law = np.unique(partial, axis=0, return_inverse=True)[1][situation]
        key["partial"] = pl.when(key["premium_years"] > 0).then(pl.Series(law))
    return pl.lit(distinct(cohorts.select(**key), list(key))[1] if key else 0)
