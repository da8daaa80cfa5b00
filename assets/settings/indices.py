"""The settings of every risk but rates, in `[scenarios]`, and of the options that calibrate equity, in `[market]`."""

from typing import Any, Self

from pydantic import model_validator

from maille.assets.settings.base import File, Section, option, parameter

CORRELATION: dict[str, Any] = {"ge": -1, "le": 1}
ROUNDING = 1e-12


class EquityQuotes(Section):
    equity_options: File | None = option(None, "Table of implied volatilities, to which the equity model is fitted")


class IndexModels(Section):
    equity_volatility: float = parameter(0.2, "yearly", "Black-Scholes volatility", ge=0, le=1)
    property_volatility: float = parameter(0.1, "yearly", "Black-Scholes volatility", ge=0, le=1)
    rate_equity_correlation: float = parameter(0.1, "correlation", "Of the Brownian motions", **CORRELATION)
    rate_property_correlation: float = parameter(0.0, "correlation", "Of the Brownian motions", **CORRELATION)
    equity_property_correlation: float = parameter(0.5, "correlation", "Of the Brownian motions", **CORRELATION)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        a, b, c = self.rate_equity_correlation, self.rate_property_correlation, self.equity_property_correlation
        if 1 + 2 * a * b * c - a**2 - b**2 - c**2 < -ROUNDING:
            raise ValueError("the three correlations cannot hold together: bring one of them nearer to 0")
        return self
