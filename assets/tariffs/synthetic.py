"""A synthetic book of new loans."""

from collections.abc import Callable

import numpy as np
import polars as pl

from maille.assets.settings.root import Settings


def synthetic_loans(settings: Settings, notify: Callable[[str], None]) -> pl.DataFrame:
    """Some columns of `loans`: the others take their defaults."""
    rng, size, covers = np.random.default_rng(settings.seed), settings.borrower.size, settings.borrower.covers
    age = np.clip(rng.normal(40, 10, size).round(), covers.youngest, covers.oldest)
    couple = rng.random(size) < 0.4
    return pl.DataFrame(
        {
            "age": age,
            "sex": rng.choice(["M", "F"], size),
            "amount": rng.lognormal(11.8, 0.6, size).round(),
            "rate": rng.uniform(0.01, 0.04, size).round(4),
            "months": rng.choice([84, 120, 180, 240, 300], size),
            "smoker": rng.random(size) < 0.2,
            "occupation": rng.choice(["executive", "employee", "self_employed", "manual"], size),
            "second_age": pl.Series(np.where(couple, age, np.nan), nan_to_null=True),
            "second_share": couple * 0.5,
        }
    )
