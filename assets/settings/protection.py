"""The settings of the protection book: its contracts, products and bases."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from maille.assets.settings.base import SHARE, File, SettingsSection, option, parameter
from maille.assets.settings.savings import OfficialMortality
from maille.warehouse.readers.assumptions.mortality_layout import MortalityLayout
from maille.warehouse.readers.layout import Layout

Kind = Literal["whole_life", "term", "pure_endowment", "endowment"]
Mortality = Annotated[OfficialMortality | File, Field(union_mode="left_to_right")]
BySeniority = Annotated[
    tuple[Annotated[float, Field(ge=0, le=1, strict=True)], ...],
    BeforeValidator(lambda rates: rates if isinstance(rates, list | tuple) else (rates,)),
    Field(min_length=1, max_length=150),
]
UNISEX_SINCE = date(2012, 12, 21)  # Code des assurances, L111-7
LOADING: dict[str, Any] = {"ge": 0, "le": 0.9}


class ProtectionProduct(SettingsSection):
    """A product of the user's starts bare: no loading, cost, lapse or profit sharing but those that it is given."""

    kind: Kind = option(..., "`whole_life`, `term`, `pure_endowment` or `endowment`")
    technical_rate: float | None = parameter(
        None, "yearly rate", "For contracts that have none. By default, by year of issue", ge=-0.1, le=0.15
    )
    pricing_table: Mortality | None = option(None, "In place of `protection.pricing_table`")
    unisex: bool | None = option(
        None, "One table prices and reserves both sexes. By default, for contracts issued since 21 December 2012"
    )
    instalments: bool = option(
        False, "Premiums are monthly, and not paid on the anniversary. A contract's `premium_frequency` comes first"
    )
    waiting_years: int = parameter(0, "years", "Time from issue in which a death is not paid the sum", ge=0, le=10)
    early_death: Literal["premiums", "nothing"] = option("premiums", "What such a death is paid")
    death_refund: float = parameter(
        0.0, "share", "Of the premiums paid, which a `pure_endowment` refunds on death", **SHARE
    )
    premium_loading: float = parameter(0.0, "share", "Loading, in a regular premium", **LOADING)
    single_loading: float = parameter(0.0, "share", "Loading, in a single premium", **LOADING)
    sum_loading: float = parameter(0.0, "yearly rate", "Loading, on the sum assured. It is reserved for", ge=0, le=0.05)
    surrender: bool = option(
        True, "Whether a lapse is paid a value. By default, not for `term`, nor for `pure_endowment` with no refund"
    )
    surrender_penalty: float = parameter(0.0, "share", "Reserve withheld from a surrender value", **SHARE)
    penalty_years: int = parameter(10, "years", "Seniority from which there is no penalty", ge=0)
    profit_share: float = parameter(0.0, "share", "Of the assets' yield, technical rate included", **SHARE)
    bonus_month: int | None = option(
        None, "With monthly steps, profits are shared on its first day. By default, on each anniversary", ge=1, le=12
    )
    mortality_factor: float = parameter(1.0, "factor", "Deaths expected, over those of the table", ge=0, le=10)
    lapses: BySeniority = parameter((0.0,), "yearly rate", "One rate, or one per year from issue; the last carries on")
    paid_up: BySeniority = parameter((0.0,), "yearly rate", "The same, for holders who stop paying and keep a cover")
    first_commission: float | None = parameter(
        None, "share", "Of the first year's regular premium. By default, `commission`", ge=0, le=3
    )
    commission: float = parameter(0.0, "share", "Of later premiums", **SHARE)
    single_commission: float = parameter(0.0, "share", "Of a single premium", **SHARE)
    acquisition: float = parameter(0.0, "euros", "Cost of issuing a contract", ge=0)
    per_contract: float = parameter(0.0, "euros a year", "Administration of a contract in force, in year 1", ge=0)
    on_reserve: float = parameter(0.0, "yearly rate", "Investment costs, on opening reserves", ge=0, le=0.1)
    on_claims: float = parameter(0.0, "share", "Handling, on all benefits", **SHARE)
    quota_share: float = parameter(0.0, "share", "Premiums and benefits that are ceded to a reinsurer", **SHARE)
    reinsurance_commission: float = parameter(0.0, "share", "Of ceded premiums, paid back by the reinsurer", **SHARE)

    @property
    def pays_on_death(self) -> bool:
        return self.kind != "pure_endowment"

    @model_validator(mode="before")
    @classmethod
    def _surrender_by_kind(cls, given: Any) -> Any:
        """Default to French law: no surrender value in a term cover, or in a pure endowment with no refund on death."""
        if isinstance(given, Mapping) and given.get("kind") in ("term", "pure_endowment"):
            return {"surrender": bool(given.get("death_refund")), **given}
        return given

    @model_validator(mode="after")
    def _every_term_has_an_effect(self) -> Self:
        if self.kind == "pure_endowment" and self.waiting_years:
            raise ValueError("a pure endowment pays no sum on death, so it has no waiting_years: remove them")
        if self.death_refund and self.pays_on_death:
            raise ValueError("death_refund is for a pure_endowment: remove it, or see waiting_years and early_death")
        if self.reinsurance_commission and not self.quota_share:
            raise ValueError("reinsurance_commission needs a quota_share: give one, or remove it")
        return self


# All assumed.
_COMMON: dict[str, Any] = {
    "instalments": True,
    "premium_loading": 0.12,
    "single_loading": 0.05,
    "sum_loading": 0.002,
    "first_commission": 0.4,
    "commission": 0.05,
    "single_commission": 0.03,
    "acquisition": 40.0,
    "per_contract": 14.0,
    "on_reserve": 0.001,
    "on_claims": 0.005,
}
_SAVING: dict[str, Any] = {**_COMMON, "profit_share": 0.85, "paid_up": (0.04, 0.03, 0.02)}
_CASHED: dict[str, Any] = {**_SAVING, "surrender_penalty": 0.05, "lapses": (0.06, 0.04, 0.03, 0.025, 0.02, 0.015)}
BUILT_IN: dict[str, dict[str, Any]] = {
    "whole_life": {**_CASHED, "kind": "whole_life", "waiting_years": 1},
    "term": {**_COMMON, "kind": "term", "premium_loading": 0.25, "sum_loading": 0.0003, "lapses": (0.1, 0.08, 0.06)},
    "pure_endowment": {**_SAVING, "kind": "pure_endowment"},
    "endowment": {**_CASHED, "kind": "endowment"},
}
MIX = {"whole_life": 0.73, "pure_endowment": 0.17, "endowment": 0.1}


class ProtectionSettings(SettingsSection, Layout):
    file: File | None = option(
        None, "The [contracts](../guides/protection.md): CSV, xlsx or Parquet. By default, synthetic"
    )
    defaults: dict[str, str | float | date] = option({}, "Values for the columns that the file lacks")
    on_invalid: Literal["refuse", "quarantine"] = option(
        "refuse",
        "`refuse` a file that has bad rows, or `quarantine` them in `protection_rejected_rows` and value the others",
    )
    size: int = option(236_814, "Number of synthetic contracts", ge=1, le=20_000_000)
    mix: dict[str, Annotated[float, Field(ge=0, le=1)]] = parameter(MIX, "share", "Synthetic contracts, by product")
    products: dict[str, ProtectionProduct] = option(
        {name: ProtectionProduct(**terms) for name, terms in BUILT_IN.items()},
        "[Products](../guides/protection.md#products), by name: changes to the four built-in ones, and your own",
    )
    pricing_table: Mortality = option("TH00-02", "Mortality of premiums and reserves: `TH00-02`, `TG05` or a table")
    pricing_table_layout: MortalityLayout = MortalityLayout()
    lapses: Literal["experience"] | None = option(None, "`experience`: measured lapses, in place of each product's")
    mortality: Annotated[Literal["experience"] | Mortality | None, Field(union_mode="left_to_right")] = option(
        None,
        "Table expected, or `experience`. By default `assumptions.mortality`, or 80% of `TH00-02` if that is `TG05`",
    )
    mortality_layout: MortalityLayout = MortalityLayout()
    step: Literal["year", "month"] = option(
        "year", "`year`, or `month` to follow the dates of premiums, bonuses and maturities. Tables stay by year"
    )
    inflation: float = parameter(0.02, "yearly rate", "Growth of costs in euros", "the ECB's target", ge=-0.1, le=0.3)
    years: int | None = option(
        None, "Horizon, at which reserves are paid out. By default, the end of the mortality table", ge=1, le=150
    )

    @field_validator("products", mode="before")
    @classmethod
    def _over_the_built_in(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        changed = {name: {**BUILT_IN.get(name, {}), **terms} for name, terms in given.items() if type(terms) is dict}
        return {**BUILT_IN, **given, **changed}

    @model_validator(mode="after")
    def _one_source_of_contracts(self) -> Self:
        given = [name for name in ("defaults", *Layout.model_fields) if getattr(self, name)]
        if given and self.file is None:
            raise ValueError(f"protection.{given[0]} applies to a file: set protection.file, or remove it")
        if unknown := [name for name in self.mix if name not in self.products]:
            raise ValueError(f"mix names {unknown[0]}, which is not among the products: {', '.join(self.products)}")
        if abs((total := sum(self.mix.values())) - 1) > 1e-9:
            raise ValueError(f"the shares of mix add up to {total:g}: make them add up to 1")
        return self
