"""A synthetic French savings portfolio. `docs/portfolio.md` gives the method and the origin of each figure."""

from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import betainc, expit, ndtr

from maille.warehouse.dates import completed_years
from maille.warehouse.schema.defaults import CONTRACT_DEFAULTS

Floats = NDArray[np.float64]

STREAM = 0  # keeps these draws apart from the scenarios', which have the same seed
DAYS_A_YEAR = 365.25

# Years. Fitted to INSEE's population of 2024 times its rate of holding life insurance by age, of 2015.
YOUNGEST, OLDEST = 18.0, 100.0
AGE_BETA = (1.64, 2.01)
# (weight, mean, deviation) of two normal laws, fitted to the rise of that holding rate with age.
SUBSCRIPTION_MIXTURE = ((0.74, 27.4, 6.9), (0.26, 59.4, 6.9))
AGES_SPEARMAN = 0.7  # assumed
AGE_GRID = np.linspace(YOUNGEST, OLDEST, 4001)  # on which both laws are inverted

# First age of a band: (mean, deviation) of the logarithm of gross wealth in euros, fitted to INSEE's deciles.
WEALTH = {
    0: (9.9233, 1.7713),
    30: (11.6750, 1.8374),
    40: (12.1756, 2.1221),
    50: (12.3216, 2.0551),
    60: (12.3579, 2.0772),
    70: (12.2620, 1.8199),
}
# Assumed. Gross wealth: its financial share, which falls as housing and business assets grow.
FINANCIAL_SHARE = {1e4: 0.6, 2e5: 0.52, 1e6: 0.42, 5e6: 0.38}
LIFE_INSURANCE_SHARE = 0.4  # of financial wealth; assumed

# Assumed. Segment: (largest reserve in euros, probability of each product).
SEGMENTS = {
    "retail": (50_000, (0.2, 0.4, 0.4)),
    "affluent": (500_000, (0.4, 0.4, 0.2)),
    "private": (np.inf, (0.6, 0.3, 0.1)),
}
PRODUCTS = {"fee_rate": (0.005, 0.007, 0.009), "profit_share": (0.9, 0.9, 0.8), "unit_fee_rate": (0.008, 0.009, 0.01)}

# First year of issue: guarantee before fees. Assumed at or just under the legal ceiling on technical rates;
# before 1993 it is lower, since much of such a reserve comes from later premiums with lower guarantees.
GUARANTEES = {
    **{
        0: 0.03,
        1993: 0.045,
        1995: 0.035,
        1997: 0.0325,
        1998: 0.025,
        2000: 0.0325,
        2001: 0.03,
        2002: 0.0275,
        2003: 0.0225,
    },
    **{2005: 0.02, 2006: 0.0225, 2007: 0.025, 2009: 0.02, 2010: 0.0175, 2011: 0.02, 2012: 0.015, 2013: 0.0125},
    **{2014: 0.0075, 2015: 0.0},
}
# Assumed. Logit of the unit-linked share: constant, per year of age, per logarithm of euros, per year of seniority.
UNIT_SHARE = (1.0039, -0.0424, 0.0746, 0.0008)
WOMEN = 0.52  # assumed


def generate(size: int, valuation_date: date, seed: int) -> pl.DataFrame:
    rng = np.random.default_rng([seed, STREAM])
    age, seniority = _ages(rng, size)
    reserve = _reserves(rng, age)
    segment = np.searchsorted([largest for largest, _ in SEGMENTS.values()], reserve)
    odds = np.cumsum([probabilities for _, probabilities in SEGMENTS.values()], axis=1)[:, :-1]
    product = (rng.random(size)[:, None] > odds[segment]).sum(axis=1)
    terms = {name: np.array(values)[product] for name, values in PRODUCTS.items()}

    birth_date, issue_date = (
        pl.Series(np.datetime64(valuation_date) - np.ceil(years * DAYS_A_YEAR).astype("timedelta64[D]"))
        for years in (age, seniority)
    )
    gross_guarantee = _by_band(GUARANTEES, issue_date.dt.year().to_numpy())
    constant, on_age, on_reserve, on_seniority = UNIT_SHARE
    unit_share = expit(constant + on_age * age + on_reserve * np.log(reserve) + on_seniority * seniority)
    contracts: pl.DataFrame = pl.select(
        contract_id="C" + pl.int_range(1, size + 1).cast(pl.String).str.zfill(len(str(size))),
        fund=pl.lit(CONTRACT_DEFAULTS["fund"].value),
        segment=pl.Series(list(SEGMENTS)).gather(segment),
        sex=pl.Series(["M", "F"]).gather((rng.random(size) < WOMEN).astype(np.uint32)),
        birth_date=birth_date,
        issue_date=issue_date,
        maturity_date=pl.lit(None, pl.Date),
        policy_count=1.0,
        euro_reserve=np.round(reserve * (1 - unit_share), 2),
        unit_reserve=np.round(reserve * unit_share, 2),
        # Rounded, so that equal guarantees reached by different sums are one class.
        guaranteed_rate=np.round(np.maximum(gross_guarantee - terms["fee_rate"], 0), 6),
        **terms,
    )
    return contracts.with_columns(
        age=completed_years(pl.col("birth_date"), valuation_date),
        seniority=completed_years(pl.col("issue_date"), valuation_date),
    )


def _ages(rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Age and seniority, from a Gaussian copula on age and age at subscription. Impossible pairs are drawn again."""
    age_law = betainc(*AGE_BETA, (AGE_GRID - YOUNGEST) / (OLDEST - YOUNGEST))
    weights, means, deviations = np.transpose(SUBSCRIPTION_MIXTURE)
    mixture = (weights * ndtr((AGE_GRID[:, None] - means) / deviations)).sum(axis=1)
    subscription_law = (mixture - mixture[0]) / (mixture[-1] - mixture[0])
    pearson = 2 * np.sin(np.pi * AGES_SPEARMAN / 6)

    age, subscription = np.zeros((2, size))
    pending = np.arange(size)
    while pending.size:
        first, second = rng.standard_normal((2, pending.size))
        age[pending] = np.interp(ndtr(first), age_law, AGE_GRID)
        rank = ndtr(pearson * first + np.sqrt(1 - pearson**2) * second)
        subscription[pending] = np.interp(rank, subscription_law, AGE_GRID)
        pending = pending[subscription[pending] > age[pending]]
    return age, age - subscription


def _reserves(rng: np.random.Generator, age: Floats) -> Floats:
    mean, deviation = _by_band(WEALTH, age).T
    log_wealth = mean + deviation * rng.standard_normal(age.size)
    financial_share = np.interp(log_wealth, np.log(list(FINANCIAL_SHARE)), list(FINANCIAL_SHARE.values()))
    return np.asarray(np.exp(log_wealth) * financial_share * LIFE_INSURANCE_SHARE)


def _by_band(bands: dict[int, float] | dict[int, tuple[float, float]], values: Floats) -> Floats:
    return np.asarray(np.array(list(bands.values()))[np.searchsorted(list(bands), values, side="right") - 1])
