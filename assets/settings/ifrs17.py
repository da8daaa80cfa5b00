"""The settings of IFRS 17."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from maille.assets.settings.base import File, SettingsSection, option, parameter
from maille.warehouse.readers.layout import Layout

Model = Literal["general", "variable_fee", "premium_allocation"]
FILES = ("groups", "balances", "actuals", "incurred_claims")


class RiskAdjustment(SettingsSection):
    method: Literal["cost_of_capital", "confidence"] = option("cost_of_capital", "The one booked. Both are shown")
    cost_of_capital: float = parameter(
        0.06, "yearly rate", "Charged on the capital for life risks", "Regulation 2015/35, article 39", ge=0, le=0.5
    )
    confidence: float = parameter(0.75, "probability", "That the adjusted liability is enough", ge=0.5, lt=1)


class Ifrs17(SettingsSection):
    lines: tuple[Literal["protection", "savings"], ...] = option(
        ("protection",), "What is [accounted for](../guides/ifrs17.md): `protection`, `savings` or both", min_length=1
    )
    model: Model = option("general", "Of protection: `general`, `variable_fee` or `premium_allocation`")
    models: dict[str, Model] = option({}, "The same, by portfolio")
    portfolios: dict[str, str] = option({}, "Portfolio, by protection product. By default, each product is one")
    cohort_exemption: bool = option(False, "No annual cohorts under the variable fee approach, as the EU allows")
    first_cohort: int | None = option(None, "Contracts issued before this year join its cohort", ge=1900, le=2100)
    resilience: float = parameter(
        0.9, "probability", "Level of the loss that a contract must bear to have no significant risk", ge=0.5, lt=1
    )
    groups: File | None = option(None, "Your own groups of protection contracts")
    groups_layout: Layout = Layout()
    risk_adjustment: RiskAdjustment = RiskAdjustment()
    illiquidity_premium: float = parameter(0.0, "yearly rate", "Added to protection's spot rates", ge=0, le=0.05)
    cost_of_options: bool = option(True, "Protection bears the time value of its options, from `protection_options`")
    coverage_units: Literal["sum_assured", "policy_count"] = option("sum_assured", "Of protection, in force each year")
    discounted_units: bool = option(False, "Coverage units to come are discounted")
    real_world_returns: bool = option(
        False,
        "Savings' coverage units and projected accounts allow for `orsa.equity_return` and `orsa.property_return`",
    )
    oci: bool = option(False, "Other comprehensive income holds the effect of rates, and the gains on savings' bonds")
    balances: File | None = option(None, "Your own CSM, loss component and locked-in rate by group, on the first run")
    balances_layout: Layout = Layout()
    opening: str | None = option(None, "Label of the snapshot from which the period is closed, 1 to 12 months earlier")
    actuals: File | None = option(None, "The flows of that period, by group or by contract")
    actuals_layout: Layout = Layout()
    incurred_claims: File | None = option(
        None, "The [benefits that are owed and not yet paid](../guides/ifrs17-claims.md) at the valuation date"
    )
    incurred_claims_layout: Layout = Layout()
    settlement: tuple[Annotated[float, Field(ge=0, le=1)], ...] = parameter(
        (1.0,), "share", "Of a year's benefits, paid in that year, in the next, and so on", min_length=1, max_length=30
    )
    claims_risk_adjustment: float = parameter(
        0.05, "share", "Of outstanding claims, without their investment components", ge=0, le=1
    )
    future_premium_share: float | None = parameter(
        None,
        "share",
        "Of protection's premium variances, that relates to future service. By default, each group's share of premiums "
        "beyond its revenue",
        ge=0,
        le=1,
    )

    @field_validator("lines", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @field_validator("settlement")
    @classmethod
    def _settles_everything(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(shares) - 1) > 1e-9:
            raise ValueError(f"the shares add up to {sum(shares):g}: give each year's own, so that they add up to 1")
        return shares

    @field_validator("opening", mode="before")
    @classmethod
    def _a_label_is_text(cls, given: object) -> object:
        """Turn a label into text, since TOML takes 2022 for a number, and 2022-12-31 for a date."""
        return given if given is None or isinstance(given, bool | dict | list) else str(given)

    @model_validator(mode="after")
    def _every_file_has_an_effect(self) -> Self:
        for name in FILES:
            if getattr(self, name) is None and getattr(self, f"{name}_layout") != Layout():
                raise ValueError(f"{name}_layout applies to a file: set ifrs17.{name}, or remove it")
        if self.actuals and self.opening is None:
            raise ValueError("actuals are those of a closing: set ifrs17.opening to the snapshot that it starts from")
        if self.future_premium_share is not None and self.actuals is None:
            raise ValueError("future_premium_share applies to the variances of ifrs17.actuals: give them, or remove it")
        if self.balances and self.opening is not None:
            raise ValueError("a closing takes its balances from the snapshot ifrs17.opening: remove ifrs17.balances")
        return self
