"""The optional terms of cohorts or model points, as fields of the kernels' TERMS records."""

import math

import polars as pl

AS_THEY_ARE = {
    "death_charge": "death_charge",
    "premium_fee_rate": "premium_fee_rate",
    "levy_rate": "social_levy_rate",
    "to_units": "switch_to_units",
    "to_euros": "switch_to_euros",
    "interim_rate": "interim_rate",
    "interim_share": "interim_share",
    "announced_share": "announced_share",
}
LAST_RATE = "last_rate"  # of cohorts that have been rolled forward, if they have an announced guarantee
# The columns in which 0 is not none, with the field of their value and the field that flags it.
IF_GIVEN = {
    "commission_rate": ("commission_rate", "has_commission"),
    "per_contract": ("cost", "has_cost"),
    "announced_rate": ("announced_rate", "has_announced"),
    LAST_RATE: ("last_rate", "has_last_rate"),
}


def term_fields(frame: pl.DataFrame) -> dict[str, pl.Expr]:
    """Return the fields that `frame` has columns for. Two rows get equal values exactly when their terms act alike."""
    fields = {field: pl.col(name) for field, name in AS_THEY_ARE.items() if name in frame}
    if "guarantee_years" in frame:
        fields |= {"later_from": pl.col("guarantee_years") + 1, "later_rate": pl.col("later_guaranteed_rate")}
    if "surrender_charge" in frame:
        charge, years = pl.col("surrender_charge"), _for_ever("surrender_charge_years")
        parts = {"surrender_charge": charge, "charge_step": pl.col("surrender_charge_step"), "charge_years": years}
        fields |= {field: pl.when(charge > 0, years > 0).then(part) for field, part in parts.items()}
    for name, (field, flag) in IF_GIVEN.items():
        if name in frame:
            fields |= {flag: pl.col(name).is_not_null(), field: pl.col(name)}
    if "premium_years" in frame:
        fields["premium_years"] = _for_ever("premium_years")
    if "annuity_years" in frame:
        fields["annuity_from"] = pl.col("annuity_years") + 1
    if "surrenderable" in frame:
        fields["locked"] = ~pl.col("surrenderable")
    return {field: value.cast(pl.Float64).fill_null(0.0) for field, value in fields.items()}


def _for_ever(years: str) -> pl.Expr:
    return pl.col(years).cast(pl.Float64).fill_null(math.inf)
