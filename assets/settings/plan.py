"""The settings of the business plan: sales, credit, and what management decides year by year."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from maille.assets.settings.base import SHARE, SettingsSection, option, parameter
from maille.assets.settings.funds import Overrides, overridden
from maille.assets.settings.savings import ALLOCATION, Investment
from maille.assets.settings.sensitivities import did_you_mean

Item = TypeVar("Item")
Share = Annotated[float, Field(ge=0, le=1)]
NetRate = Annotated[float, Field(ge=-0.1, le=0.15)]
Listed = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
ByYear = Annotated[list[Item], Listed, Field(min_length=1)]  # or one number. The last carries on
Fee = Annotated[float, Field(ge=0, le=0.1)]
SPREAD: dict[str, Any] = {"ge": -0.02, "le": 0.1}
# The terms of contracts that a product may have of its own.
TERMS = ("guaranteed_rate", "fee_rate", "unit_fee_rate", "profit_share", "commission_rate")


def in_year(values: Sequence[Item], year: int) -> Item:
    return values[min(year, len(values)) - 1]


class Sale(SettingsSection):
    """One product's new contracts. They are like the latest of `like`, but for the terms that are given."""

    premiums: ByYear[NonNegativeFloat] = option(..., "Single premiums of each year, in euros")
    like: str | None = option(None, "The product, or segment, that it copies. By default, that of its own name")
    fund: str | None = option(None, "Where it is sold. By default, in the funds of the contracts that it copies")
    unit_share: ByYear[Share] | None = option(None, "Part of the premiums that goes to units")
    entry_fee: float = option(0.0, "Share of the premiums that the insurer keeps", ge=0, le=0.2)
    commission: float = option(0.0, "Share of the premiums that is paid to the seller", ge=0, le=0.2)
    acquisition_cost: float | None = option(None, "By default, `orsa.acquisition_cost`", ge=0, le=0.2)
    guaranteed_rate: NetRate | None = None
    fee_rate: Fee | None = None
    unit_fee_rate: Fee | None = None
    profit_share: Share | None = None
    commission_rate: Fee | None = None


class PlannedCredit(SettingsSection):
    default_rates: list[Annotated[float, Field(ge=0, lt=1)]] = parameter(
        [0.00002, 0.0001, 0.0005, 0.0024, 0.012, 0.042, 0.042],
        "yearly rates",
        "Of corporate bonds, from AAA to CCC. Government bonds have none",
        "Delegated Regulation (EU) 2015/35, article 199",
        min_length=7,
        max_length=7,
    )
    recovery_rate: float = parameter(
        0.3, "share", "Of a bond in default", "Delegated Regulation (EU) 2015/35, article 54", **SHARE
    )
    government_spread: float | None = parameter(
        None, "yearly rate", "Of the government bonds that are bought. By default, that of those held", **SPREAD
    )
    corporate_spread: float | None = parameter(None, "yearly rate", "The same, for corporate bonds", **SPREAD)


class YearlyDecisions(SettingsSection):
    credited_rates: Annotated[list[NetRate], Listed] = option(
        [], "Net rates that the first years credit, whatever they cost. Later years follow the rules"
    )
    investment: dict[str, ByYear[float]] = option(
        {}, "Targets of `[investment]` and `bond_term`, each with one value a year. The last stays"
    )

    @model_validator(mode="after")
    def _of_the_allocation(self) -> Self:
        for key in self.investment.keys() - set(ALLOCATION):
            raise ValueError(f"investment.{key} cannot change by year. {did_you_mean(key, ALLOCATION)}")
        return self

    def targets(self, year: int) -> dict[str, float]:
        return {key: in_year(values, year) for key, values in self.investment.items()}


class Decisions(YearlyDecisions):
    """The company's decisions, and those that funds have apart."""

    funds: dict[str, YearlyDecisions] = option({}, "By fund, its own `credited_rates` and `investment`")

    def credited_rate(self, fund: str, year: int) -> float | None:
        rates = (fund in self.funds and self.funds[fund].credited_rates) or self.credited_rates
        return rates[year - 1] if year <= len(rates) else None

    def investment_of(self, fund: str, year: int, company: Investment, funds: Mapping[str, Overrides]) -> Investment:
        """Return a fund's policy in that year. As in the settings, what a fund has of its own comes first."""
        own = {**funds.get(fund, {}).get("investment", {}), **self.funds.get(fund, YearlyDecisions()).targets(year)}
        return overridden(overridden(company, self.targets(year)), own)

    def over(self, plan: "Decisions") -> "Decisions":
        """Return the decisions of the `plan`, with those that are given here in their place."""
        given = (self if getattr(self, name) else plan for name in Decisions.model_fields)
        return Decisions(**{name: getattr(own, name) for name, own in zip(Decisions.model_fields, given, strict=True)})
