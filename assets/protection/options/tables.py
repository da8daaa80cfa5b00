"""The stochastic value of protection and its control, as tables."""

from dataclasses import replace

import numpy as np
import polars as pl

from maille.assets.market.scenarios.monte_carlo import ScenarioSample
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.options.coupled import coupled, sample
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import BonusLayers
from maille.assets.protection.options.schedule import outside_funds
from maille.assets.protection.options.valuation import BENEFITS, CENTRAL, MEAN, FlexedValue, flexed
from maille.assets.protection.pools import ContractPools
from maille.assets.runtime.step import Frames
from maille.assets.settings.flexing import ProtectionFund
from maille.warehouse.errors import Caution, Notify, Severity
from maille.warehouse.schema.protection.options import (
    PROTECTION_COUPLED_RUN,
    PROTECTION_FUND_YIELDS,
    PROTECTION_OPTION_FLOWS,
    PROTECTION_OPTIONS,
    QUANTILES,
)

MUCH_BEYOND = 0.1  # share of the benefits' value that falls after the scenarios' last year, above which users are told


def option_tables(
    book: ProtectionBook, fund: BackingFund, options: ProtectionFund, seed: int, notify: Notify, threads: int
) -> Frames:
    pooled = ContractPools(book).book
    layers, economy = BonusLayers.of(pooled, options.layers, threads=threads), fund.economy
    found = flexed(layers, fund)
    benefits = np.sum([found.deflated[name][MEAN] for name in BENEFITS], axis=(0, 1))
    beyond = benefits[economy.years :].sum()
    if layers.classes["profit_share"].gt(0).any() and beyond > MUCH_BEYOND * benefits.sum():
        notify(
            Caution(
                f"{beyond / benefits.sum():.0%} of the value of protection benefits falls after year {economy.years}, "
                "where the scenarios end and markets stop moving, so the TVOG is too low. Raise scenarios.years.",
                Severity.SLIGHT,
            )
        )

    few = sample(book, options.coupled_contracts, seed)
    control = _coupled_run(few, fund.part(slice(options.coupled_scenarios + 1)), options)
    sampled = {way: (control[f"{way}_bel"] * control["weight"]).to_numpy().sum() for way in ("flexed", "coupled")}
    _, errors = ScenarioSample(economy.batch[1:], economy.weight[1:]).estimate(
        np.stack((found.bel, found.leakage), 1)[1:]
    )
    figures = {
        "reserve": layers.reserve,
        "assets": found.assets,
        **{name: found.mean(name) for name in ("bel", "bel_guaranteed", "fdb", "ceded_bel", "pvfp", "leakage")},
        **{f"{name}_central": getattr(found, name)[0] for name in ("bel", "pvfp", "leakage")},
        "bel_error": errors[0],
        "leakage_error": errors[1],
        "bel_deterministic": pooled.values(economy.curve, threads=threads)["bel"].to_numpy().sum(),
        "benefits_beyond": beyond,
        "size": found.size,
        "sample_contracts": few.contracts.height,
        **{f"sample_{way}_bel": value for way, value in sampled.items()},
        "coupled_gap": (sampled["flexed"] - sampled["coupled"]) / control["size"][0],
    }
    return {
        PROTECTION_OPTIONS: pl.DataFrame([figures]).with_columns(
            pl.col("bel_error", "leakage_error").fill_nan(None),
            tvog=pl.col("bel") - pl.col("bel_central"),
        ),
        PROTECTION_OPTION_FLOWS: _flows(layers, found),
        PROTECTION_FUND_YIELDS: _yields(found, economy.years),
        PROTECTION_COUPLED_RUN: control,
    }


def with_part_in_funds(
    tables: Frames, book: ProtectionBook, funds: pl.Series, fund: BackingFund, options: ProtectionFund
) -> Frames:
    """Add what the figures lose without the contracts that have `funds`. The rest are a line of the company."""
    outside = replace(book, contracts=outside_funds(book.contracts.with_columns(funds)))
    left = flexed(BonusLayers.of(ContractPools(outside).book, options.layers), fund)
    parts = {f"{name}_in_funds": pl.col(name) - left.mean(name) for name in ("bel", "fdb", "ceded_bel")}
    return {**tables, PROTECTION_OPTIONS: tables[PROTECTION_OPTIONS].with_columns(**parts)}


def _coupled_run(book: ProtectionBook, fund: BackingFund, options: ProtectionFund) -> pl.DataFrame:
    quick = flexed(BonusLayers.of(book, options.layers), fund)
    full = coupled(book, fund, quick.yields)
    columns = {"flexed_bel": quick.bel, "coupled_bel": full.bel, "flexed_pvfp": quick.pvfp, "coupled_pvfp": full.pvfp}
    return pl.DataFrame({"scenario": np.arange(quick.bel.size), "weight": quick.weight, **columns, "size": quick.size})


def _flows(layers: BonusLayers, found: FlexedValue) -> pl.DataFrame:
    """Return the rows of `protection_option_flows`: each class, until its last flow."""
    number, year = np.indices((layers.classes.height, layers.years)).reshape(2, -1)
    outgo, means = found.deflated_outgo, {name: flow[MEAN].ravel() for name, flow in found.deflated.items()}
    rows = layers.classes[number].with_columns(
        year=year + 1, bel=outgo[MEAN].ravel(), bel_central=outgo[CENTRAL].ravel(), **means
    )
    has_flows = np.any([flow[MEAN] != 0 for flow in found.deflated.values()], axis=0)
    return rows.filter(np.logical_or.accumulate(has_flows[:, ::-1], axis=1)[:, ::-1].ravel())


def _yields(found: FlexedValue, horizon: int) -> pl.DataFrame:
    yields, weight, year = found.yields[:, 1:], found.weight[1:], np.arange(1, len(found.yields) + 1)
    quantiles = np.quantile(yields, list(QUANTILES.values()), axis=1, weights=weight, method="inverted_cdf")
    return pl.DataFrame(
        {"year": year, "is_simulated": year <= horizon, **dict(zip(QUANTILES, quantiles, strict=True))}
    ).with_columns(mean=(yields * weight).sum(axis=1), central=found.yields[:, 0].copy())
