"""Contracts with each optional term, in classes of several members so that exact points have something to merge."""

from datetime import date

import numpy as np
import polars as pl

from tests.helpers import VALUATION_DATE, mixed_contracts

VALUES = {
    "premiums": {
        "annual_premium": (None, 0.0, 1200.0, 5000.0, 30_000.0),
        "premium_fee_rate": (0.03,),
        "premium_end_date": (None, None, None, date(2022, 12, 31), date(2026, 3, 1)),
        "premium_unit_share": (None, 0.0, 0.3, 1.0),
    },
    "guarantees": {
        "guarantee_end_date": (None, date(2022, 12, 31), date(2023, 12, 31), date(2026, 1, 1)),
        "later_guaranteed_rate": (None, None, 0.03),
        "guarantee_basis": (None, "gross"),
    },
    "charges": {
        "surrender_charge": (None, 0.05, 0.05),
        "surrender_charge_step": (None, 0.004),
        "surrender_charge_years": (None, 10),
        "death_charge": (None, 0.01),
    },
    "commissions": {"commission_rate": (None, 0.0, 0.005), "retrocession_rate": (None, 0.006)},
    "laws": {
        "mortality_table": (None, "none", "insured"),
        "mortality_factor": (None, 0.6, 2.5),
        "lapse_factor": (None, 0.0, 1.7),
    },
    "locks": {"surrenderable": (None, False, True)},
    "switches": {"switch_to_units": (None, 0.08, 1.0), "switch_to_euros": (None, 0.15)},
    "rebalancing": {"target_unit_share": (None, 0.4, 0.4)},
    "levies": {"social_levy_rate": (None, 0.172, 0.172)},
    "annuities": {
        "annuity_start_date": (None, date(2023, 5, 1), None, date(2027, 12, 31), date(2034, 12, 31), date(2041, 3, 1)),
        "conversion_rate": (None, 0.05, 0.03),
        "annual_annuity": (None, None, None, 0.04, 0.11),  # per euro of reserve
    },
    "interim rates": {"interim_rate": (None, 0.015, 0.04), "interim_share": (None, 0.85, 1.0)},
    "announcements": {"announced_share": (None, 0.8, 1.0, 1.0), "announced_rate": (None, 0.0, 0.03, None)},
}
OWN = (
    "annual_premium",
    "premium_unit_share",
    "mortality_table",
    "mortality_factor",
    "conversion_rate",
    "annual_annuity",
)  # not their product's
SETTINGS = {"assumptions.mortality_tables": {"insured": "TH00-02"}}


def with_terms(count, *groups, seed=0, products=8):
    """Mixed contracts of a few products, with the terms of those `groups` of VALUES."""
    rng, contracts = np.random.default_rng(seed), mixed_contracts(count, seed)
    product = rng.integers(products, size=count)
    shared = ("fund", "segment", "issue_date", "guaranteed_rate", "fee_rate", "profit_share", "unit_fee_rate")
    contracts = contracts.with_columns(contracts.select(shared)[product])
    for name, values in (item for group in groups for item in VALUES[group].items()):
        picks = (
            rng.integers(len(values), size=count) if name in OWN else rng.permutation(products)[product] % len(values)
        )
        contracts = contracts.with_columns(pl.Series(name, values)[picks])
    if "laws" in groups:
        contracts = contracts.with_columns(
            pl.when(pl.col("mortality_table").ne_missing("none")).then("mortality_factor")
        )
    if {"switches", "rebalancing"} <= set(groups):
        contracts = contracts.with_columns(pl.when(pl.col("target_unit_share").is_null()).then(pl.col("^switch_.*$")))
    return _without_contradictions(contracts) if "annuities" in groups else contracts


def with_floors(contracts, seed=0):
    """Each contract has its own floor, in or out of the money, unless its other terms forbid one."""
    rng = np.random.default_rng(seed)
    others = pl.col("^(annual_premium|switch_to_.*|target_unit_share|annuity_start_date)$").is_null()
    allowed = pl.all_horizontal(others, pl.coalesce("^mortality_table$", pl.lit("")) != "none")
    return contracts.with_columns(
        death_floor=pl.when(allowed).then(pl.col("unit_reserve") * rng.uniform(0.6, 1.8, contracts.height)),
        death_floor_end_age=pl.Series([None, 65, 80])[rng.integers(3, size=contracts.height)],
    )


def hedges(notional):
    return [
        {"kind": "cap", "notional": notional, "strike": 0.03, "years": 6},
        {"kind": "cap", "notional": notional / 2, "strike": 0.035, "years": 8, "rate_term": 10},
        {"kind": "put", "notional": notional / 5, "strike": 0.95, "years": 2},
        {"kind": "put", "notional": notional / 5, "strike": 1.1, "years": 5},
    ]


def _without_contradictions(contracts):
    start, ends = pl.col("annuity_start_date"), pl.coalesce("^guarantee_end_date$", pl.lit(VALUATION_DATE))
    lives = pl.coalesce("^mortality_table$", pl.lit("")) != "none"
    is_paid = (lives & (pl.col("annual_annuity") * pl.col("euro_reserve") > 0) & (ends <= VALUATION_DATE)).fill_null(
        False
    )
    converts = lives & ~is_paid & (ends <= start) & (pl.col("maturity_date") > start).fill_null(True)
    return contracts.with_columns(
        pl.when(is_paid).then(pl.col("annual_annuity") * pl.col("euro_reserve")),
        pl.when(converts).then(start),
        pl.col("^(unit_reserve|annual_premium)$") * ~is_paid,
    )
