"""The baseline must do the kernel's work, or timing one against the other means nothing."""

import numpy as np
import pytest

from benchmarks import numpy_model
from benchmarks.common import reader
from maille.assets.savings.valuation.model import SavingsModel
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.projection import project
from maille.kernels.savings.records import ACCOUNTS, MarketPaths
from tests.reference.cases import CASES

TOLERANCE = 1e-10


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("numpy_model")


def project_by_blocks(rules, liabilities, opening, market):
    starts = range(0, len(market.equity), LANES)
    blocks = (MarketPaths(*(array[start : start + LANES] for array in market)) for start in starts)
    return np.concatenate([by_scenario(project(rules, liabilities, opening, each)) for each in blocks])[
        : len(market.equity)
    ]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", ["exact", "none"])
@pytest.mark.parametrize("case", CASES)
def test_baseline_agrees_with_kernel(folder, case, method):
    tables = CASES[case].tables(folder, method)
    model = SavingsModel.from_tables(reader(tables))
    market = model.economy.market
    for fund, (liabilities, opening) in model.funds().items():
        # The baseline goes first, so that any change it made to its arguments would show.
        found = numpy_model.project(model.rules[fund].parameters, liabilities, opening, market)
        expected = project_by_blocks(model.rules[fund], liabilities, opening, market)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        first = opening.accounts[0]
        for name in ACCOUNTS.names:
            size = first["policy_count"] if name == "policy_count" else first["euro_reserve"] + first["unit_reserve"]
            limit = TOLERANCE if name.endswith("_rate") else TOLERANCE * size
            np.testing.assert_allclose(
                found[name], expected[name], rtol=0, atol=limit, equal_nan=False, err_msg=f"{name} of {fund}"
            )
