"""The settings of the risk-free curve, in `[market]`."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from maille.assets.settings.base import File, SettingsSection, option, parameter
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.inputs import LONGEST_MATURITY, SPOT_RATE

DEFAULT_DATE = date(2022, 12, 31)
ROUNDING = 1e-9
# What building a Smith-Wilson curve again needs, beyond the tables of the first.
SMITH_WILSON_SETTINGS = ("volatility_adjustment", "alpha", "alpha_with_adjustment", "convergence_period")


class Curve(SettingsSection):
    curve: Annotated[float | File | None, Field(union_mode="left_to_right")] = option(
        None,
        "One of EIOPA's workbooks, a table of zero rates, swap rates or Qb, or one flat annual rate. "
        "By default, EIOPA's euro curve at the valuation date, which is shipped for the year ends of 2019 to 2025",
    )
    curve_layout: Layout = Layout()
    volatility_adjustment: bool = option(
        False,
        "Whether to take the curve with the volatility adjustment. By default, only the default company does, "
        "on a shipped curve",
    )
    currency: str = option("EUR", "Currency or country of the curve, such as CHF or IT", min_length=2)
    curve_index: str | None = option(None, "Floating index to take from a table that has several, such as EURIBOR6M")
    coupon_frequency: int = option(1, "Fixed coupons a year of the swaps", ge=1, le=13)
    extrapolation: Literal["smith-wilson", "2027"] | None = option(
        None, "`smith-wilson` or `2027`. By default, zero rates are taken as given, and swaps follow the law in force"
    )
    liquid_maturities: list[float] = option([], "Maturities whose quotes are used, in years. By default, all from 1")
    last_liquid_point: int | None = parameter(
        None,
        "years",
        "Where extrapolation starts: from 2027, the first smoothing point. By default the workbook's, or 20 in euros",
        "EIOPA",
        ge=1,
        le=100,
    )
    convergence_period: int | None = parameter(
        None,
        "years",
        "Time after that point by which Smith-Wilson converges. By default the workbook's, or up to 60 and at least 40",
        "EIOPA",
        ge=1,
        le=100,
    )
    ultimate_forward_rate: float | None = parameter(
        None, "yearly", "By default the workbook's, or the euro's in the valuation year", "EIOPA", ge=-0.02, le=0.15
    )
    alpha: float | None = parameter(
        None,
        "per year",
        "Speed of convergence. By default it is searched for in Smith-Wilson, and 0.11 from 2027",
        "EIOPA; Regulation 2015/35 art. 46",
        ge=0.001,
        le=2,
    )
    alpha_with_adjustment: float | None = parameter(
        None, "per year", "Smith-Wilson's alpha with the volatility adjustment", "EIOPA", ge=0.001, le=2
    )
    credit_adjustment: float | None = parameter(
        None, "yearly", "Taken off each quote. By default 0.001 for swaps, and 0 otherwise", "EIOPA", ge=0, le=0.02
    )
    volatility_adjustment_rate: float | None = parameter(
        None,
        "yearly",
        "Size of the volatility adjustment. By default, that of the shipped curve or of the workbook",
        "EIOPA",
        ge=-0.02,
        le=0.03,
    )
    phase_in: bool = option(False, "From 2027, alpha falls each year from 0.20 to reach 0.11 in 2032")
    forward_weights: dict[int, float] = option(
        {}, "From 2027, the weight of each maturity in the last liquid forward rate. By default, EIOPA's for euro swaps"
    )

    @field_validator("extrapolation", mode="before")
    @classmethod
    def _year_as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, int) else value

    @field_validator("forward_weights")
    @classmethod
    def _whole(cls, weights: dict[int, float]) -> dict[int, float]:
        if weights and (abs(sum(weights.values()) - 1) > ROUNDING or min(weights.values()) <= 0):
            raise ValueError("the weights must be above 0 and add up to 1")
        if not all(1 <= maturity <= LONGEST_MATURITY for maturity in weights):
            raise ValueError(f"the maturities must be from 1 to {LONGEST_MATURITY} years")
        return weights

    @model_validator(mode="after")
    def _flat_rate(self) -> Self:
        if isinstance(self.curve, float):
            if not float(SPOT_RATE.minimum or 0) <= self.curve <= float(SPOT_RATE.maximum or 0):
                raise ValueError(f"a flat curve of {self.curve} is {self.curve:.0%} a year: write 3% as 0.03")
            if self.volatility_adjustment:
                raise ValueError("volatility_adjustment applies to EIOPA's curves: add it to the flat rate instead")
        return self
