"""The risks that depend on who issued a holding: spread, concentration and counterparty default."""

from math import sqrt

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import ISSUER as NAME
from maille.assets.holdings.pockets import IS_AT_BANK
from maille.assets.solvency.standard_formula.law import COVERED_BONDS, UNRATED
from maille.assets.solvency.standard_formula.rules import Regime
from maille.kernels.arrays import Floats
from maille.warehouse.schema.holdings import RECEIVABLES

EEA_CURRENCIES = ("EUR", "BGN", "CZK", "DKK", "HRK", "HUF", "ISK", "NOK", "PLN", "RON", "SEK")
Counterparty = tuple[float, float]  # the loss given its default, and the probability of that
STEP_DIGITS = 9  # so that a mean of equal steps is not rounded up to the next one

CLASS, STEP, VALUE = pl.col("asset_class"), pl.col("credit_step"), pl.col("market_value")
ITEM = pl.col("ledger_item").cast(pl.String)
IS_GOVERNMENT = (CLASS == "bond") & pl.col("issuer_type").eq_missing("government")
IN_EEA_CURRENCY = pl.col("currency").cast(pl.String).is_in(EEA_CURRENCIES).fill_null(True)
# The table of article 176, 180 or 187 that a holding comes under.
EXPOSURE = (
    pl.when(CLASS != "bond")
    .then(CLASS)
    .when(IS_GOVERNMENT & IN_EEA_CURRENCY)
    .then(pl.lit("exempt"))
    .when((IS_GOVERNMENT | pl.col("issuer_type").eq_missing("non_eea_government")) & STEP.is_not_null())
    .then(pl.lit("non_eea_sovereign"))
    .when(pl.col("issuer_type").eq_missing("covered") & STEP.cast(pl.String).is_in(list(COVERED_BONDS)))
    .then(pl.lit("covered_bond"))
    .otherwise(pl.lit("bond"))
)
SPREAD_EXPOSURES = ("bond", "covered_bond", "non_eea_sovereign")


def spread_shocks(holdings: pl.DataFrame, regime: Regime) -> Floats:
    """Return the share of its value that each holding loses to spread risk."""
    exposures, steps = holdings.select(EXPOSURE, STEP.cast(pl.String).fill_null(UNRATED)).to_numpy().T
    durations = np.maximum(holdings["duration"].cast(pl.Float64).to_numpy(), regime["spread_minimum_duration"])
    shocks = np.zeros(holdings.height)
    for exposure, step in set(zip(exposures, steps, strict=True)):
        if exposure not in SPREAD_EXPOSURES:
            continue
        bases, slopes = (regime.table(f"spread_{exposure}_{name}") for name in ("base", "slope"))
        bands = [(int(key.partition("/")[2]), bases[key], slopes[key]) for key in bases if key.startswith(f"{step}/")]
        start, base, slope = np.array(sorted(bands)).T
        chosen = (exposures == exposure) & (steps == step)
        band = np.maximum(np.searchsorted(start, durations[chosen]) - 1, 0)
        shocks[chosen] = np.minimum(base[band] + slope[band] * (durations[chosen] - start[band]), 1)
    if np.isnan(shocks).any():
        raise ValueError("A bond has no duration")
    return shocks


def concentration_shocks(holdings: pl.DataFrame, regime: Regime) -> Floats:
    """Return the charge of article 183 as a share of each holding. Issuers bear it in proportion to their own."""
    shocks = np.zeros(holdings.height)
    if holdings["issuer"].null_count() == holdings.height:
        return shocks
    values = holdings["market_value"].to_numpy()
    steps = holdings["credit_step"].cast(pl.Float64).fill_null(regime["concentration_unrated_step"]).to_numpy()
    assets = values[(holdings["asset_class"] != "cash").to_numpy()].sum()
    names: dict[tuple[str, str], list[int]] = {}
    for row, (name, exposure) in enumerate(holdings.select(NAME, EXPOSURE).iter_rows()):
        if name and exposure not in ("cash", "exempt") and values[row] > 0:
            names.setdefault((name, "bond" if exposure == "equity" else exposure), []).append(row)
    charges = np.zeros(len(names))
    for i, ((_, exposure), rows) in enumerate(names.items()):
        held = values[rows].sum()
        step = int(np.ceil(round(values[rows] @ steps[rows] / held, STEP_DIGITS)))
        threshold, factor = _concentration_terms(exposure, str(step), regime)
        charges[i] = factor * max(held - threshold * assets, 0)
        shocks[rows] = charges[i] / held
    return np.asarray(shocks * np.linalg.norm(charges) / charges.sum()) if charges.any() else shocks


def _concentration_terms(exposure: str, step: str, regime: Regime) -> tuple[float, float]:
    if exposure == "property":
        return regime["concentration_property_threshold"], regime["concentration_property_factor"]
    factors = "concentration_sovereign_factor" if exposure == "non_eea_sovereign" else "concentration_factor"
    threshold = regime.table("concentration_threshold")[step]
    if exposure == "covered_bond":
        threshold = regime["concentration_covered_bond_threshold"]
    return threshold, regime.table(factors)[step]


def bank_exposures(holdings: pl.DataFrame, regime: Regime) -> dict[str | None, Floats]:
    """Return what each bank could fail to return, and its expected loss, by the bank's `NAME`.

    That is the cash that it holds and, in a repo, what the securities pledged are worth beyond the debt.
    """
    banks: dict[str | None, Floats] = {}
    by_step, unrated = regime.table("default_probability"), regime["default_probability_unrated_bank"]
    exposed = pl.when(IS_AT_BANK).then(VALUE).when(ITEM == "repo").then(-VALUE * regime["repo_haircut"])
    for name, step, value in holdings.filter(exposed > 0).select(NAME, STEP, exposed).iter_rows():
        banks[name] = banks.get(name, 0) + value * np.array([1, unrated if step is None else by_step[str(step)]])
    return banks


def receivables(holdings: pl.DataFrame) -> dict[str, float]:
    return {item: float(holdings.filter(item == ITEM)["market_value"].to_numpy().sum()) for item in RECEIVABLES}


def default_charge(holdings: pl.DataFrame, regime: Regime, *others: Counterparty | None) -> float:
    """Return the charge for counterparty default (article 189)."""
    first, second = type1_charge(holdings, regime, *others), type2_charge(holdings, regime)
    return sqrt(first**2 + 2 * regime["default_type1_type2_correlation"] * first * second + second**2)


def type2_charge(holdings: pl.DataFrame, regime: Regime) -> float:
    """Return the charge for receivables (article 202)."""
    return sum(regime.table("default_type2_shock")[item] * value for item, value in receivables(holdings).items())


def type1_charge(holdings: pl.DataFrame, regime: Regime, *others: Counterparty | None) -> float:
    """Return the charge for type 1 exposures (articles 199 to 201): to banks, and to any `others`.

    All cash with no named bank is at one bank, and debts offset nothing.
    """
    banks = bank_exposures(holdings, regime)
    exposed = [*banks.values(), *(loss * np.array([1, probability]) for loss, probability in filter(None, others))]
    at_risk = [each for each in exposed if each[1] > 0]
    if not at_risk:
        return 0.0
    losses, expected = np.array(at_risk).T
    p, terms = expected / losses, regime.table("default_variance")
    spread = p * (1 - p) * losses
    between = spread @ (1 / (terms["inter"] * np.add.outer(p, p) - np.outer(p, p))) @ spread
    within = (terms["intra"] * spread * losses / (terms["intra_base"] - p)).sum()
    deviation, total = np.sqrt(between + within), sum(each[0] for each in exposed)
    for band in ("low", "high"):
        if deviation <= regime.table("default_deviation_limit")[band] * total:
            return float(regime.table("default_deviation_multiple")[band] * deviation)
    return float(total)
