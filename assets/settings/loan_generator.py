"""The settings of the synthetic loan book."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from maille.assets.settings.base import SHARE, SettingsSection, option, parameter
from maille.assets.settings.generator import STUDY, Name, Share
from maille.warehouse.schema.borrower.loans import LOAN_COLUMNS, LONGEST_LOAN, LONGEST_WAIT

Positive = Annotated[float, Field(gt=0, strict=True)]
Quartiles = tuple[Positive, Positive, Positive]
Months = Annotated[int, Field(ge=1, le=LONGEST_LOAN)]
Edge = Annotated[float, Field(ge=0, strict=True)]
Bands = tuple[tuple[Edge, Edge, Share], ...]
BANDS = {"age": "age_bands", "amount": "amount_bands", "rate": "rate_bands", "months": "term_bands"}  # by column
# The columns that the copula ties together. `occupation` rises in the order of `occupations`.
LINKED = ("smoker", "couple", "man", "occupation", "incapacity", "age", "months", "amount", "rate")
DEPENDENCE = {
    "smoker": {"occupation": 0.1, "age": -0.1, "rate": 0.1},
    "couple": {"man": -0.1, "occupation": 0.2, "incapacity": 0.2, "age": -0.2, "months": 0.1, "amount": 0.2},
    "man": {"occupation": -0.2, "incapacity": -0.1, "age": 0.1, "months": -0.1},
    "occupation": {"incapacity": 0.4, "age": -0.2, "months": 0.2, "amount": -0.2, "rate": 0.1},
    "incapacity": {"age": -0.3, "months": 0.2, "amount": -0.2},
    "age": {"months": -0.2, "amount": 0.1, "rate": -0.1},
    "months": {"amount": 0.2, "rate": 0.2},
}
TERMS = {60: 0.03, 84: 0.05, 120: 0.11, 144: 0.08, 180: 0.21, 204: 0.07, 240: 0.29, 300: 0.15, 360: 0.01}


class LoanGenerator(SettingsSection):
    age_quartiles: Quartiles = parameter((34.0, 40.0, 46.0), "years", "Of the first borrower's age at issue", STUDY)
    mean_age: float | None = parameter(
        41.0, "years", "Its mean. Set alone, a mean scales its quartiles", STUDY, gt=0, le=100
    )
    amount_quartiles: Quartiles = parameter((140_500.0, 210_000.0, 321_869.0), "euros", "Of the capital lent", STUDY)
    mean_amount: float | None = parameter(274_842.0, "euros", "Its mean", STUDY, ge=100, le=1e9)
    rate_quartiles: Quartiles = parameter((0.0138, 0.0175, 0.0214), "yearly rate", "Of loans' rates, in 2017", STUDY)
    mean_rate: float | None = parameter(0.0184, "yearly rate", "Their mean", STUDY, gt=0, le=0.2)
    terms: dict[Months, Share] = parameter(
        TERMS, "share of loans", "By term, in months", f"assumed, with the mean and quartiles of {STUDY}"
    )
    age_bands: Bands = option((), "[from, to under, share] for each [band](../guides/tariffs.md#from-a-tender) of ages")
    amount_bands: Bands = option((), "The same for amounts. Bands replace quartiles")
    rate_bands: Bands = option((), "The same for rates")
    term_bands: Bands = option((), "[over, up to, share] for each band of terms, in months. `terms` divide each band")
    columns: dict[Name, dict[Name, Share]] = option({}, "Other columns to draw, with the share of each value")
    men: float = parameter(0.55, "share", "Of first borrowers", STUDY, **SHARE)
    smokers: float = parameter(0.15, "share", "Of borrowers", **SHARE)
    occupations: dict[Name, Share] = parameter(
        {"executive": 0.55, "self_employed": 0.15, "employee": 0.22, "manual": 0.08},
        "share of loans",
        "By class of occupation",
        f"executives: {STUDY}; others assumed",
    )
    incapacity: float = parameter(0.85, "share of loans", "With the incapacity cover", **SHARE)
    partial_disability: float = parameter(0.0, "share of those", "That add partial disability", **SHARE)
    back_option: float = parameter(0.0, "share of those", "That add the option for back conditions", **SHARE)
    mental_option: float = parameter(0.0, "share of those", "That add the option for mental illness", **SHARE)
    waiver: float = parameter(0.0, "share of those", "That add the waiver of premiums", **SHARE)
    waiting_months: dict[Annotated[int, Field(ge=0, le=LONGEST_WAIT)], Share] = option(
        {}, "Share of loans by waiting period. By default, all have that of `borrower.covers`"
    )
    unemployment: float = parameter(0.0, "share of loans", "With the unemployment cover", **SHARE)
    couples: float = parameter(0.75, "share of loans", "With a second borrower, of the other sex", STUDY, **SHARE)
    age_gap: float = parameter(4.0, "years", "Standard deviation of the gap between their ages", ge=0, le=30)
    fully_insured: float = parameter(0.3, "share of couples", "Each insured for all the loan, not half", **SHARE)
    interest_free: float = parameter(0.02, "share of loans", "At a rate of 0", ge=0, lt=0.25)
    bullets: float = parameter(0.02, "share of loans", "Repaid at their term", **SHARE)
    deferred: float = parameter(0.05, "share of loans", "That start by paying interest alone", **SHARE)
    deferred_months: int = parameter(12, "months", "For how long, up to half their term", ge=1, le=LONGEST_LOAN)
    years_written: float = parameter(
        0.0, "years", "Loans were written evenly over this many past years. With 0, all are new", ge=0, le=50
    )
    dependence: dict[str, dict[str, Annotated[float, Field(ge=-1, le=1, strict=True)]]] = parameter(
        DEPENDENCE,
        "Cramér's V",
        "Between pairs of columns, numbers cut at their quartiles, with the sign of the link",
        f"{STUDY}; signs assumed",
    )
    against_file: Literal["none", "learnt", "generated"] = option(
        "none", "A synthetic book to set beside `borrower.file`: `learnt` from it, or `generated` from these settings"
    )

    @field_validator("dependence", mode="after")
    @classmethod
    def _over_the_defaults(cls, given: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        """Merge the pairs given, in either order, with the defaults, so that setting one leaves the others."""
        merged = {name: dict(others) for name, others in DEPENDENCE.items()}
        for name, others in given.items():
            for other, value in others.items():
                if name == other or not {name, other} <= set(LINKED):
                    raise ValueError(f"{name}.{other} is not a pair of {', '.join(LINKED)}")
                first, second = sorted((name, other), key=LINKED.index)
                merged.setdefault(first, {})[second] = value
        return merged

    @model_validator(mode="after")
    def _default_means_go_with_default_laws(self) -> Self:
        """Drop them here, since a fingerprint sees a setting's value and not whether it was written."""
        for column in ("age", "amount", "rate"):
            if self.changed([BANDS[column], f"{column}_quartiles"]) and not self.was_set(mean := f"mean_{column}"):
                vars(self)[mean] = None
        return self

    @model_validator(mode="after")
    def _laws_are_laws(self) -> Self:
        for name in ("age_quartiles", "amount_quartiles", "rate_quartiles"):
            if list(getattr(self, name)) != sorted(getattr(self, name)):
                raise ValueError(f"{name} must rise")
        if self.rate_quartiles[-1] > 0.2:
            raise ValueError("rate_quartiles are decimals: 0.035 is 3.5%")
        laws = {name: list(getattr(self, name).values()) for name in ("terms", "occupations")}
        laws |= {f"columns.{name}": list(shares.values()) for name, shares in self.columns.items()}
        laws |= {name: [band[-1] for band in bands] for name in BANDS.values() if (bands := getattr(self, name))}
        laws |= {"waiting_months": list(self.waiting_months.values())} if self.waiting_months else {}
        for name, shares in laws.items():
            if abs((total := sum(shares)) - 1) > 1e-6:
                raise ValueError(f"the shares of {name} add up to {total:g}: give them all, adding up to 1")
        if taken := [name for name in self.columns if name.lower() in LOAN_COLUMNS]:
            raise ValueError(f"columns.{taken[0]} is a column that every loan has: use its own setting, or rename it")
        return self

    @model_validator(mode="after")
    def _bands_follow_one_another(self) -> Self:
        for column, name in BANDS.items():
            bands, highest = getattr(self, name), LOAN_COLUMNS[column].maximum
            if bands and column != "months" and self.changed([f"{column}_quartiles"]):
                raise ValueError(f"{name} replace {column}_quartiles: remove one of them")
            edges = [edge for band in bands for edge in band[:2]]
            if edges != sorted(edges) or any(low == high for low, high, _ in bands):
                raise ValueError(f"{name} must rise, and no two may overlap")
            if highest and max(edges, default=0) > highest:
                raise ValueError(f"{name} go beyond {highest:g}: their unit is {LOAN_COLUMNS[column].unit}")
            if column in ("age", "months") and not all(edge.is_integer() for edge in edges):
                raise ValueError(f"{name} need whole numbers of {LOAN_COLUMNS[column].unit}")
            if column != "rate" and any(after[0] - before[1] == 1 for before, after in pairwise(bands)):
                raise ValueError(
                    f"{name} leave a gap of 1: start each where the last ends, as in [20, 25] and [25, 30]"
                )
        if self.term_bands and self.term_bands[-1][1] <= LONGEST_LOAN // 12 and not self.changed(["terms"]):
            raise ValueError("term_bands look like years: multiply them by 12. For short loans, give terms too")
        return self
