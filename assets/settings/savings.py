"""The settings of the savings funds: behaviour, expenses, investment and crediting."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from maille.assets.settings.base import SHARE, File, SettingsSection, option, parameter
from maille.assets.settings.experience import FileOrExperience
from maille.warehouse.readers.assumptions.mortality_layout import MortalityLayout
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.optional_terms import NO_LIFE

OfficialMortality = Literal["TG05", "TH00-02"]

CORRIDOR = "mean of the ACPR's two dynamic lapse curves (Orientations nationales complémentaires)"
ACPR_2022 = "ACPR, Analyses et synthèses 149: individual contracts in 2022"
TYPICAL = "assumed: about that of French euro funds, with 1% of the bonds' 82% kept in cash"
LEGAL_SHARES = "Code des assurances, A132-11"
STEP: dict[str, Any] = {"ge": 0, "le": 6}
# Parts of a class that can have a target of their own. A line goes to the first that it fits and that has one.
PLACES = {
    "bonds": ("foreign_bonds", "linked_bonds", "floating_bonds", "corporate_bonds"),
    "equity": ("foreign_equity", "unlisted_equity"),
    "property": (),
}
ALLOCATION = (*PLACES, *(part for parts in PLACES.values() for part in parts), "bond_term")
RATE_STRIKES, PUT_STRIKES = (-0.1, 0.3, "4% as 0.04"), (0.01, 3, "90% of today's level as 0.9")
Mix = dict[Literal["equity", "unlisted_equity", "foreign_equity", "property", "bonds", "cash"], NonNegativeFloat]


def _part_of(whole: str) -> Any:
    return parameter(None, "share", f"Target allocation, within `{whole}`. By default, they have none apart", **SHARE)


def refuse_borrowing(*shares: float) -> None:
    if (total := math.fsum(shares)) > 1 and not math.isclose(total, 1):
        raise ValueError(f"bonds, equity and property add up to {total:g}: lower one, so that they are at most 1")


class Corridor(SettingsSection):
    alpha: float = parameter(-0.05, "rate", "Gap below which the extra lapse is `highest`", CORRIDOR, ge=-1)
    beta: float = parameter(-0.01, "rate", "Gap below which savers start to leave", CORRIDOR)
    gamma: float = parameter(0.01, "rate", "Gap above which savers start to stay", CORRIDOR)
    delta: float = parameter(0.03, "rate", "Gap above which the extra lapse is `lowest`", CORRIDOR, le=1)
    lowest: float = parameter(-0.05, "yearly rate", "Lowest extra lapse", CORRIDOR, ge=-1, le=0)
    highest: float = parameter(0.3, "yearly rate", "Highest extra lapse", CORRIDOR, **SHARE)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.alpha < self.beta <= self.gamma < self.delta:
            raise ValueError("the gaps must rise: alpha < beta <= gamma < delta")
        return self


class QuotaShare(SettingsSection):
    share: float = Field(gt=0, le=1)
    commission: float = Field(0.0, ge=0, le=0.1)


class Hedge(SettingsSection):
    kind: Literal["cap", "put", "payer_swap", "receiver_swap", "payer_swaption", "receiver_swaption"]
    notional: float = Field(gt=0)
    strike: float
    years: int = Field(ge=1)
    rate_term: int = Field(1, ge=1)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        lowest, highest, form = PUT_STRIKES if self.kind == "put" else RATE_STRIKES
        if not lowest <= self.strike <= highest:
            raise ValueError(f"the strike of a {self.kind} is from {lowest:g} to {highest:g}: write {form}")
        if self.kind.endswith(("put", "swap")) and self.rate_term != 1:
            raise ValueError("rate_term is for a cap or a swaption: remove it")
        if self.kind.endswith("swaption") and "rate_term" not in self.model_fields_set:
            raise ValueError("a swaption expires after `years`: give the length of its swap in rate_term")
        return self


class Assumptions(SettingsSection):
    mortality: Annotated[OfficialMortality | Literal["experience"] | File, Field(union_mode="left_to_right")] = option(
        "TG05", "`TG05` (TGH05 and TGF05), `TH00-02` (TH and TF 00-02, unshifted), a table, or `experience`"
    )
    mortality_layout: MortalityLayout = MortalityLayout()
    mortality_tables: dict[str, Annotated[OfficialMortality | File, Field(union_mode="left_to_right")]] = option(
        {}, "Other tables, by the name that savings contracts have in their [`mortality_table`](../guides/terms.md)"
    )
    mortality_tables_layout: dict[str, MortalityLayout] = option({}, "By the same names, the layout of those files")
    lapses: FileOrExperience = option(None, "Table of structural lapses, or `experience`. By default, the built-in one")
    lapses_layout: Layout = Layout()
    partial_lapses: File | None = option(None, "Table of partial lapses, if they are not in that of `lapses`")
    partial_lapses_layout: Layout = Layout()
    dynamic_lapse: bool = option(True, "Whether euro reserves react to the gap between credited and market rates")
    corridor: Corridor = Corridor()
    tax_rate: float = parameter(
        0.2583, "share", "Tax on profit", "French corporate tax of 25%, plus 3.3% of it", **SHARE
    )
    quota_shares: dict[str, QuotaShare] = option(
        {},
        "By fund, the `share` of its result that is [ceded](../guides/fund-terms.md#quota-share), "
        "and a yearly `commission`",
    )

    @model_validator(mode="after")
    def _tables_have_names(self) -> Self:
        if any(name.strip().lower() in ("", NO_LIFE) for name in self.mortality_tables):
            raise ValueError(f"in mortality_tables, {NO_LIFE} stands for no deaths: give each table another name")
        for name in self.mortality_tables_layout:
            if isinstance(self.mortality_tables.get(name, ""), str):
                raise ValueError(f"mortality_tables_layout.{name} applies to a file: give one, or remove it")
        return self


class Expenses(SettingsSection):
    per_contract: float = parameter(30.0, "euros a year", "Administration of a contract in force, in year 1", ge=0)
    per_contract_by_segment: dict[str, NonNegativeFloat] = parameter(
        {}, "euros a year", "`per_contract` of named segments", "none unless given"
    )
    on_reserve: float = parameter(0.001, "yearly rate", "Administration, on opening reserves", ge=0, le=0.1)
    on_death: float = parameter(0.003, "share", "Handling, on death benefits", **SHARE)
    on_lapse: float = parameter(0.001, "share", "Handling, on total and partial lapses", **SHARE)
    on_assets: float = parameter(0.0007, "yearly rate", "Investment, on the fund's opening market value", ge=0, le=0.1)
    commission: float = parameter(0.003, "yearly rate", "Trail commission, on opening reserves", ge=0, le=0.1)
    fixed_share: float = parameter(
        0.5, "share", "Overheads within `per_contract`, which stay when contracts leave in a mass lapse", **SHARE
    )
    inflation: float = parameter(0.02, "yearly rate", "Growth of `per_contract`", "the ECB's target", ge=-0.1, le=0.3)


class Crediting(SettingsSection):
    discretionary: bool = option(True, "`false`: guarantees only, with no profit sharing, PPE or final share of gains")
    carry_forward: Literal["none", "losses", "guarantees"] = option(
        "losses",
        "What the contractual profit share [carries forward](../methodology/model.md#5-crediting): `none`, "
        "the `losses` of the legal account, or all that it lacked to pay the `guarantees` and fees",
    )
    last_rate: float = parameter(0.0191, "yearly rate", "Net rate credited last year", ACPR_2022, ge=-0.1, le=0.2)
    last_rate_by_fund: dict[str, Annotated[float, Field(ge=-0.1, le=0.2)]] = option({}, "`last_rate` of named funds")
    market_maturity: int = parameter(10, "years", "Maturity of the spot rate that sets the market rate", ge=1)
    market_margin: float = parameter(0.005, "yearly rate", "That spot rate less the market rate", ge=-0.1, le=0.1)
    smoothing: float = parameter(0.5, "share", "Weight of last year's target in this year's", **SHARE)
    gains_limit: float = parameter(0.5, "share", "Lever 2: most of the unrealised gains realised in a year", **SHARE)
    ppe_limit: float = parameter(0.25, "share", "Lever 3: most of the PPE released for the full target", **SHARE)
    target_cut: float = parameter(0.005, "yearly rate", "Lever 4: the target less the reduced target", ge=0, le=0.2)
    variable_margin_limit: float = parameter(1.0, "share", "Lever 5: most of the variable margin given up", **SHARE)
    fee_margin_limit: float = parameter(0.25, "share", "Lever 7: most of the fees given up", **SHARE)
    legal_financial_share: float = parameter(0.85, "share", "Of the financial result", LEGAL_SHARES, **SHARE)
    legal_technical_share: float = parameter(0.9, "share", "Of a technical profit", LEGAL_SHARES, **SHARE)
    final_gains_share: float = parameter(0.85, "share", "Of their part of the unrealised gains at the end", **SHARE)
    run_off_share: float = parameter(
        0.5, "share", "A fund that keeps less of its euro reserves in a year is wound up in proportion", gt=0, le=1
    )


class Investment(SettingsSection):
    bonds: float = parameter(
        0.81, "share", "Target allocation, at market value. What the three leave is cash", TYPICAL, **SHARE
    )
    equity: float = parameter(0.11, "share", "Target allocation", TYPICAL, **SHARE)
    property: float = parameter(0.07, "share", "Target allocation", TYPICAL, **SHARE)
    corporate_bonds: float | None = _part_of("bonds")
    floating_bonds: float | None = _part_of("bonds")
    linked_bonds: float | None = _part_of("bonds")
    foreign_bonds: float | None = _part_of("bonds")
    unlisted_equity: float | None = _part_of("equity")
    foreign_equity: float | None = _part_of("equity")
    corporate_credit_step: int = parameter(2, "step", "Of the corporate bonds bought: 2 is A", **STEP)
    unrated_credit_step: int = parameter(3, "step", "Whose spread and defaults unrated bonds follow: 3 is BBB", **STEP)
    bond_term: int = parameter(12, "years", "Term of the par bonds bought", ge=1)
    dividend_yield: float = parameter(0.025, "yearly rate", "Part of equity's value paid in cash", ge=0, le=0.2)
    unlisted_yield: float = parameter(0.01, "yearly rate", "The same for unlisted equity", ge=0, le=0.2)
    rent_yield: float = parameter(0.035, "yearly rate", "Part of property's value paid in cash", ge=0, le=0.2)
    pre_speed: float = parameter(
        1 / 3, "share", "Part of an unrealised loss added to the PRE each year", "Code des assurances, R343-5", **SHARE
    )
    impairment_threshold: float = parameter(
        0.2,
        "share",
        "Loss on equity or property above which they are [written down](../guides/fund-terms.md#lasting-impairment). "
        "With 1, they never are",
        "the usual presumption of French insurers' accounting rules",
        **SHARE,
    )
    hedges: dict[str, list[Hedge]] = option(
        {}, "By fund, its [caps, puts, swaps and swaptions](../guides/fund-terms.md#hedges)"
    )
    unit_mix: Mix = parameter(
        {"equity": 0.55, "bonds": 0.3, "property": 0.1, "cash": 0.05},
        "shares",
        "Assets that back units. With your own contracts, the default is listed equity alone, with a warning",
    )
    unit_funds: dict[str, Mix] = option({}, "Other mixes, by the name that contracts have in their `unit_fund`")
    unit_credit_step: int = parameter(3, "step", "Of the bonds of a mix, for the spread shock: 3 is BBB", **STEP)
    unit_government_share: float = parameter(
        0.0, "share", "Of the bonds of a mix, those of EEA states, which bear no spread shock", **SHARE
    )
    unit_bond_term: int = parameter(7, "years", "Duration at which the bonds of a mix are kept", ge=1, le=10)

    @model_validator(mode="after")
    def _no_borrowing(self) -> Self:
        refuse_borrowing(self.bonds, self.equity, self.property)
        for whole, parts in PLACES.items():
            given = {name: getattr(self, name) for name in parts if getattr(self, name)}
            total, limit = math.fsum(given.values()), getattr(self, whole)
            if total > limit and not math.isclose(total, limit):
                raise ValueError(f"{' and '.join(given)} ({total:g}) must fit within {whole} ({limit:g}): raise it")
        return self

    @model_validator(mode="after")
    def _whole_mixes(self) -> Self:
        mixes = {f"unit_funds.{name}": mix for name, mix in self.unit_funds.items()}
        for name, mix in (mixes | ({"unit_mix": self.unit_mix} if self.unit_mix else {})).items():
            if not math.isclose(total := math.fsum(mix.values()), 1):
                raise ValueError(f"the shares of {name} add up to {total:g}: make them add up to 1, cash included")
        return self
