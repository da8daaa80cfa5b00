"""The settings of the rate models, in `[scenarios]`, and of the swaptions that calibrate them, in `[market]`."""

from maille.assets.settings.base import File, Section, option, parameter


class SwaptionQuotes(Section):
    swaptions: File | None = option(None, "Table of expiry, tenor and normal_vol, to which the rate model is fitted")


class RateModels(Section):
    mean_reversion: float = parameter(0.05, "per year", "Hull-White speed", ge=0, le=5)
    rate_volatility: float = parameter(0.008, "yearly, absolute", "Hull-White volatility", ge=0, le=0.05)
