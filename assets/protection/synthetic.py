"""A synthetic book of individual protection. Every figure here is assumed."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.protection.basis import Products
from maille.warehouse.dates import DAYS_A_YEAR


class ProductProfile(NamedTuple):
    """The contracts of one kind of product that are in force."""

    youngest: int  # at issue
    oldest: int
    ages: tuple[float, float]  # the beta law of the age at issue, between those two
    median_sum: float  # euros
    terms: tuple[int, ...]  # none for whole life
    single: float  # share with a single premium
    limited: float  # share that pays for one of LIMITED_TERMS; the others pay as long as they are covered


SHAPES = {
    "whole_life": ProductProfile(0, 88, (3.95, 3.13), 6_600, (), 0.08, 0.42),
    "term": ProductProfile(18, 65, (2.5, 2.5), 50_000, (10, 15, 20, 25), 0.0, 0.0),
    "pure_endowment": ProductProfile(0, 65, (1.3, 1.7), 5_300, (10, 15, 20, 25, 30), 0.08, 0.1),
    "endowment": ProductProfile(0, 65, (3.0, 2.5), 7_900, (10, 15, 20, 25, 30), 0.08, 0.1),
}
LIMITED_TERMS = (10, 15, 20, 25)
SUM_SPREAD = 0.7  # standard deviation of the logarithm of sums assured
ROUND_SUM = 100  # euros
MEAN_SENIORITY = 14.0  # years, of an exponential law, before it is cut at the term, LONGEST_SENIORITY or OLDEST
LONGEST_SENIORITY, OLDEST = 40, 98
WOMEN = 0.54
STREAM = 8  # keeps these draws apart from others of the same seed


def synthetic_contracts(
    size: int, mix: Mapping[str, float], products: Products, today: date, seed: int
) -> pl.DataFrame:
    """Return contracts as a file gives them, with no premium, technical rate or reserve."""
    rng = np.random.default_rng([seed, STREAM])
    names = sorted(mix)
    counts = np.diff(np.round(np.cumsum([0, *(mix[name] for name in names)]) * size)).astype(int)
    parts = [
        _drawn(SHAPES[products[name].kind], count, products[name].waiting_years, rng).with_columns(product=pl.lit(name))
        for name, count in zip(names, counts, strict=True)
    ]
    issue = pl.lit(today) - pl.duration(days="days_in_force")
    birthday = issue - pl.duration(days="days_since_birthday")
    return pl.concat(parts, rechunk=True)[rng.permutation(size)].select(
        pl.format("P{}", pl.int_range(1, size + 1).cast(pl.String).str.zfill(len(str(size)))).alias("contract_id"),
        "product",
        "sum_assured",
        pl.col("issue_age", "term", "premium_term").cast(pl.Int32),
        sex=pl.when("woman").then(pl.lit("F")).otherwise(pl.lit("M")),
        birth_date=birthday.dt.offset_by(pl.format("-{}y", pl.col("issue_age").cast(pl.Int32))),
        issue_date=issue,
        policy_count=1.0,
        **dict.fromkeys(("technical_rate", "sum_at_issue", "premium", "stated_reserve"), pl.lit(None, pl.Float64)),
    )


def _drawn(shape: ProductProfile, size: int, waiting_years: int, rng: np.random.Generator) -> pl.DataFrame:
    age = np.floor(shape.youngest + (shape.oldest + 1 - shape.youngest) * rng.beta(*shape.ages, size))
    term = np.maximum(rng.choice(shape.terms, size), waiting_years + 1.0) if shape.terms else np.full(size, np.nan)
    longest = np.fmin(term, np.minimum(OLDEST - age, LONGEST_SENIORITY))
    seniority = -MEAN_SENIORITY * np.log1p(rng.random(size) * np.expm1(-longest / MEAN_SENIORITY))
    payment, limited = rng.random(size), np.fmin(rng.choice(LIMITED_TERMS, size), term)
    sums = shape.median_sum * rng.lognormal(0, SUM_SPREAD, size)
    return pl.DataFrame(
        {
            "issue_age": age,
            "term": term,
            "premium_term": np.select(
                [payment < shape.single, payment < shape.single + shape.limited], [1, limited], term
            ),
            "days_in_force": (seniority * DAYS_A_YEAR - 1).clip(0).astype(np.int64),
            "days_since_birthday": rng.integers(0, 364, size),
            "woman": rng.random(size) < WOMEN,
            "sum_assured": np.ceil(sums / ROUND_SUM) * ROUND_SUM,
        },
        nan_to_null=True,
    )
