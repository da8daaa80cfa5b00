"""The assets of incapacity."""

from maille.assets.runtime.step import Frames, Inputs, Step, builds
from maille.warehouse.schema.incapacity import CONTINUANCE, INCIDENCE_RATES

GROUP = "borrower"


@builds(INCIDENCE_RATES, CONTINUANCE, group=GROUP, reads=("borrower.laws",), on_demand=True)
def incidence_rates(inputs: Inputs) -> Frames:
    import numpy as np
    import polars as pl

    from maille.assets.incapacity.laws import SEXES, Laws

    laws = Laws.of(inputs.settings, inputs.notify)
    labels = {"source": pl.lit("assumed"), "extended": pl.lit(False)}
    sex, age = np.indices(laws.incidence.shape).reshape(2, -1)
    rates = pl.DataFrame({"sex": np.array(SEXES)[sex], "age": age, "incapacity": laws.incidence.ravel()})
    states = []
    for state, remaining, passed in (
        ("incapacity", laws.incapacity, laws.to_disability),
        ("disability", laws.disability, 0 * laws.disability),
    ):
        age, month = np.indices(remaining.shape).reshape(2, -1)
        cells = {"entry_age": age, "month": month, "remaining": remaining.ravel(), "to_disability": passed.ravel()}
        states.append(pl.DataFrame({"state": state, **cells}))
    return {INCIDENCE_RATES: rates.with_columns(**labels), CONTINUANCE: pl.concat(states).with_columns(**labels)}


STEPS: tuple[Step, ...] = (incidence_rates,)
