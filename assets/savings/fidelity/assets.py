"""The fidelity of contracts that are learnt from a sample."""

from dataclasses import replace

from maille.assets.runtime.step import Frames, Inputs, Step, builds
from maille.assets.savings.valuation.parents import VALUED
from maille.assets.settings.root import Settings
from maille.warehouse.schema.fidelity import FIDELITY, SAMPLE_MODEL
from maille.warehouse.schema.inputs import CONTRACTS

GROUP = "fidelity"


def _with_a_sample(step: Step, settings: Settings) -> Step:
    if settings.portfolio.sample is None:
        return step
    parents, reads = (CONTRACTS, SAMPLE_MODEL, *VALUED), ("valuation_date", "seed", "portfolio")
    return replace(step, on_demand=False, parents=parents, reads=(*reads, *settings.unit_cost_settings))


@builds(*FIDELITY, group=GROUP, reads=("portfolio.sample",), on_demand=True, adapt=_with_a_sample)
def fidelity_summary(inputs: Inputs) -> Frames:
    import polars as pl

    if inputs.settings.portfolio.sample is None:
        return {table: pl.DataFrame(schema=table.names) for table in FIDELITY}
    from maille.assets.savings.fidelity.tables import contract_fidelity

    return contract_fidelity(inputs.read, inputs.settings, inputs.compute)


STEPS = (fidelity_summary,)
