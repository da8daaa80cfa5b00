"""The baseline must do the kernel's work, or timing one against the other means nothing."""

import numpy as np
import pytest

from benchmarks import numpy_model
from benchmarks.common import reader
from maille.assets.savings.valuation.model import SavingsModel
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.records import ACCOUNTS, CAPS
from tests.reference.cases import CASES

TOLERANCE = 1e-10


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("numpy_model")


def project_by_blocks(rules, liabilities, opening, market):
    projection = Projection(rules, liabilities, opening, market)
    blocks = [by_scenario(projection.run(block).accounts) for block in range(len(market.values))]
    return np.concatenate(blocks)[: market.scenarios]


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
        expected = project_by_blocks(model.rules[fund], liabilities, opening, model.economy.blocks)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        first = opening.accounts[0]
        for name in sorted(set(ACCOUNTS.names) - set(CAPS)):  # the baseline has no optional term to cap
            size = first["policy_count"] if name == "policy_count" else first["euro_reserve"] + first["unit_reserve"]
            limit = TOLERANCE if name.endswith("_rate") else TOLERANCE * size
            np.testing.assert_allclose(
                found[name], expected[name], rtol=0, atol=limit, equal_nan=False, err_msg=f"{name} of {fund}"
            )
