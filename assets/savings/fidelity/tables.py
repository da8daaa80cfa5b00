"""How like their sample the learnt contracts are, in their columns and in their best estimate."""

import polars as pl

from maille.assets.holdings.moves import resized
from maille.assets.runtime.reader import Read, reading
from maille.assets.runtime.step import Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.portfolio.cohorts import with_profile
from maille.assets.savings.portfolio.learnt import sample_contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.savings.valuation.parents import BALANCE_SHEET
from maille.assets.settings.root import Compute, Settings
from maille.assets.synthesis.fidelity import fidelity
from maille.assets.synthesis.model import LearntModel
from maille.warehouse.schema.fidelity import SAMPLE_MODEL
from maille.warehouse.schema.inputs import CONTRACTS
from maille.warehouse.schema.savings.model_points import COHORTS


def contract_fidelity(read: Read, settings: Settings, compute: Compute) -> Frames:
    real, synthetic = sample_contracts(settings, lambda _: None), read(CONTRACTS)
    model = LearntModel.model_validate_json(read(SAMPLE_MODEL)["model"][0])
    values = [value_per_euro(each, read, settings, compute) for each in (real, synthetic)]
    return fidelity(
        real, synthetic, model.columns, settings.portfolio_seed, [("best_estimate_per_euro", values[0], values[1])]
    )


def value_per_euro(contracts: pl.DataFrame, read: Read, settings: Settings, compute: Compute) -> float:
    """Return the stochastic best estimate of `contracts` over their reserves, on a balance sheet scaled to them."""
    rows = contracts.select(CONTRACTS.names)
    sheet = resized({table: read(table) for table in BALANCE_SHEET}, rows)
    cohorts = with_profile(rows, settings.valuation_date, settings.unit_costs)
    model = SavingsModel.from_cohorts(reading({**sheet, COHORTS: cohorts}, read))
    reserves = rows.select(pl.col("euro_reserve") + pl.col("unit_reserve")).to_numpy().sum()
    return float(model.value(thread_count(compute)).mean("best_estimate").sum() / (reserves or 1))
