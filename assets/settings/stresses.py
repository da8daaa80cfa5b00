"""The settings of the sensitivities of the ratio, and of the volatility adjustment's response to spreads."""

from typing import Literal, Self, get_args

from pydantic import model_validator

from maille.assets.settings.base import SHARE, SettingsSection, option, parameter

Stress = Literal[
    "rates_up",
    "rates_down",
    "equity_down",
    "property_down",
    "government_spreads_up",
    "corporate_spreads_up",
    "issuer_spreads_up",
]
EURO_PORTFOLIO = "EIOPA's euro portfolio of March 2024, from another implementation"
FIRST_BAND = "Regulation 2015/35 art. 51 as amended, up to the long-term average spread, from another implementation"


class SolvencySensitivities(SettingsSection):
    run: list[Stress] = option(list(get_args(Stress)), "The stresses to measure. Each costs one computation of the SCR")
    rates: float = parameter(0.005, "yearly rate", "Rise and fall of the liquid zero rates", ge=0, le=0.05)
    equity: float = parameter(0.25, "relative change", "Fall of all equity, in the funds and in units", ge=0, le=0.9)
    property: float = parameter(0.25, "relative change", "Fall of property, in the funds and in units", ge=0, le=0.9)
    government_spreads: float = parameter(0.005, "yearly rate", "Rise of government spreads", ge=0, le=0.1)
    corporate_spreads: float = parameter(0.005, "yearly rate", "Rise of the spreads of all other bonds", ge=0, le=0.1)
    issuers: list[str] | None = option(
        None,
        "The names, in the holdings, of the state whose spread rises alone in `issuer_spreads_up`. "
        "By default France, if a government bond names it",
        min_length=1,
    )
    issuer_share: float = parameter(
        0.36,
        "share",
        "That state's part of the reference portfolio's government bonds",
        f"France's, in {EURO_PORTFOLIO}",
        **SHARE,
    )


class ReferencePortfolio(SettingsSection):
    """The assets whose spreads set the volatility adjustment. They matter only when a stress moves spreads."""

    government: float = parameter(0.241, "share of assets", "Government bonds", EURO_PORTFOLIO, **SHARE)
    corporate: float = parameter(0.377, "share of assets", "Other bonds, and loans", EURO_PORTFOLIO, **SHARE)
    government_risk_correction: float = parameter(
        0.3, "share", "Part of a move of government spreads that the 2027 rules count as risk", FIRST_BAND, **SHARE
    )
    corporate_risk_correction: float = parameter(0.5, "share", "The same, for other bonds", FIRST_BAND, **SHARE)

    @model_validator(mode="after")
    def _within_the_assets(self) -> Self:
        if (bonds := self.government + self.corporate) > 1:
            raise ValueError(f"government and corporate add up to {bonds:g}: as shares of the assets, keep them to 1")
        return self
