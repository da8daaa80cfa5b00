"""The real swaption surfaces, with curves bootstrapped from the swap rates of their dates."""

import numpy as np
import polars as pl
import QuantLib as ql  # noqa: N813

DATES = ("2016-02-05", "2025-09-30")
INDICES = dict(zip(DATES, ("EURIBOR6M", "EURIBOR3M"), strict=True))
DAYS = ql.Thirty360(ql.Thirty360.BondBasis)


def swap_curve(shared_data, day):
    """Par rates are interpolated linearly, and flat at both ends."""
    swaps = pl.read_csv(shared_data / "tidy/eur_swap_par_rates.csv").filter(date=day, floating_index=INDICES[day])
    curve = [1.0]
    for rate in np.interp(np.arange(1, 151), swaps["maturity_years"], swaps["par_rate"]):
        curve.append((1 - rate * sum(curve[1:])) / (1 + rate))
    return np.array(curve)


def surface(shared_data, day):
    """Expiries, tenors and normal volatilities."""
    quotes = pl.read_csv(shared_data / "tidy/eur_swaption_atm_normal_vols.csv").filter(date=day)
    expiries, tenors, volatilities = quotes.drop("date").to_numpy().T
    return np.rint(expiries * 12) / 12, tenors, volatilities


def quantlib_curve(curve):
    """From QuantLib's evaluation date, with twelve equal months a year."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2001)
    dates = [today + ql.Period(year, ql.Years) for year in range(len(curve))]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, curve.tolist(), DAYS))


def quantlib_swaption(curve, engine, expiry, tenor, volatility, strike=None):
    """A quote with yearly legs, whose calibration error is relative, in price."""
    year, months = ql.Period(1, ql.Years), ql.Period(round(expiry * 12), ql.Months)
    index = ql.IborIndex("yearly", year, 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, DAYS, curve)
    # QuantLib counts the time of a quoted volatility in days over 365, whatever the curve's day count.
    days = curve.referenceDate() + months - curve.referenceDate()
    quote = ql.QuoteHandle(ql.SimpleQuote(volatility * np.sqrt(expiry * 365 / days)))
    terms = (months, ql.Period(int(tenor), ql.Years), quote, index, year, DAYS, DAYS, curve)
    strike = ql.nullDouble() if strike is None else strike
    swaption = ql.SwaptionHelper(*terms, ql.BlackCalibrationHelper.RelativePriceError, strike, 1.0, ql.Normal)
    swaption.setPricingEngine(engine)
    return swaption
