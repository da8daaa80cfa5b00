"""The smallest valuation that still has several funds and batches."""

import polars as pl

from tests.helpers import mixed_contracts

TINY = {"scenarios.count": 33, "scenarios.years": 12, "market.curve": 0.03, "compute.threads": 1}
CONTRACTS = mixed_contracts(60)
MORTALITY = pl.DataFrame({"age": range(121), "q": [min(0.0001 * 1.08**age, 1.0) for age in range(121)]})
