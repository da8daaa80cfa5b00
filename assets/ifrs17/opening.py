"""The snapshot that a closing starts from."""

import json
from dataclasses import replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.experience.protection import with_lapses
from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.incurred import no_claims
from maille.assets.protection.book import published_curve
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.step import Earlier
from maille.assets.settings.ifrs17 import Ifrs17, RiskAdjustment
from maille.assets.settings.protection import ProtectionProduct
from maille.assets.settings.solvency import Solvency
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import KINDS, TIMINGS, Estimates, forward, with_spread
from maille.kernels.ifrs17.incurred import IncurredClaims
from maille.warehouse.errors import InputError
from maille.warehouse.schema.ifrs17 import DUE, HELD, IFRS17_BALANCES, ISSUED, PROTECTION, SAVINGS, AccountTables
from maille.warehouse.schema.inputs import LONGEST_MATURITY
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.protection.book import PROTECTION_MORTALITY

# A change of these is one of accounting policy, which restates the past.
POLICIES = ("lines", "oci", "coverage_units")
SAVINGS_COHORTS = ("cohort_exemption", "first_cohort")
MONTH = 365.25 / 12  # days
LEEWAY = 3  # days, since months differ in length


class OpeningSnapshot(Snapshot):
    closing_date: date
    has_reinsurance: bool  # earlier versions kept no accounts for it

    @classmethod
    def of(cls, earlier: Earlier, today: date, needs: Table) -> Self:
        place = f"ifrs17.opening: snapshot {earlier.label}"
        if needs.name not in earlier.files:
            raise InputError(
                f"{place} has no table {needs.name}. Make it with `maille refresh ifrs17_balances --label`, at the "
                "start of the period."
            )
        opening = cls.open(earlier.files, earlier.settings)
        then, opening.closing_date = opening.valuation_date, today
        opening.has_reinsurance = HELD.balances.name in earlier.files
        if not 1 <= opening.months <= 12 or abs((today - then).days - opening.months * MONTH) > LEEWAY:
            raise InputError(
                f"{place} is at {then}, and valuation_date is {today}. A closing covers from 1 to 12 whole months: "
                "change either."
            )
        return opening

    @property
    def months(self) -> int:
        return round((self.closing_date - self.valuation_date).days / MONTH)

    @property
    def years(self) -> float:
        return self.months / 12

    @property
    def has_options(self) -> bool:
        return bool(self.settings["ifrs17.cost_of_options"])

    @property
    def reinsurer_rating(self) -> str:
        return str(self.settings.get("solvency.reinsurer_rating", Solvency().reinsurer_rating))

    def refuse_other_policies(self, options: Ifrs17) -> None:
        """Refuse a change of accounting policy. The cost of options, which the standard requires, may be brought in."""
        kept = ("cost_of_options",) if self.has_options and PROTECTION in options.lines else ()
        for name in (*POLICIES, *kept, *(SAVINGS_COHORTS if SAVINGS in options.lines else ())):
            was, now = self.settings[f"ifrs17.{name}"], getattr(options, name)
            if set(was) != set(now) if name == "lines" else was != now:
                raise InputError(
                    f"ifrs17.{name} is {json.dumps(now)}, and was {json.dumps(was)} in the snapshot ifrs17.opening. "
                    "Keep it, or make the snapshot again with the new one."
                )
        if options.oci and self.groups(SAVINGS)["locked_years"].has_nulls():
            raise InputError(
                "The snapshot ifrs17.opening is from a version in which ifrs17.oci did not apply to savings, so it "
                "has no opening balance of OCI. Make it again."
            )

    def groups(self, line: str) -> pl.DataFrame:
        """Return the line's rows of `ifrs17_balances`, but for groups that had already ended."""
        return self.read(IFRS17_BALANCES).filter((pl.col("policy_count") > 0) | (pl.col("liability") != 0), line=line)

    def balances(self, groups: pl.DataFrame, tables: AccountTables = ISSUED) -> pl.DataFrame:
        """Return the balances of one line's `groups`, in their order. They are empty for one that is new."""
        known = self.groups(groups["line"][0]) if tables is ISSUED else self.read(tables.balances)
        return groups.select("group_id").join(known, "group_id", "left", maintain_order="left")

    def curve(self, line: str) -> Floats:
        premium = self.settings["ifrs17.illiquidity_premium"] if line == PROTECTION else 0.0
        return with_spread(published_curve(self.read), premium)

    def basis(self, today: MeasuredBook) -> MeasuredBook:
        """Return today's contracts on the snapshot's assumptions and curve. A product that it lacks stays as today."""
        book, was = today.book, self.settings
        # Pricing tables are read from the mortality table, in place of their files.
        products = {
            name: ProtectionProduct(**terms | {"pricing_table": None})
            for name, terms in was["protection.products"].items()
        }
        products = with_lapses(products, self.read) if was.get("protection.lapses") else products
        added = book.mortality.filter(pl.col("product").is_in(list(book.products.keys() - products)))
        book = replace(
            book,
            products={**book.products, **products},
            mortality=pl.concat([self.read(PROTECTION_MORTALITY), added]),
            inflation=was["protection.inflation"],
            horizon=was["protection.years"],
        )
        risk = RiskAdjustment(**{name: was[f"ifrs17.risk_adjustment.{name}"] for name in RiskAdjustment.model_fields})
        return replace(today, book=book, curve=self.curve(PROTECTION), risk=risk)

    def basis_today(self, today: MeasuredBook) -> MeasuredBook:
        """Return `basis` as the snapshot expected it to be today."""
        basis = self.basis(today)
        horizon = basis.book.horizon and max(basis.book.horizon - round(self.years), 1)
        book = replace(basis.book, horizon=horizon, prices=(1 + basis.book.inflation) ** self.years)
        return replace(basis, book=book, curve=forward(basis.curve[None], self.years)[0])

    def issued_since(self, contracts: pl.DataFrame) -> pl.Series:
        return contracts["issue_date"] > self.valuation_date

    def expectations(self, groups: pl.Series, tables: AccountTables = ISSUED) -> Estimates:
        """Return the estimates of `groups`. One that the snapshot lacks has no flows."""
        flows, schedule = (self._numbered(each, groups) for each in (tables.flows, tables.schedule))
        flows = flows.with_columns(**{kind: 0.0 for kind in KINDS if kind not in flows})
        covered = schedule.filter((pl.col("coverage_units") != 0) | (pl.col("risk_adjustment") != 0))
        group, maturity = covered["number"].to_numpy(), covered["maturity"].to_numpy()
        year, timing = flows["year"].to_numpy(), flows["timing"].cast(pl.Enum(TIMINGS)).to_physical().to_numpy()
        estimates = Estimates.none(len(groups), max(year.max(initial=1), maturity.max(initial=0) + 1))
        estimates.flows[flows["number"].to_numpy(), :, timing, year - 1] = flows.select(KINDS).to_numpy()
        estimates.risk[group, maturity] = covered["risk_adjustment"]
        estimates.units[group, maturity] = covered["coverage_units"]
        return estimates

    def claims(
        self, groups: pl.Series, options: Ifrs17, tables: AccountTables = ISSUED, years: int = 1
    ) -> IncurredClaims:
        """Return the incurred claims of `groups`, over `years` at least. Later ones will follow today's `options`."""
        names = [column.name for column in DUE]
        owed = self._numbered(tables.schedule, groups).filter(pl.any_horizontal(pl.col(names) != 0))
        maturity = owed["maturity"].to_numpy()
        claims = no_claims(options, len(groups), max(years, maturity.max(initial=0) + 1))
        claims.due[owed["number"].to_numpy(), :, maturity] = owed.select(names).to_numpy()
        return claims

    def initial_curves(self, groups: pl.Series, tables: AccountTables = ISSUED) -> Floats:
        """Return the curves that `groups` locked in. One that the snapshot lacks has rates of 0."""
        schedule, curves = self._numbered(tables.schedule, groups), np.ones((len(groups), LONGEST_MATURITY + 1))
        # A snapshot without them has whole years behind it, so its own locked-in curves are as good.
        factors = schedule["initial_factor"].fill_null(schedule["locked_factor"])
        curves[schedule["number"].to_numpy(), schedule["maturity"].to_numpy()] = factors
        return curves

    def _numbered(self, table: Table, groups: pl.Series) -> pl.DataFrame:
        return self.read(table).join(pl.DataFrame({"group_id": groups}).with_row_index("number"), "group_id")
