"""The laws on which loans are priced and projected, as the kernels take them. Free of numba."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.assumptions.laws.incapacity_sources import SEXES
from maille.assets.assumptions.laws.lapses import lapse_rates
from maille.assets.assumptions.laws.mortality import common_table, death_rates
from maille.assets.assumptions.shock import Shock
from maille.assets.borrower.grid import RateGrid
from maille.assets.borrower.kinds import ClaimKind
from maille.assets.borrower.layers import CoverLayers
from maille.assets.borrower.loans import AGES
from maille.assets.settings.borrower import Costs, LoanSettings
from maille.assets.settings.rating import at_ages
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import LONGEST, MONTHS, YEARS, Rates, Terms
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.borrower.loan_lapses import read_loan_lapses
from maille.warehouse.schema.assumptions.incapacity import CONTINUANCE, INCIDENCE_RATES
from maille.warehouse.schema.borrower.loans import LOAN_LAPSE_RATES, LOAN_MORTALITY, LOAN_RATE_GRID
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.protection.book import EXPERIENCE, PRICING
from maille.warehouse.schema.validation import no_rows
from maille.warehouse.text import listed

if TYPE_CHECKING:
    from maille.assets.runtime.reader import Read

EVEN_BLEND = 0.5
NO_COSTS = Costs(**dict.fromkeys(Costs.model_fields, 0))


class LoanTables(NamedTuple):
    """The laws as they are given, before any factor."""

    mortality: pl.DataFrame
    priced_mortality: pl.DataFrame
    laws: IncapacityRates
    lapses: pl.DataFrame | None
    grid: RateGrid | None = None

    @classmethod
    def of(
        cls,
        options: LoanSettings,
        mortality: pl.DataFrame,
        laws: IncapacityRates,
        notify: Notify,
        lapses: pl.DataFrame | None = None,
        priced: pl.DataFrame | None = None,
    ) -> Self:
        """Read the user's tables. `lapses` are the measured ones, if any, and `priced` is the mortality of prices."""
        if not isinstance(options.lapses, str | None):
            lapses = read_loan_lapses(
                options.lapses, options.lapses_layout, setting="borrower.lapses_layout", notify=notify
            )
        grid = None
        if options.grid is not None:
            grid = RateGrid.read(options.grid, options.grid_layout, options.basis, "borrower.grid", notify)
        return cls(mortality, mortality if priced is None else priced, laws, lapses, grid)

    @classmethod
    def stored(cls, read: "Read") -> Self:
        """Return the tables that `frames` gave to a published run. No file of the user's is read."""
        mortality, lapses, cells = read(LOAN_MORTALITY), read(LOAN_LAPSE_RATES), read(LOAN_RATE_GRID)
        expected, priced = (mortality.filter(basis=basis).drop("basis") for basis in (EXPERIENCE, PRICING))
        laws = IncapacityRates.published(read(INCIDENCE_RATES), read(CONTINUANCE))
        grid = RateGrid(LOAN_RATE_GRID.name, cells) if cells.height else None
        return cls(expected, priced, laws, lapses if lapses.height else None, grid)

    def frames(self) -> dict[Table, pl.DataFrame]:
        """Return the tables that no other step publishes."""
        both = {PRICING: common_table(self.priced_mortality), EXPERIENCE: common_table(self.mortality)}
        mortality = (own.with_columns(basis=pl.lit(name)).select(LOAN_MORTALITY.names) for name, own in both.items())
        return {
            LOAN_MORTALITY: pl.concat(mortality, how="vertical_relaxed"),
            LOAN_LAPSE_RATES: no_rows(LOAN_LAPSE_RATES) if self.lapses is None else self.lapses,
            LOAN_RATE_GRID: self.grid.cells.select(LOAN_RATE_GRID.names) if self.grid else no_rows(LOAN_RATE_GRID),
        }

    def lapse_rates(self, options: LoanSettings, situations: pl.DataFrame) -> Floats:
        """Return (situations, years of the loan). Repaying a part early counts as a share of the loans leaving."""
        if self.lapses is None:
            years = np.arange(YEARS)
            causes = [np.take(rates, years, mode="clip") for rates in (options.early_repayment, options.cancellation)]
            return np.tile(1 - (1 - causes[0]) * (1 - causes[1]), (situations.height, 1))
        if situations["segment"].has_nulls() and not self.lapses["segment"].has_nulls():
            raise InputError(
                f"borrower.lapses is by segment ({listed(self.lapses['segment'].unique().sort(), 8)}), and a loan has "
                'none. Give it a segment column, or name the one that it has: borrower.columns.segment = "its header".'
            )
        try:
            total, partial = lapse_rates(self.lapses, situations, YEARS)
        except InputError as error:
            raise InputError(str(error).replace("assumptions.lapses", "borrower.lapses")) from None
        return np.asarray(1 - (1 - total) * (1 - partial))


class LoanLaws(NamedTuple):
    """Yearly rates. Those of lives are (men, women, unknown; years of birth; ages)."""

    deaths: Floats
    incidence: Floats
    lapses: Floats
    unemployment: Floats  # by age
    risk_curves: Floats

    def monthly(self, shock: Shock, kind: ClaimKind) -> Rates:
        falling = np.broadcast_to(self.unemployment, self.incidence.shape) if kind.is_unemployment else self.incidence
        deaths = self.deaths * (1 + shock.deaths)
        lapses = np.maximum(self.lapses * (1 + shock.lapses), self.lapses - shock.largest_fall)
        yearly = (
            (deaths, deaths),
            (falling * (1 + shock.first_incidence), falling * (1 + shock.incidence)),
            (lapses, lapses),
        )
        added = np.array([1 - (1 - min(shock.first_deaths, 1.0)) ** (1 / MONTHS), 0.0])
        deaths, incidence, lapses = (1 - (1 - np.clip(rates, 0, 1).reshape(2, -1)) ** (1 / MONTHS) for rates in yearly)
        factors = self.risk_curves.take([0, 1 + kind.is_unemployment], axis=0)
        return Rates(deaths, incidence, lapses, added, factors, pays_death=not kind.is_unemployment)


def bases(tables: LoanTables, options: LoanSettings, layers: CoverLayers) -> tuple[LoanLaws, LoanLaws]:
    """Return the pricing basis, and that of the experience."""
    covers, pricing, expected, ages = options.covers, options.pricing, options.experience, np.arange(AGES)
    births, jobless = layers.births, at_ages(options.unemployment.incidence, ages)
    lives = pl.DataFrame({"sex": SEXES}).join(pl.DataFrame({"birth_year": births}), how="cross").with_columns(age=0)
    lives = lives.sort(pl.col("sex") != SEXES[0], "birth_year")
    covered = (ages < covers.death_until) * (1 + covers.autonomy * (ages < covers.autonomy_until))
    incidence = np.take(tables.laws.incidence, ages, axis=1, mode="clip")[:, None].repeat(len(births), axis=1)
    lapses = tables.lapse_rates(options, layers.situations)

    def basis(mortality: pl.DataFrame, men: list[float], deaths: float, falls: float, leaves: float) -> LoanLaws:
        by_sex = death_rates(mortality, lives, AGES).reshape(len(SEXES), len(births), AGES) * covered
        weight = np.array(men)[:, None, None]
        blended = (weight * rates[0] + (1 - weight) * rates[1] for rates in (by_sex * deaths, incidence * falls))
        return LoanLaws(next(blended), next(blended), lapses * leaves, jobless, layers.risk_curves)

    men = EVEN_BLEND if pricing.men is None else pricing.men
    priced = basis(tables.priced_mortality, [men] * 3, pricing.deaths, pricing.incidence, pricing.lapses)
    if expected.as_priced:
        return priced, priced
    lived = basis(tables.mortality, [1, 0, EVEN_BLEND], expected.deaths, expected.incidence, 1)
    return priced, lived._replace(unemployment=jobless * expected.unemployment)


def flat_discount(rate: float) -> Floats:
    return np.asarray((1 + rate) ** (-np.arange(LONGEST + 1) / MONTHS))


def monthly_discount(curve: Floats) -> Floats:
    """Return monthly discount factors from yearly ones, with a constant forward rate within each year."""
    if curve.size <= YEARS:  # such as a curve that has been rolled for many years
        curve = np.r_[curve, curve[-1] * (curve[-1] / curve[-2]) ** np.arange(1, YEARS + 1)]
    return np.asarray(np.exp(np.interp(np.arange(LONGEST + 1) / MONTHS, np.arange(curve.size), np.log(curve))))


def costs_of(options: LoanSettings) -> Costs:
    return NO_COSTS if options.charge == "pure" else options.costs


def terms(options: LoanSettings, discount: Floats, shock: Shock, years_run: int) -> Terms:
    pure, months = options.charge == "pure", np.arange(LONGEST)
    costs, level = costs_of(options), 1 + shock.expenses
    commission = np.where(months < MONTHS, *costs.commissions)
    growth = (1 + costs.inflation) ** years_run * (1 + costs.inflation + shock.inflation) ** (months // MONTHS)
    return Terms(
        discount=discount,
        kept=1 - commission - (0.0 if pure else options.pricing.loading),
        commission=commission * (1 + shock.commissions),
        upkeep=costs.per_loan / MONTHS * level * growth,
        acquisition=costs.acquisition * (1 + costs.inflation) ** years_run * level,
        on_premiums=costs.on_premiums * level,
        on_claims=costs.on_claims * level,
    )
