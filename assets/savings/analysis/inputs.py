"""The input tables of two runs, made fit to be mixed and compared."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import default_parameters
from maille.assets.runtime.reader import Read
from maille.assets.runtime.step import Frames
from maille.assets.savings.valuation.hedges import hedges_of
from maille.assets.savings.valuation.parents import VALUED
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS, CODE
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES, SEX
from maille.warehouse.schema.market.scenarios import SCENARIO_CURVES, SCENARIOS
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.savings.model_points import COHORTS

ROUNDING = 1e-11  # relative: what the order of a sum, or a refitted scenario, can differ by


def valued_inputs(read: Read) -> dict[Table, pl.DataFrame]:
    """Return the run's inputs but its cohorts. A parameter that the run's code did not have takes its default."""
    tables = {table: read(table) for table in VALUED if table is not COHORTS}
    defaults = default_parameters().select("setting", "value")
    defaults = defaults.filter(~pl.col("setting").str.starts_with("investment.unit_mix."))  # a mix is whole as it is
    given = tables[ASSUMPTIONS].with_columns(pl.coalesce(f"^{CODE.name}$", pl.lit(None, pl.String)).alias(CODE.name))
    rules = given.drop_nulls(CODE.name).select("setting", "origin", CODE.name)  # a parameter's origin moves nothing
    values = defaults.update(given, on="setting", how="full")
    tables[ASSUMPTIONS] = values.join(rules, on="setting", how="left").sort("setting")
    for table in (MORTALITY_RATES, LAPSE_RATES):
        tables[table] = tables[table].sort(pl.all())
    return tables


def completed_laws(old: Frames, new: Frames, segments: Iterable[str]) -> Frames:
    """Return the earlier laws, with the later ones that they lack and that new contracts of these `segments` need."""
    return {
        LAPSE_RATES: _completed(old[LAPSE_RATES], new[LAPSE_RATES], "segment", segments),
        MORTALITY_RATES: _completed_mortality(old[MORTALITY_RATES], new[MORTALITY_RATES]),
    }


def _completed(old: pl.DataFrame, new: pl.DataFrame, key: str, needed: Iterable[str]) -> pl.DataFrame:
    """Add to `old` the rows of `new` for each `needed` key that it lacks. Rows with no key serve any."""
    if old[key].has_nulls():
        return old
    frames = [old]
    for value in set(needed).difference(old[key]):
        own = new.filter(pl.col(key) == value)
        frames.append((own if own.height else new.filter(pl.col(key).is_null())).with_columns(pl.lit(value).alias(key)))
    return pl.concat(frames).sort(pl.all())


def _completed_mortality(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Add to each table of mortality in `old`, named or not, the sexes that only `new` has."""
    name = "mortality_table"
    if name not in old and name not in new:
        return _completed(old, new, "sex", SEX.choices)
    named = (each if name in each else each.with_columns(pl.lit(None, pl.String).alias(name)) for each in (old, new))
    olds, news = (each.partition_by(name, as_dict=True) for each in named)
    both = {key: _completed(rows, news[key], "sex", SEX.choices) for key, rows in olds.items() if key in news}
    return pl.concat((news | olds | both).values()).sort(pl.all())


def hedges_fit(assumptions: pl.DataFrame, paths: Frames) -> bool:
    years, longest = horizon(paths), paths[SCENARIO_CURVES]["maturity"][-1]
    return all(hedge.years <= years and hedge.rate_term <= longest for hedge in hedges_of(assumptions))


def horizon(tables: Frames) -> int:
    return int(tables[SCENARIOS]["year"][-1])


def alike(some: Frames, others: Frames) -> bool:
    return all(are_close(frame, others[table]) for table, frame in some.items())


def are_close(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    return (
        one.height == other.height
        and set(one.columns) == set(other.columns)
        and all(
            np.allclose(series.to_numpy(), other[series.name].to_numpy(), rtol=ROUNDING, atol=0, equal_nan=True)
            if series.dtype.is_float()
            else series.equals(other[series.name])
            for series in one
        )
    )
