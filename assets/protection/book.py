"""The protection book, ready to be projected on any curve and under any shock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.experience.protection import with_lapses
from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.protection.anniversaries import INTERVAL, MONTHS_RUN, TO_PREMIUM, before_first_premium
from maille.assets.protection.basis import KernelArrays, Products, kernel_arrays, product_rows, steps_a_year, terms_of
from maille.assets.protection.flows import ProtectionFlows, completed
from maille.assets.protection.runs import NO_STEPS, KernelRun
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats, Integers
from maille.kernels.protection.records import CLOSING, FLOWS, OPENING, PRESENT_VALUES, ROW, STEP, Records
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS, PROTECTION_MORTALITY

# By CLASS, `option_rate`: the time value of options, for each euro of reserve that shares in a year's profits.
OptionRates = pl.DataFrame

CLASS = ("product", "technical_rate")
VALUED = ("opening_reserve", *PRESENT_VALUES)
# The part of `policy_count` and `sum_assured` that has stopped paying since the valuation date, and its death refund.
PAID_UP = ("paid_up_count", "paid_up_sum", "paid_up_refund")
AMOUNTS = (
    *("policy_count", "sum_assured", "sum_at_issue", "premium", "tariff_premium", "reserve", "stated_reserve"),
    *PAID_UP,
)


def published_curve(read: Read) -> Floats:
    """Return the discount factors of `yield_curve`, from year 0."""
    return np.concatenate([[1.0], read(YIELD_CURVE, "discount_factor").to_series().to_numpy()])


@dataclass(frozen=True, eq=False)
class ProtectionBook:
    """Contracts with their products and tables. Every result is linear in a row's amounts, and in the rows' order.

    A `curve` is discount factors from year 0, where it is 1. Past its end, its last forward rate carries on.
    Assets earn its forward rates. Profits are shared on them too, unless `earned` gives other yields, by year.

    Flows are by year under either step. Those of months are carried to the start or the end of their year at the
    forward rate of `curve`, which keeps their value. Flows on `earned` yields serve every scenario of a fund, so they
    are carried on the book's own `carried_on`, if it has one.
    """

    contracts: pl.DataFrame  # as in `protection_contracts`
    products: Products
    mortality: pl.DataFrame  # as in `protection_mortality`
    inflation: float
    horizon: int | None = None
    prices: float = 1.0  # index of the costs that are set in euros
    carried_on: Floats | None = None  # a curve

    @classmethod
    def published(cls, read: Read, settings: Settings) -> Self:
        """Read the book, in a step that has the PARENTS and READS of `protection.assets`."""
        chosen, contracts = settings.protection, read(PROTECTION_CONTRACTS, *PROTECTION_CONTRACTS.names)
        products = with_lapses(chosen.products, read) if chosen.lapses else chosen.products
        book = cls(contracts, products, read(PROTECTION_MORTALITY), chosen.inflation, chosen.years)
        return book if book.per_year == 1 else book.on(published_curve(read))

    @property
    def per_year(self) -> int:
        """The steps in a year: 1 or 12."""
        return steps_a_year(self.contracts)

    @cached_property
    def arrays(self) -> KernelArrays:
        return kernel_arrays(self.contracts, self.products, self.mortality)

    @cached_property
    def product_numbers(self) -> Integers:
        """By contract, the place of its product among `products`."""
        return np.ascontiguousarray(self.arrays.places[:, 0])

    @property
    def cover_left(self) -> Integers:
        """By contract, the years until its cover or its tables end. A part of a year counts as one."""
        return -(-self.arrays.steps // self.per_year)

    @property
    def years_left(self) -> Integers:
        """By contract, the years of `cover_left` that are within the horizon."""
        return self.cover_left if self.horizon is None else np.minimum(self.cover_left, self.horizon)

    @property
    def steps_left(self) -> Integers:
        """By contract, the steps of its cover that are within the horizon."""
        return np.minimum(self.arrays.steps, self.years_left * self.per_year)

    @cached_property
    def years(self) -> int:
        """The length of the projection, after which nothing is in force."""
        return int(self.years_left.max(initial=1))

    def reweighted(self, rows: Integers, weights: Floats) -> Self:
        """Return a book of some contracts, each counted `weights` times. Its `years` may be fewer."""
        amounts = [name for name in AMOUNTS if name in self.contracts]
        factor = pl.Series(np.asarray(weights, float))
        return replace(self, contracts=self.contracts[rows].with_columns(pl.col(amounts) * factor))

    def at_issue(self) -> Self:
        """Return the contracts just before their first premium. One that has stopped paying paid the tariff."""
        premium = pl.col("premium")
        new = before_first_premium(self.contracts, self.products).with_columns(
            policy_count=pl.col("policy_count") - self.contracts.get_column("paid_up_count", default=0.0),
            sum_assured="sum_at_issue",
            premium=pl.when(premium > 0).then(premium).otherwise("tariff_premium"),
        )
        return replace(self, contracts=new.drop(PAID_UP, strict=False)).with_reserves()

    def sharing_everything(self) -> Self:
        """Return the book in which each product that shares profits shares the whole yield."""
        products = {
            name: product.model_copy(update={"profit_share": float(product.profit_share > 0)})
            for name, product in self.products.items()
        }
        book = replace(self, products=products)
        rows = product_rows(products, self.per_year)
        vars(book)["arrays"] = self.arrays._replace(products=rows)  # the rest is slow to build
        return book

    def on(self, curve: Floats) -> Self:
        """Return the book with `curve` as its `carried_on`. With yearly steps, nothing is carried."""
        if self.per_year == 1:
            return self
        book = replace(self, carried_on=curve)
        vars(book).update({name: found for name, found in vars(self).items() if name == "arrays"})
        return book

    def with_reserves(self, threads: int = 1) -> Self:
        """Return the book with its `reserve` column computed."""
        reserve = pl.Series(self.opening(threads)("opening_reserve"))
        book = replace(self, contracts=self.contracts.with_columns(reserve=reserve))
        vars(book)["arrays"] = self.arrays  # which do not depend on it
        return book

    def opening(self, threads: int = 1) -> KernelRun:
        """Return the reserves and their parts, with no projection."""
        return KernelRun(self.arrays, OPENING, NO_STEPS, NO_SHOCK, None, threads)

    def values(self, curve: Floats, shock: Shock = NO_SHOCK, threads: int = 1) -> pl.DataFrame:
        """Return each contract's amounts of `protection_values`: `reserve`, `bel`, `pvfp`, `ceded_bel` and so on."""
        return self._values(self._run(curve, shock, None, threads, None, self.years))

    def provisions(self, curve: Floats, shock: Shock, option_rates: OptionRates | None) -> Floats:
        """Return each contract's best estimate with the time value of its options: what goes with it if it leaves.

        The fund's unrealised gains are no part of it, since they go to the contracts that stay.
        """
        run = self._run(curve, shock, None, 1, None, self.years)
        bel = self._values(run)["bel"].to_numpy()
        if option_rates is None:
            return bel
        rates = self.contracts.select(CLASS).join(option_rates, CLASS, "left", maintain_order="left")["option_rate"]
        return np.asarray(bel + rates.to_numpy() * run("pv_reserves"))

    def flows(
        self,
        curve: Floats,
        shock: Shock = NO_SHOCK,
        by: Integers | None = None,
        threads: int = 1,
        earned: Floats | None = None,
    ) -> ProtectionFlows:
        """Return the flows by group, at 30 kB each. `by` numbers each contract's from 0; by default there is one."""
        return self._flows(curve, shock, by, threads, earned, ("opening_reserve",))[0]

    def flows_by_step(self, curve: Floats) -> ProtectionFlows:
        """Return the whole book's flows with a column for each step, as they are paid."""
        return self._flows(curve, NO_SHOCK, None, 1, None, ("opening_reserve",), by_step=True)[0]

    def projected(
        self, curve: Floats, shock: Shock = NO_SHOCK, by: Integers | None = None, threads: int = 1
    ) -> tuple[ProtectionFlows, pl.DataFrame]:
        """Return `flows` and `values`, in one pass."""
        flows, run = self._flows(curve, shock, by, threads, None, VALUED)
        return flows, self._values(run)

    def a_year_later(self, curve: Floats, shock: Shock = NO_SHOCK, earned: Floats | None = None) -> Self:
        """Return what the first year of `flows` leaves. A row that has ended stays in its place, with no amounts."""
        run = self._run(curve, shock, None, 1, earned, 1, CLOSING)
        staying = run("in_force") * (1 - run.at_once.get("leaving", 0.0))
        count = self.arrays.rows[:, ROW.index("count")]
        contracts = self.contracts.with_columns(
            pl.col("age", "seniority") + pl.Series(self.years_left > 0).cast(pl.Int32),
            pl.col("sum_at_issue", "premium", "tariff_premium") * pl.Series(staying),
            TO_PREMIUM % INTERVAL,
            prepaid=(MONTHS_RUN > 0).fill_null(False)
            & (pl.col("seniority") + 1 < pl.col("premium_term")).fill_null(True),
            policy_count=pl.Series(staying * count + run("stopped_count")),
            sum_assured=pl.Series(run("in_force") * run("revalued_sum") + run("stopped_sum")),
            paid_up_count=pl.Series(run("stopped_count")),
            paid_up_sum=pl.Series(run("stopped_sum")),
            paid_up_refund=pl.Series(run("stopped_refund")),
            stated_reserve=pl.lit(None, pl.Float64),
        )
        horizon = self.horizon and max(self.horizon - 1, 1)
        prices = self.prices * (1 + self.inflation + shock.inflation)
        later = None if self.carried_on is None else np.cumprod(np.append(1.0, _factors(curve, curve.size)[1:]))
        return replace(self, contracts=contracts, horizon=horizon, prices=prices, carried_on=later).with_reserves()

    def calendar(self, curve: Floats, shock: Shock, earned: Floats | None, years: int) -> Records:
        """Return what the kernel needs of each step of the first `years`."""
        per_year = self.per_year
        calendar, (year, step) = np.zeros(years * per_year, STEP), np.divmod(np.arange(years * per_year), per_year)
        factors = carrying = _factors(curve, years)[year] ** (1 / per_year)
        if earned is not None and self.carried_on is not None:
            carrying = _factors(self.carried_on, years)[year] ** (1 / per_year)
        calendar["period"], calendar["opens"], calendar["closes"] = year, step == 0, step + 1 == per_year
        calendar["to_start"], calendar["to_end"] = carrying**step, carrying ** (step + 1 - per_year)
        calendar["closing_discount"] = np.cumprod(factors)
        calendar["opening_discount"] = np.concatenate([[1.0], calendar["closing_discount"][:-1]])
        calendar["forward"] = 1 / factors - 1
        calendar["earned"] = (_forwards(curve, years) if earned is None else _extended(earned, years))[year]
        calendar["expense_factor"], calendar["commission_factor"] = 1 + shock.expenses, 1 + shock.commissions
        calendar["prices"] = self.prices * (1 + self.inflation + shock.inflation) ** year
        calendar["added_deaths"][:per_year] = shock.first_deaths / per_year
        calendar["is_horizon"] = calendar["closes"] * (year + 1 == self.horizon)
        return calendar

    def _run(
        self,
        curve: Floats,
        shock: Shock,
        by: Integers | None,
        threads: int,
        earned: Floats | None,
        years: int,
        names: Sequence[str] = VALUED,
        by_step: bool = False,
    ) -> KernelRun:
        if shock.selective:
            raise ValueError("The book shocks all its contracts: give it those that a selective shock hits")
        calendar = self.calendar(curve, shock, earned, years)
        if by_step:  # each is its own period, so nothing is carried
            calendar["period"], calendar[["to_start", "to_end", "opens", "closes"]] = np.arange(calendar.size), 1.0
        return KernelRun(self.arrays, names, calendar, shock, by, threads)

    def _treaties(self) -> tuple[Floats, Floats]:
        return terms_of(self.products, "quota_share"), terms_of(self.products, "reinsurance_commission")

    def _values(self, run: KernelRun) -> pl.DataFrame:
        quota, paid_back = (terms[self.product_numbers] for terms in self._treaties())
        reserve, premiums, benefits = run("opening_reserve"), run("pv_premiums"), run("pv_benefits")
        expenses, pvfp = run("pv_expenses"), run("pvfp")
        if run.at_once:
            paid, handling, freed = (run.at_once[name] for name in ("paid", "handling", "freed"))
            reserve, benefits, expenses = reserve + freed, benefits + paid, expenses + handling
            pvfp = pvfp + freed - paid - handling
        ceded = quota * (benefits - premiums * (1 - paid_back))
        return pl.DataFrame(
            {
                "reserve": reserve,
                "bel": benefits + expenses + run("pv_commissions") - premiums,
                "pvfp": pvfp,
                "pv_premiums": premiums,
                "pv_benefits": benefits,
                "pv_expenses": expenses,
                "pv_commissions": run("pv_commissions"),
                "ceded_reserve": quota * reserve,
                "ceded_bel": ceded,
                "net_pvfp": pvfp - quota * reserve + ceded,
            }
        )

    def _flows(
        self,
        curve: Floats,
        shock: Shock,
        by: Integers | None,
        threads: int,
        earned: Floats | None,
        names: Sequence[str],
        by_step: bool = False,
    ) -> tuple[ProtectionFlows, KernelRun]:
        product, (quota, paid_back) = self.product_numbers, self._treaties()
        parts = groups = np.zeros(product.size, np.int64) if by is None else np.asarray(by, np.int64)
        owners, products = None, np.zeros(1, np.int64)
        if quota.any() and product.size:  # treaties are by product, so each group is projected in as many parts
            found, parts = np.unique(groups * quota.size + product, return_inverse=True)
            owners, products = np.divmod(found, quota.size)
        run = self._run(curve, shock, parts, threads, earned, self.years, names, by_step)
        gross = dict(zip(FLOWS, np.moveaxis(run.totals, 2, 0), strict=True))
        gross["opening_reserve"] = np.roll(gross["reserve"], 1, axis=1)
        gross["immediate_surrenders"] = np.zeros_like(gross["reserve"])

        def summed(amounts: Floats) -> Floats:
            return np.asarray(np.bincount(parts, amounts, len(run.totals)), float)

        gross["opening_reserve"][:, 0] = summed(run("opening_reserve"))
        if run.at_once:
            for name, source in (
                ("immediate_surrenders", "paid"),
                ("expenses", "handling"),
                ("lapse_release", "freed"),
                ("opening_reserve", "freed"),
            ):
                gross[name][:, 0] += summed(run.at_once[source])
        forwards = (
            self.calendar(curve, shock, earned, self.years)["forward"] if by_step else _forwards(curve, self.years)
        )
        flows = completed(gross, forwards, quota[products], paid_back[products])
        if owners is not None:
            totals = np.zeros((len(flows), owners[-1] + 1, forwards.size))
            for total, part in zip(totals, flows, strict=True):
                np.add.at(total, owners, part)
            flows = ProtectionFlows(*totals)
        return flows, run


def _factors(curve: Floats, years: int) -> Floats:
    """Return each year's discount factor, from its end to its start."""
    return _extended(curve[1:] / curve[:-1], years)


def _forwards(curve: Floats, years: int) -> Floats:
    return 1 / _factors(curve, years) - 1


def _extended(values: Floats, years: int) -> Floats:
    return np.asarray(values)[np.minimum(np.arange(years), len(values) - 1)]
