"""The tables of the current tariff and its what-ifs."""

from collections.abc import Iterator

import polars as pl

from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.loans import given_premiums
from maille.assets.borrower.prices import taxes
from maille.assets.borrower.tariffs import subsidies
from maille.assets.borrower.tariffs.deformation import GridCells, Tariff, deformed, in_words
from maille.assets.borrower.tariffs.earnings import END, DemandResponse, Earnings, digest
from maille.assets.settings.borrower import DEATH_TAXED_SINCE
from maille.assets.settings.rating import Factor, ages_of, at_ages
from maille.assets.settings.tariffs import TariffStudies, WhatIf
from maille.warehouse.errors import Notify
from maille.warehouse.schema.borrower import tariffs as schema
from maille.warehouse.schema.borrower.loans import COVERS, LOANS, LONGEST_LOAN
from maille.warehouse.schema.borrower.tariffs import CURRENT, REFERENCE
from maille.warehouse.schema.model import Table

LIKELY_MULTIPLIER = 10  # assumed: a larger one is a percentage


def study_tariffs(
    book: LoanBook, values: pl.DataFrame, options: TariffStudies, notify: Notify
) -> dict[Table, pl.DataFrame]:
    """Return the tables of the current tariff and its what-ifs. `values` are the book's, as in `loan_values`."""
    cells = GridCells(options.grid_months, options.grid_loan_rate)
    current = Tariff.current(book, cells)
    market = DemandResponse(current, values["prc"].to_numpy(), options.elasticity)
    today = Earnings.of([digest(values.with_columns(loans=book.loans["policy_count"]))])
    del values  # the largest table of a large book
    rated = [*book.options.risk_factors, *current.factors]
    rated += [name for what_if in options.what_ifs.values() for name in what_if.price_factors]
    rated += [column.name for column in LOANS.occasional if column.unit != "euros"]
    attributes, bands = subsidies.by_attribute(book.loans, rated), subsidies.by_age_and_term(book.loans)
    _report(book, options, notify)

    def worth(tariff: Tariff) -> float:
        return float((tariff.price * book.loans["policy_count"].to_numpy()).sum())

    def tried(name: str, what_if: WhatIf) -> dict[Table, pl.DataFrame]:
        """Return the tables of one tariff. They hold only totals, so that memory does not grow with the what-ifs."""
        setting, level, target = f"borrower.what_ifs.{name}", what_if.level, what_if.target_margin
        if name == CURRENT:
            tariff, earnings = current, today
        else:
            tariff = deformed(current, what_if, cells, setting, notify)
            level = level if target is None else market.level_for(tariff, target, f"{setting}.target_margin")
            tariff = tariff.times(level)
            earnings = market.earned(tariff)
        results = earnings.by_horizon
        frames = {
            schema.TARIFFS: results.filter(horizon=END).with_columns(
                changes=pl.lit(in_words(what_if)),
                level=pl.lit(level, pl.Float64),
                target_margin=pl.lit(target, pl.Float64),
                price_change=pl.lit(worth(tariff) / worth(current) - 1 if worth(current) else None, pl.Float64),
            ),
            schema.TARIFF_RESULTS: results,
            schema.TARIFF_SUBSIDIES: pl.concat(segments.subsidies(earnings) for segments in attributes),
            schema.SUBSIDY_MAP: bands.subsidies(earnings),
            schema.TARIFF_RATES: _sold(tariff),
            schema.TARIFF_FACTORS: _factors(tariff),
        }
        named = {table: frame.with_columns(tariff=pl.lit(name)) for table, frame in frames.items()}
        return {table: own.select(each.name for each in table.present(own.columns)) for table, own in named.items()}

    parts = [tried(name, what_if) for name, what_if in {CURRENT: WhatIf(), **options.what_ifs}.items()]
    tables = {table: pl.concat(part[table] for part in parts) for table in parts[0]}
    return tables | {schema.TARIFF_GRID: _by_profile(current)}


def _sold(tariff: Tariff) -> pl.DataFrame:
    return tariff.cells.fill_nan(None).drop_nulls("death_rate")


def _factors(tariff: Tariff) -> pl.DataFrame:
    rows = [
        (name, value, age, *(float(at_ages(curve, age)) for curve in factor.by_cover))
        for name, values in tariff.factors.items()
        for value, factor in values.items()
        for age in ages_of(factor.by_cover) or [0]
    ]
    kinds = {"factor": pl.String, "value": pl.String, "age": pl.Int32, **dict.fromkeys(COVERS, pl.Float64)}
    return pl.DataFrame(rows, kinds, orient="row")


def _by_profile(tariff: Tariff) -> pl.DataFrame:
    profiles = {REFERENCE: Factor()} | {
        f"{name} = {value}": factor
        for name, values in tariff.factors.items()
        for value, factor in values.items()
        if factor.by_cover != Factor().by_cover
    }
    death, incapacity, taxed = pl.col("death_rate"), pl.col("incapacity_rate"), 1 + taxes(tariff.book.options)
    if tariff.book.today < DEATH_TAXED_SINCE:  # a grid is for new loans
        taxed[0] = 1
    sold = _sold(tariff)
    covers, ages = [cover for cover in COVERS if f"{cover}_rate" in sold], sold["age"].to_numpy()
    return pl.concat(
        sold.with_columns(
            *(sold[f"{cover}_rate"] * pl.Series(at_ages(getattr(factor, cover), ages)) for cover in covers),
            profile=pl.lit(name),
        )
        for name, factor in profiles.items()
    ).with_columns(rate_with_tax=death * taxed[0] + incapacity.fill_null(0) * taxed[1])


def _doubtful_units(options: TariffStudies, longest: int) -> Iterator[str]:
    terms = {"grid_months": list(options.grid_months)}
    for name, what_if in options.what_ifs.items():
        terms[f"what_ifs.{name}.by_months"] = [int(months) for months, _ in what_if.by_months]
        most = max([what_if.level, *(multiplier for _, multiplier in (*what_if.by_age, *what_if.by_months))])
        if most > LIKELY_MULTIPLIER:
            yield f"borrower.what_ifs.{name} multiplies rates by {most:g}. For {most:g}%, write {most / 100:g}."
    for name, months in terms.items():
        if months and 12 * max(months) <= LONGEST_LOAN and max(months) < longest:
            yield f"borrower.{name} stops at {max(months)} months. If these are years, multiply them by 12."


def _report(book: LoanBook, options: TariffStudies, notify: Notify) -> None:
    for notice in _doubtful_units(options, int(book.loans["months"].to_numpy().max())):
        notify(notice)
    if options.elasticity and not options.what_ifs:
        notify("borrower.elasticity has no effect with no what-if.")
    if book.tables.grid and options.grid_months != TariffStudies().grid_months:
        notify("borrower.grid_months has no effect on borrower.grid, which keeps its own terms.")
    if book.options.charge != "pure" and given_premiums(book.loans):
        notify(
            "What-ifs start from the file's premiums, taken to hold borrower.price_factors. "
            "The published grids are those of the tariff, not of these premiums."
        )
