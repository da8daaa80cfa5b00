"""The real swaption surfaces, with curves bootstrapped from the swap rates of their dates."""

import numpy as np
import polars as pl

DATES = ("2016-02-05", "2025-09-30")
INDICES = dict(zip(DATES, ("EURIBOR6M", "EURIBOR3M"), strict=True))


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
    return quotes.drop("date").to_numpy().T
