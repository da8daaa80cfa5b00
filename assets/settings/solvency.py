"""The settings of Solvency II."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from maille.assets.settings.base import SettingsSection, option, parameter

Overrides = dict[str, float | dict[str, float]]
Rating = Literal["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]


class Solvency(SettingsSection):
    euro_premiums: float | None = parameter(
        None, "euros", "Premiums on euro contracts in the last twelve months. By default, the contracts' own", ge=0
    )
    earlier_euro_premiums: float | None = parameter(
        None, "euros", "The same, in the twelve months before. By default, as much as in the last twelve", ge=0
    )
    symmetric_adjustment: float | None = parameter(
        None,
        "decimal",
        "Symmetric adjustment of the equity shock, before its bounds. It is needed unless one is "
        "[shipped for the date](../guides/curve.md#figures-of-one-date)",
        "EIOPA publishes it each month",
        ge=-0.5,
        le=0.5,
    )
    volatility_adjustment_2027: float | None = parameter(
        None,
        "yearly",
        "The company's volatility adjustment under the 2027 rules. "
        "By default, [at most the curve's](../guides/curve.md#your-own-volatility-adjustment)",
        ge=-0.02,
        le=0.03,
    )
    risk_corrected_spread: float | None = parameter(
        None,
        "yearly",
        "The currency's, from which the company's volatility adjustment of 2027 is then computed",
        "EIOPA publishes it with the curves of the 2027 rules",
        ge=-0.02,
        le=0.035,
    )
    future_taxable_profits: float = parameter(
        0.0, "euros", "Future profits, before tax, that are shown to justify a deferred tax asset", ge=0
    )
    admissible_ppe_share: float = parameter(
        0.0,
        "of the PPE",
        "Part of the PPE that counts as own funds, and leaves the best estimate. It is 0.7 for the default company, "
        "and 0 for your own",
        "0.7 is the ACPR's flat rate for 2019",
        ge=0,
        le=1,
    )
    tier1_debt: float = parameter(0.0, "euros", "Subordinated debt in tier 1, a part of statutory own funds", ge=0)
    tier2_debt: float = parameter(0.0, "euros", "The same, in tier 2", ge=0)
    tier3_debt: float = parameter(0.0, "euros", "The same, in tier 3", ge=0)
    debt_coupon_rate: float = parameter(
        0.05, "yearly rate", "Mean coupon of the subordinated debt, which the ORSA and the bridge pay", ge=0, le=0.2
    )
    foreseeable_dividends: float = parameter(
        0.0, "euros", "Dividends that are declared or proposed, and not yet paid. They come off own funds", ge=0
    )
    reinsurer_rating: Rating = parameter("A", "rating", "Of the one reinsurer to which protection and funds are ceded")
    hedge_rating: Rating = parameter("A", "rating", "Of the one bank that sold the funds their hedges")
    own_funds_by_line: dict[str, NonNegativeFloat] = option(
        {}, "Statutory own funds in euros that a line brings when it joins savings, beyond those of the funds"
    )
    gross_at_least_net: bool = option(False, "Raise a gross loss to its net one, which is more prudent than the rules")
    rules: Overrides = option({}, "Values that replace those of `solvency_rules` in both regimes, by parameter")
    rules_2016: Overrides = option({}, "The same, under the 2016 rules alone")
    rules_2027: Overrides = option({}, "The same, under the 2027 rules alone")

    @model_validator(mode="after")
    def _one_adjustment(self) -> Self:
        if self.volatility_adjustment_2027 is not None and self.risk_corrected_spread is not None:
            raise ValueError("volatility_adjustment_2027 is computed from risk_corrected_spread: give only one of them")
        return self

    @property
    def subordinated_debt(self) -> float:
        return self.tier1_debt + self.tier2_debt + self.tier3_debt

    @property
    def yearly_coupons(self) -> float:
        return self.debt_coupon_rate * self.subordinated_debt
