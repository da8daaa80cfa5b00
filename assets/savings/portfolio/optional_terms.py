"""The optional terms of contracts, from their dates and gross rates to the projection's years and net rates."""

from collections.abc import Collection, Iterable
from datetime import date

import polars as pl

from maille.assets.runtime.reader import Read
from maille.warehouse.dates import years_until
from maille.warehouse.readers.savings.optional_terms import (
    OPTIONAL_TERMS,
    annuity_years,
    guarantee_years,
    has_no_life,
    term,
)
from maille.warehouse.schema.model import Column
from maille.warehouse.schema.optional_terms import NO_LIFE, OWN_LAWS, PREMIUM_AMOUNTS, PROJECTED_OPTIONAL_TERMS
from maille.warehouse.schema.savings.model_points import COHORT_MEMBERS

Columns = dict[str, pl.Expr]


def present(frame: pl.DataFrame, columns: Iterable[Column]) -> list[str]:
    """Return the names of those `columns` that `frame` has."""
    return [column.name for column in columns if column.name in frame]


def optional_terms_of(cohorts: pl.DataFrame) -> list[str]:
    """Return the columns of `cohorts` that come from optional terms."""
    return present(cohorts, (*PROJECTED_OPTIONAL_TERMS, *OWN_LAWS, *PREMIUM_AMOUNTS))


def with_premiums(read: Read, contracts: pl.DataFrame, cohorts: pl.DataFrame) -> pl.DataFrame:
    """Add each contract's premiums to `contracts`, if `cohorts` have any."""
    premiums = present(cohorts, PREMIUM_AMOUNTS)
    return contracts.hstack(read(COHORT_MEMBERS, *premiums)) if premiums else contracts


def projected(contracts: pl.DataFrame, today: date, kept: Collection[str] = ()) -> pl.DataFrame:
    """Convert the optional terms of `contracts`, which have a `maturity_year`, to the columns that cohorts have.

    A term that no contract uses is left out, unless it is `kept`.
    A gross guarantee, one that has ended, and a retrocession need no column: they change a rate that all have.
    """
    if not (given := [name for name in OPTIONAL_TERMS if name in contracts]):
        return contracts
    target = term(contracts, "target_unit_share")
    groups = [
        *_guarantees(contracts, today),
        _premiums(contracts, today),
        _annuities(contracts, today),
        _surrender_charges(contracts),
        *_own_laws(contracts),
        *_death_floors(contracts),
        _unless_zero(death_charge=term(contracts, "death_charge")),
        _unless_zero(social_levy_rate=term(contracts, "social_levy_rate")),
        _unless_zero(interim_rate=term(contracts, "interim_rate")),
        _unless_zero(interim_share=term(contracts, "interim_share")),
        _unless_zero(announced_share=term(contracts, "announced_share")),
        _unless_zero(
            switch_to_units=pl.coalesce(target, term(contracts, "switch_to_units")),
            switch_to_euros=pl.coalesce(1 - target, term(contracts, "switch_to_euros")),
        ),
        (term(contracts, "commission_rate").is_not_null(), {"commission_rate": term(contracts, "commission_rate")}),
    ]
    columns = {"unit_fee_rate": pl.col("unit_fee_rate") + term(contracts, "retrocession_rate").fill_null(0)}
    for is_used, group in groups:
        columns |= group if group.keys() & kept or contracts.select(is_used.any()).item() else {}
    return contracts.with_columns(**columns).drop(name for name in given if name not in columns)


def net_guarantee(contracts: pl.DataFrame, today: date) -> pl.Expr:
    """Return the rate that is guaranteed from `today`, net of fees."""
    first, later = _net_rates(contracts)
    return pl.when(guarantee_years(contracts, today) == 0).then(later).otherwise(first)


def a_year_older(cohorts: pl.DataFrame) -> pl.DataFrame:
    """Move optional terms on a year. A guarantee that has just ended keeps its rate a year, as the last credited."""
    if "guarantee_years" in cohorts:
        years = pl.col("guarantee_years")
        cohorts = cohorts.with_columns(
            guaranteed_rate=pl.when(years == 0).then("later_guaranteed_rate").otherwise("guaranteed_rate"),
            guarantee_years=(years - 1).clip(0),
        )
    if "premium_years" in cohorts:
        cohorts = cohorts.with_columns((pl.col("premium_years") - 1).clip(0))
    return _charges_after(_without_announced_rate(cohorts), pl.lit(1))


def as_issued(cohorts: pl.DataFrame, since: pl.Expr, highest_guarantee: float) -> pl.DataFrame:
    """Return the cohorts with the optional terms that they had `since` years ago."""
    if "guarantee_years" in cohorts:
        later = pl.col("later_guaranteed_rate").clip(upper_bound=highest_guarantee)
        cohorts = cohorts.with_columns(pl.col("guarantee_years") + since, later)
    if "premium_years" in cohorts:
        years = pl.col("premium_years")
        cohorts = cohorts.with_columns(premium_years=pl.when(years > 0).then(years + since).otherwise(years))
    if "annuity_years" in cohorts:
        cohorts = cohorts.with_columns(pl.col("annuity_years") + since)
    return _charges_after(_without_announced_rate(cohorts), -since)


def _without_announced_rate(cohorts: pl.DataFrame) -> pl.DataFrame:
    """Leave out the rate that was announced to the contracts in force for the first year alone."""
    return cohorts.drop("announced_rate", strict=False)


def _charges_after(cohorts: pl.DataFrame, years: pl.Expr) -> pl.DataFrame:
    if "surrender_charge" not in cohorts:
        return cohorts
    charge = pl.col("surrender_charge") - pl.col("surrender_charge_step") * years
    return cohorts.with_columns(charge, pl.col("surrender_charge_years") - years)


def _annuity_years(contracts: pl.DataFrame, today: date) -> pl.Expr:
    """Return the years until an annuity starts, or null if the contract matures by then and is paid out."""
    years, maturity = annuity_years(contracts, today), pl.col("maturity_year")
    return pl.when((maturity == 0) | (years < maturity)).then(years)


def _annuities(contracts: pl.DataFrame, today: date) -> tuple[pl.Expr, Columns]:
    years, paid = _annuity_years(contracts, today), term(contracts, "annual_annuity") / pl.col("euro_reserve")
    price = pl.when(years == 0).then(paid).when(years > 0).then(term(contracts, "conversion_rate"))
    return years.is_not_null(), {"annuity_years": years, "conversion_rate": price}


def _fee_in_guarantees(contracts: pl.DataFrame) -> pl.Expr:
    return pl.when(term(contracts, "guarantee_basis") == "gross").then("fee_rate").otherwise(0.0)


def _net_rates(contracts: pl.DataFrame) -> tuple[pl.Expr, pl.Expr]:
    first, fee = pl.col("guaranteed_rate"), _fee_in_guarantees(contracts)
    return first - fee, pl.coalesce(term(contracts, "later_guaranteed_rate"), first.clip(upper_bound=0)) - fee


def _guarantees(contracts: pl.DataFrame, today: date) -> list[tuple[pl.Expr, Columns]]:
    (first, later), years, maturity = _net_rates(contracts), guarantee_years(contracts, today), pl.col("maturity_year")
    ends = (years > 0) & (later != first) & ((maturity == 0) | (years < maturity))
    ending: Columns = {"guarantee_years": pl.when(ends).then(years), "later_guaranteed_rate": pl.when(ends).then(later)}
    announced = term(contracts, "announced_rate") - _fee_in_guarantees(contracts)
    return [
        (pl.lit(True), {"guaranteed_rate": net_guarantee(contracts, today)}),
        (ends, ending),
        (announced.is_not_null(), {"announced_rate": announced}),
    ]


def _premiums(contracts: pl.DataFrame, today: date) -> tuple[pl.Expr, Columns]:
    last, maturity = years_until(term(contracts, "premium_end_date"), today), pl.col("maturity_year")
    years = pl.min_horizontal(last, (_annuity_years(contracts, today) - 1).clip(0))
    pays = (term(contracts, "annual_premium") > 0).fill_null(False) & years.ne_missing(0)
    premium = pl.when(pays).then(term(contracts, "annual_premium")).otherwise(0.0)
    held = (pl.col("unit_reserve") / (pl.col("euro_reserve") + pl.col("unit_reserve"))).fill_nan(0)
    share = pl.coalesce(term(contracts, "premium_unit_share"), term(contracts, "target_unit_share"), held)
    # Otherwise the maturity stops them, and the key can be shorter.
    stops_early = (maturity == 0) | (years < maturity - 1)
    return pays, {
        "euro_premium": premium * (1 - share),
        "unit_premium": premium * share,
        "premium_years": pl.when(~pays).then(0).when(stops_early).then(years),
        "premium_fee_rate": pl.when(pays).then(term(contracts, "premium_fee_rate")).fill_null(0.0),
    }


def _surrender_charges(contracts: pl.DataFrame) -> tuple[pl.Expr, Columns]:
    charge, seniority = term(contracts, "surrender_charge").fill_null(0.0), pl.col("seniority")
    step = pl.when(charge > 0).then(term(contracts, "surrender_charge_step")).fill_null(0.0)
    return charge > 0, {
        "surrender_charge": charge - step * seniority,
        "surrender_charge_step": step,
        "surrender_charge_years": pl.when(charge > 0).then(term(contracts, "surrender_charge_years") - seniority),
    }


def _own_laws(contracts: pl.DataFrame) -> list[tuple[pl.Expr, Columns]]:
    table, is_free = term(contracts, "mortality_table"), term(contracts, "surrenderable").fill_null(True)
    lapses = term(contracts, "lapse_factor").fill_null(1.0) * is_free
    deaths = pl.when(has_no_life(contracts)).then(0.0).otherwise(term(contracts, "mortality_factor")).fill_null(1.0)
    return [
        (table != NO_LIFE, {"mortality_table": pl.when(table != NO_LIFE).then(table)}),
        (deaths != 1, {"mortality_factor": deaths}),
        (lapses != 1, {"lapse_factor": lapses}),
        (~is_free, {"surrenderable": is_free}),
    ]


def _death_floors(contracts: pl.DataFrame) -> list[tuple[pl.Expr, Columns]]:
    if "death_floor" not in contracts:
        return []
    ratio = pl.when(has := pl.col("death_floor") > 0).then(pl.col("death_floor") / pl.col("unit_reserve"))
    end = pl.when(has).then(term(contracts, "death_floor_end_age"))
    return [(has, {"floor_ratio": ratio, "death_floor_end_age": end})]


def _unless_zero(**rates: pl.Expr) -> tuple[pl.Expr, Columns]:
    filled = {name: rate.fill_null(0.0) for name, rate in rates.items()}
    return pl.max_horizontal(filled.values()) > 0, filled
