"""The laws of age and of age at subscription, from a population and its rate of holding life insurance."""

import json
from collections.abc import Callable

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from maille.assets.runtime.step import Frames
from maille.assets.settings.generator import Ages
from maille.kernels.age_laws import fit_laws
from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.schema.savings.generator import AGE_LAWS, HOLDER_AGES

POOR_FIT = 0.1  # a KS distance
WIDE_BAND = 15  # years


def age_tables(population: pl.DataFrame, holding: pl.DataFrame, options: Ages, notify: Notify) -> Frames:
    """Return `holder_ages` and `age_laws`."""
    edges = np.arange(options.youngest, options.oldest + 1.0)
    people, rate = _people(population, edges, notify), _holding_curve(holding, options)
    observed = {"age": people * rate(edges[:-1] + 0.5), "subscription": np.maximum(np.diff(rate(edges)), 0)}
    span = f"between ages {options.youngest} and {options.oldest}"
    if not observed["age"].any():
        raise InputError(f"generator.ages: nobody holds a contract {span}. Check the population and the holding rates.")
    if observed["subscription"].sum() < 1e-9:
        raise InputError(
            f"generator.ages.holding: the holding rate never rises {span}, so nobody subscribes. "
            "Correct it, or lower generator.ages.youngest_holding."
        )
    ages = {"age": edges[:-1], "population": people, "holding_rate": rate(edges[:-1] + 0.5)}
    laws = []
    for variable, law in (("age", options.age_law), ("subscription", options.subscription_law)):
        shares = observed[variable] / observed[variable].sum()
        with threadpool_limits(1):  # on so few numbers, further threads only spin
            fits = fit_laws(shares, options.youngest, options.sample_size)
        chosen = min(fits, key=lambda name: getattr(fits[name], options.criterion)) if law == "best" else law
        ages[f"{variable}_observed"] = shares
        ages[f"{variable}_fitted"] = fits[chosen].shares if chosen in fits else shares
        if chosen in fits and fits[chosen].ks > POOR_FIT:
            notify(
                f"generator.ages: the {chosen} law of {variable} is far from your tables (KS {fits[chosen].ks:.2f}). "
                f'To follow them as they are, set generator.ages.{variable}_law = "empirical".'
            )
        for name, fit in fits.items():
            parameters = json.dumps({key: round(value, 4) for key, value in fit.parameters.items()})
            laws.append((variable, name, parameters, fit.ks, float(fit.aic), float(fit.bic), name == chosen))
    ranked = pl.DataFrame(laws, schema=[*AGE_LAWS.names[:6], "chosen"], orient="row").with_columns(
        pl.col("ks", "aic", "bic").rank("min").over("variable").name.suffix("_rank")
    )
    return {HOLDER_AGES: pl.DataFrame(ages).cast({"age": pl.Int32}), AGE_LAWS: ranked}


def _people(bands: pl.DataFrame, edges: Floats, notify: Notify) -> Floats:
    """Return the population by year of age. Its cumulated number is interpolated, so each band keeps its total."""
    last_start, last_end = bands.select("age_from", "age_to").row(-1)
    end = max(edges[-1], last_start + 1) if last_end is None else last_end + 1
    if last_end is None and end - last_start > WIDE_BAND:
        notify(
            f"generator.ages.population: the last row is spread over ages {last_start} to {end - 1:.0f}. "
            "If it stops sooner, give each band an age_to."
        )
    knots = np.append(bands["age_from"].to_numpy(), end)
    cumulated = scipy("interpolate").PchipInterpolator(knots, np.append(0, bands["population"].cum_sum()))
    return np.asarray(np.maximum(np.diff(cumulated(np.clip(edges, knots[0], knots[-1]))), 0))


def _holding_curve(bands: pl.DataFrame, options: Ages) -> Callable[[Floats], Floats]:
    """Return the holding rate as a function of age: monotone between the bands' middles, and flat after the last."""
    bands = bands.filter(pl.col("age_to").is_null() | (pl.col("age_to") >= options.youngest))
    if bands.is_empty():
        raise InputError(f"generator.ages.holding: every band ends before age {options.youngest}. Add older ones.")
    start = pl.col("age_from").clip(options.youngest)
    middles = bands.select(((start + pl.col("age_to") + 1) / 2).fill_null(start + options.last_band)).to_series()
    rates = bands["holding_rate"]
    curve = scipy("interpolate").PchipInterpolator(
        [options.youngest, *middles], [options.youngest_holding * rates[0], *rates]
    )
    return lambda ages: np.clip(curve(np.minimum(ages, middles[-1])), 0, 1)
