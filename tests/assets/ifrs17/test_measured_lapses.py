"""A closing whose snapshot had its lapses from an experience study."""

import numpy as np
import polars as pl
from pytest import approx

from tests.assets.ifrs17.test_closing import IN_FORCE, NEXT, PREMIUM, RICH, SUM, Q, book, refresh, step

RATE = 0.03
MEASURED = {"protection.lapses": "experience", "experience.reference_mortality": "TH00-02"}


def history(force):
    years = np.random.default_rng(0).exponential(1 / force, 3000)
    return pl.DataFrame({"duration_years": years.clip(0, 10), "exit_cause": np.where(years < 10, "lapse", "in force")})


def cover(lapses):
    """The best estimate of a contract with a year left for each lapse rate."""
    staying = np.cumprod([1, *(1 - Q) * (1 - lapses[:-1]) / (1 + RATE)])
    return (Q * SUM / (1 + RATE) - 0.95 * PREMIUM) * staying.sum()


def test_the_snapshot_keeps_its_measured_lapses_and_a_new_study_is_a_change_of_assumptions(tmp_path):
    contract = book(IN_FORCE[:1])
    first = refresh(tmp_path, MEASURED, "2022", protection__file=contract, experience__file=history(0.1))
    then = first["protection_lapses"].sort("seniority")["total"].to_numpy()
    left = (1 - Q) * (1 - then[2])
    survivors = contract.with_columns(pl.col("policy_count", "premium", "sum_assured") * left)
    second = refresh(tmp_path, MEASURED | NEXT, protection__file=survivors, experience__file=history(0.2))
    now = second["protection_lapses"].sort("seniority")["total"].to_numpy()

    assert now[3] > 1.5 * then[3] > 0
    assert step(second, RICH, "opening")["bel"] == approx(cover(then[2:6]))
    assert step(second, RICH, "in_force")["bel"] == approx(0, abs=1e-8)
    assert step(second, RICH, "assumptions")["bel"] == approx(left * (cover(now[3:6]) - cover(then[3:6])))
