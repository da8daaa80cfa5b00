"""What the time between two closes does to the savings contracts, for given movements."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.runtime.groups import distinct
from maille.assets.runtime.step import Frames
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.solvency.bridge.state import Book
from maille.kernels.arrays import Flags, Floats
from maille.warehouse.dates import completed_years
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES

Movements = Mapping[str, Floats]  # by name, the euros of each of `Period.funds`


class Passed(NamedTuple):
    book: Book
    cash: Floats  # that each fund has received, less what it has paid
    maturities: Floats
    premiums: Floats


def years_in(start: date, end: date) -> float:
    """Return the length of a period in years. Each day counts for a share of its own calendar year."""

    def place(day: date) -> float:
        return day.year + day.timetuple().tm_yday / date(day.year, 12, 31).timetuple().tm_yday

    return round(place(end) - place(start), 11)


class Period:
    """The contracts of one close, until the day of the next.

    Euros earn their fund's last rate, or their guarantee. Units keep their price, so they earn just their fees.
    """

    def __init__(self, book: Book, tables: Frames, first_year: pl.DataFrame, end: date) -> None:
        """Take in `first_year` the flows of scenario 0 and year 1, by fund."""
        self._book, self._end, self.years = book, end, years_in(book.day, end)
        self._profile = profile = book.profiled()
        funds, self._fund = distinct(profile, ["fund"])
        self.funds: list[str] = funds["fund"].to_list()
        self._year = funds.join(first_year, on="fund", maintain_order="left")
        self._last_rate = funds.join(tables[FUNDS], on="fund", maintain_order="left")["last_credited_rate"].to_numpy()
        rows, laws = rows_by_profile(profile, tables[MORTALITY_RATES], tables[LAPSE_RATES], 1)
        self._is_paid = self._column("annuity_years", -1) == 0
        self._deaths, total, partial = laws[0][[rows["euro"]["death"], rows["lapse"], rows["euro"]["partial"]]]
        self._lapses = (total + partial) * ~self._is_paid
        self._total_share = np.divide(total, self._lapses, out=np.zeros(total.size), where=self._lapses > 0)
        self._reserves = self._column("euro_reserve") + self._column("unit_reserve")

    @property
    def reserves(self) -> Floats:
        return self._by_fund(self._reserves)

    def expected(self) -> dict[str, Floats]:
        """Return the period's share of the first year's flows, and what falls due by its dates."""
        year = self._year.with_columns(pl.col("lapses") + pl.col("partial_lapses"))
        flows = {name: year[name].to_numpy() * self.years for name in ("deaths", "lapses", "expenses")}
        passed, nothing = self.passed(flows), np.zeros(len(self.funds))
        due = {"maturities": passed.maturities, "premiums": passed.premiums}
        return flows | due | {"dividends": nothing, "new_capital": nothing}

    def passed(self, movements: Movements) -> Passed:
        """Return the contracts at the end of the period, after these deaths, lapses and expenses."""
        column, years, is_paid = self._column, self.years, self._is_paid
        dying = self._leaving(movements["deaths"], self._deaths * ~is_paid)
        lapsing = np.minimum(self._leaving(movements["lapses"], self._lapses), 1 - dying)
        staying = 1 - dying - lapsing
        # What annuitants leave stays with the others: their number falls, and their reserves do not.
        counted = np.where(is_paid, (1 - self._deaths) ** years, 1 - dying - lapsing * self._total_share)
        euros, units = column("euro_reserve") * staying, column("unit_reserve") * staying
        cash = euros - column("euro_reserve") + units * column("unit_fee_rate") * years
        euros *= 1 + np.maximum(column("guaranteed_rate"), self._last_rate[self._fund]) * years

        paid_in = [column(name) * counted * years for name in ("euro_premium", "unit_premium")]
        in_euros, in_units = (each * (1 - column("premium_fee_rate")) for each in paid_in)
        annuities = np.minimum(np.where(is_paid, column("conversion_rate"), 0) * column("euro_reserve") * years, euros)
        euros, units = euros + in_euros - annuities, units + in_units
        cash += sum(paid_in) - in_units - annuities
        converted = units * self._is_due("annuity_start_date")
        euros, units, matures = euros + converted, units - converted, self._is_due("maturity_date")
        cash += converted - euros * matures

        shares = {"policy_count": counted, "annual_premium": counted, "annual_annuity": counted, "death_floor": staying}
        contracts = self._book.contracts
        contracts = contracts.with_columns(
            *(pl.col(name) * pl.Series(share) for name, share in shares.items() if name in contracts),
            euro_reserve=euros,
            unit_reserve=units,
            age=completed_years(pl.col("birth_date"), self._end).clip(0),
            seniority=completed_years(pl.col("issue_date"), self._end).clip(0),
        ).filter(~matures & ~(is_paid & (euros == 0)))
        ceded = self._year.get_column("ceded_result", default=pl.Series([0.0])).to_numpy() * years
        return Passed(
            self._book._replace(contracts=contracts, day=self._end),
            self._by_fund(cash) - movements["expenses"] - ceded,
            self._by_fund((euros + units) * matures + annuities),
            self._by_fund(paid_in[0] + paid_in[1]),
        )

    def _leaving(self, amounts: Floats, rates: Floats) -> Floats:
        """Return the share of each contract that leaves, if each fund's `amounts` go by these expected `rates`."""
        rates = np.where(self._by_fund(rates * self._reserves)[self._fund] > 0, rates, ~self._is_paid)
        expected = self._by_fund(rates * self._reserves)
        multiples = np.divide(amounts, expected, out=np.zeros(expected.size), where=expected > 0)
        return np.asarray(np.minimum(multiples[self._fund] * rates, 1))

    def _by_fund(self, amounts: Floats) -> Floats:
        return np.asarray(np.bincount(self._fund, amounts, len(self.funds)), float)

    def _column(self, name: str, absent: float = 0.0) -> Floats:
        if name not in self._profile:
            return np.full(self._profile.height, float(absent))
        return self._profile[name].cast(pl.Float64).fill_null(absent).to_numpy()

    def _is_due(self, name: str) -> Flags:
        days = self._book.contracts.get_column(name, default=pl.Series([None] * self._profile.height, dtype=pl.Date))
        return (days <= self._end).fill_null(False).to_numpy()
