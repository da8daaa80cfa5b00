"""The settings of the loan book: its loans, covers and prices."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from maille.assets.settings.base import SHARE, File, SettingsSection, option, parameter
from maille.assets.settings.experience import FileOrExperience
from maille.assets.settings.rating import (
    PRICE_FACTORS,
    RISK_FACTORS,
    ByAge,
    Classes,
    Factors,
    factor_key,
    over_defaults,
    points_of,
    with_classes,
)
from maille.assets.settings.savings import OfficialMortality
from maille.warehouse.readers.assumptions.mortality_layout import MortalityLayout
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.borrower.loans import LAST_COVERED_AGE, LONGEST_WAIT, Basis

FACTOR: dict[str, Any] = {"ge": 0, "le": 100}
AGE: dict[str, Any] = {"ge": 0, "le": LAST_COVERED_AGE}
WAIT: dict[str, Any] = {"ge": 0, "le": LONGEST_WAIT}
TAX = "Code général des impôts, 995 and 1001"
DEATH_TAXED_SINCE = date(2019, 1, 1)  # loi de finances pour 2019, article 123
ByYear = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1)]
Mortality = Annotated[OfficialMortality | File, Field(union_mode="left_to_right")] | None


class Covers(SettingsSection):
    youngest: int = parameter(18, "years", "Youngest age at issue", **AGE)
    oldest: int = parameter(80, "years", "Oldest age at issue", **AGE)
    death_until: int = parameter(90, "years", "Age at which the death cover and its premium stop", **AGE)
    autonomy: float = parameter(0.03, "share of the death rate", "Rate of total loss of autonomy (PTIA)", **SHARE)
    autonomy_until: int = parameter(70, "years", "Age at which loss of autonomy is no longer covered", **AGE)
    incapacity_until: int = parameter(
        65, "years", "Age at which the incapacity and disability cover, its premium and its payments stop", **AGE
    )
    waiting_months: int = parameter(
        3, "months", "Start of each stoppage for which nothing is paid, for loans that do not say", **WAIT
    )
    partial_passages: float = parameter(
        0.4, "factor", "Passages to partial disability, for each one to total disability", ge=0, le=10
    )
    partial_benefit: float = parameter(0.5, "share of the benefit", "Paid in partial disability", **SHARE)
    waived: Literal["both", "incapacity"] = option(
        "both", "Premiums that a `waiver` pays: `both` for death and incapacity, or `incapacity` alone"
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.youngest <= self.oldest < self.death_until or self.incapacity_until > self.death_until:
            raise ValueError("ages must rise: youngest <= oldest < death_until, and incapacity_until <= death_until")
        return self


class Unemployment(SettingsSection):
    incidence: ByAge = parameter(0.02, "yearly rate", "Of losing one's job: one rate, or [age, rate] points")
    exit_rate: float = parameter(0.08, "monthly rate", "At which unemployment ends", ge=0, le=0.5)
    waiting_months: int = parameter(3, "months", "Start of each claim for which nothing is paid", **WAIT)
    paid_months: int = parameter(18, "months", "Most that one claim is paid for", ge=1, le=120)
    benefit: float = parameter(1.0, "share of the insured instalment", "Paid each month", gt=0, le=1)
    cap: float = parameter(2500.0, "euros a month", "Most that one borrower is paid", gt=0)
    until: int = parameter(60, "years", "Age at which the cover, its premium and its payments stop", **AGE)

    @model_validator(mode="after")
    def _incidence_is_a_rate(self) -> Self:
        if any(rate > 0.5 for _, rate in points_of(self.incidence)):
            raise ValueError("incidence is above 50% a year: write a decimal, as 0.02 for 2%")
        return self


class Pricing(SettingsSection):
    technical_rate: float = parameter(0.005, "yearly rate", "Discounts prices and reserves", ge=-0.02, le=0.1)
    mortality: Mortality = option(
        None, "Table of prices and reserves. By default `assumptions.mortality`, or `TH00-02` if that is `TG05`"
    )
    mortality_layout: MortalityLayout = MortalityLayout()
    men: float | None = parameter(
        None,
        "share",
        "Weight of men's rates: a price may not depend on sex. By default, 1 in an official table of deaths, else 0.5",
        "Code des assurances, A132-18, for official tables; else assumed",
        **SHARE,
    )
    deaths: float = parameter(1.0, "factor", "On the yearly death rates", **FACTOR)
    incidence: float = parameter(1.0, "factor", "On the yearly rates of incapacity", **FACTOR)
    lapses: float = parameter(0.0, "share", "Of the lapse rates, that prices and reserves count on", **SHARE)
    margin: float = parameter(0.1, "share of the pure premium", "Added to it before the loadings", gt=-1, le=100)
    loading: float = parameter(0.2, "share of premiums", "For expenses, beside the commissions", **SHARE)
    death_tax: float = parameter(0.09, "share of premiums", "Tax on a death cover written since 2019", TAX, **SHARE)
    incapacity_tax: float = parameter(0.09, "share of premiums", "Tax on the incapacity cover", TAX, **SHARE)
    unemployment_tax: float = parameter(0.09, "share of premiums", "Tax on the unemployment cover", TAX, **SHARE)


class Expected(SettingsSection):
    as_priced: bool = option(False, "Project on the pricing basis itself: its table, blend of sexes, factors, lapses")
    mortality: Mortality = option(
        None, "Table expected. By default `assumptions.mortality`, or 80% of `TH00-02` if that is `TG05`"
    )
    mortality_layout: MortalityLayout = MortalityLayout()
    deaths: float = parameter(1.0, "factor", "On the yearly death rates of that table", **FACTOR)
    incidence: float = parameter(1.0, "factor", "On the yearly rates of incapacity", **FACTOR)
    recoveries: float = parameter(1.0, "factor", "On the rates at which stoppages end", **FACTOR)
    unemployment: float = parameter(1.0, "factor", "On the yearly rates of unemployment", **FACTOR)

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.as_priced and (
            idle := self.changed(("mortality", "deaths", "incidence", "recoveries", "unemployment"))
        ):
            raise ValueError(f"with as_priced, these have no effect: {', '.join(idle)}. Remove them")
        return self


class Costs(SettingsSection):
    first_commission: float = parameter(0.15, "share of premiums", "Commission in a loan's first year", **SHARE)
    commission: float = parameter(0.15, "share of premiums", "Commission in later years", **SHARE)
    management_commission: float = parameter(
        0.0, "share of premiums", "Also paid to the broker, for managing the contracts", **SHARE
    )
    development_commission: float = parameter(
        0.0, "share of premiums", "And for designing the product and placing its reinsurance", **SHARE
    )
    first_retrocession: float = parameter(
        0.0, "share of premiums", "Passed on by the broker to the seller, in a loan's first year", **SHARE
    )
    retrocession: float = parameter(0.0, "share of premiums", "The same in later years", **SHARE)
    acquisition: float = parameter(30.0, "euros a loan", "Expense at issue", ge=0)
    per_loan: float = parameter(10.0, "euros a year", "Expense of each loan in force", ge=0)
    inflation: float = parameter(0.02, "yearly rate", "Growth of `per_loan`", ge=-0.1, le=0.5)
    on_premiums: float = parameter(0.05, "share of premiums", "Expense of management", **SHARE)
    on_claims: float = parameter(0.03, "share of claims", "Expense of handling them, met when they occur", **SHARE)

    @property
    def commissions(self) -> tuple[float, float]:
        """All that the insurer pays the broker, as a share of premiums: in a loan's first year, and later."""
        others = self.management_commission + self.development_commission
        return self.first_commission + others, self.commission + others


class LoanSettings(SettingsSection, Layout):
    file: File | None = option(None, "The loans: CSV, xlsx or Parquet. By default, they are synthetic")
    defaults: dict[str, Any] = option({}, "Values for the columns that the file lacks")
    on_invalid: Literal["refuse", "quarantine"] = option(
        "refuse", "`refuse` a file that has bad rows, or `quarantine` them in `loan_rejected_rows` and value the others"
    )
    row_totals: bool | None = option(
        None, "The file's amounts are each row's totals. By default, those of one of its loans"
    )
    size: int = option(100_000, "Number of synthetic loans", ge=1, le=20_000_000)
    basis: Basis = option(
        "initial",
        "For loans that do not say: a level rate on the `initial` or the `outstanding` capital, "
        "or a rate by `attained_age` on the latter",
    )
    charge: Literal["commercial", "pure"] = option(
        "commercial",
        "`pure` charges each loan the cost of its own risk as priced, with no loading, commission, expense or tax. "
        "With `experience.as_priced`, results are then nil",
    )
    grid: File | None = option(
        None, "Your [premium rates](../guides/tariffs.md#your-own) by age and term, in place of ours"
    )
    grid_layout: Layout = Layout()
    covers: Covers = Covers()
    unemployment: Unemployment = Unemployment()
    pricing: Pricing = Pricing()
    experience: Expected = Expected()
    costs: Costs = Costs()
    early_repayment: ByYear = parameter(
        (0.01, 0.02, 0.03, 0.04, 0.05), "yearly rate", "By year of the loan. The last carries on"
    )
    cancellation: ByYear = parameter(
        (0.03, 0.03, 0.02), "yearly rate", "Moves to another insurer, by year of the loan. The last carries on"
    )
    lapses: FileOrExperience = option(
        None, "Table of lapses, or `experience`, in place of `early_repayment` and `cancellation`"
    )
    lapses_layout: Layout = Layout()
    classes: Classes = option(
        {},
        "[New classes](../guides/borrower.md#new-classes), by column: the share of each class that has factors in them",
    )
    risk_factors: Factors = parameter(
        RISK_FACTORS, "factor", "On the monthly rates of claims, by column and value", validate_default=True
    )
    price_factors: Factors = parameter(
        PRICE_FACTORS, "factor", "On the commercial premium, by column and value", validate_default=True
    )

    @field_validator("early_repayment", "cancellation", mode="before")
    @classmethod
    def _one_rate_for_every_year(cls, value: object) -> object:
        return (value,) if type(value) in (int, float) else value

    @field_validator("risk_factors", "price_factors", mode="before")
    @classmethod
    def _over_the_defaults(cls, value: object, info: Any) -> object:
        return over_defaults(cls.model_fields[info.field_name].default, value)

    @field_validator("risk_factors", "price_factors")
    @classmethod
    def _with_the_new_classes(cls, factors: Factors, info: Any) -> Factors:
        return with_classes(factors, info.data.get("classes", {}))

    @model_validator(mode="after")
    def _classes_are_mixes(self) -> Self:
        for name, classes in self.classes.items():
            rated = {*self.risk_factors.get(name, {}), *self.price_factors.get(name, {})}
            known = set(map(factor_key, rated)) - set(map(factor_key, classes))
            for new, shares in classes.items():
                if unknown := [member for member in shares if factor_key(member) not in known | {"no"}]:
                    choices = ", ".join(sorted(known)) or "none"
                    raise ValueError(
                        f"classes.{name}.{new}: {unknown[0]} has no factor of its own. Those that do: {choices}"
                    )
                if abs((total := sum(shares.values())) - 1) > 1e-6:
                    raise ValueError(f"the shares of classes.{name}.{new} add up to {total:g}: make them add up to 1")
        return self

    @model_validator(mode="after")
    def _loans_can_be_priced(self) -> Self:
        if self.grid and self.charge == "pure":
            raise ValueError("grid has no effect at the pure premium: remove it, or charge")
        if self.grid_layout != Layout() and not self.grid:
            raise ValueError("grid_layout applies to a file: give grid, or remove it")
        if self.pricing.loading + max(self.costs.commissions) >= 1:
            raise ValueError("pricing.loading and a commission take the whole premium: lower them")
        for name, source, layout in (
            ("lapses", self.lapses, self.lapses_layout),
            ("pricing.mortality", self.pricing.mortality, self.pricing.mortality_layout),
            ("experience.mortality", self.experience.mortality, self.experience.mortality_layout),
        ):
            if layout != type(layout)() and isinstance(source, str | None):
                raise ValueError(f"{name}_layout applies to a file: give one in {name}, or remove it")
        return self
