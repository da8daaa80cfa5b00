"""Compiles one of the two long kernels of savings, on empty data of the right types: see `runtime.compiling`."""

import gc
import sys
from typing import Any, cast, get_type_hints

import numba
import numpy as np

from maille.kernels.savings import contract_values, years
from maille.kernels.savings.blocks import MarketBlocks
from maille.kernels.savings.class_means import PATH, Paths
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.lanes import VECTOR
from maille.kernels.savings.observed import Observed
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.records import (
    ACCOUNTS,
    PLACE,
    POCKET,
    ROW,
    TERMS,
    AssetPockets,
    Liabilities,
    MarketPaths,
    Opening,
    Parameters,
)
from maille.kernels.savings.rule_calls import CALLER, VIEW
from maille.kernels.savings.survival import LAW


class _NoRules(FundRules):
    def callers(self) -> Any:
        return np.zeros(1, CALLER)


def _zeros(kind: Any) -> Any:
    return kind(*map(_zeros, get_type_hints(kind).values())) if issubclass(kind, tuple) else kind()


def _projection() -> tuple[Any, ...]:
    liabilities = Liabilities(np.zeros(1, ROW), np.zeros(1, TERMS), np.zeros((2, 2)))
    pockets = AssetPockets(np.zeros(2, POCKET), np.zeros((2, 3, 2)), np.zeros(1, PLACE))
    market = MarketBlocks.of(
        MarketPaths(np.ones((1, 3, 1)), np.ones((1, 3, 1, 2)), np.ones((1, 3, 1))), np.ones((1, 3))
    )
    opening = Opening(np.zeros(1, ACCOUNTS), pockets, np.zeros(1))
    own = Projection(_NoRules("", _zeros(Parameters), {}), liabilities, opening, market)
    return 0, 0, 0, 0, own.rules.parameters, liabilities, market, own.start, own.rows, own.memory


def _contract_values() -> tuple[Any, ...]:
    seen, means = Observed(np.zeros((1, 1), VIEW), *np.zeros((2, 1, 1, 1), VECTOR)), np.zeros(1)
    paths = Paths(np.zeros((1, 1), PATH), np.zeros((1, 1, 1), VECTOR), seen, means, means, 1)
    rows = np.zeros(1, ACCOUNTS), np.zeros(1, ROW), np.zeros((1, 1), LAW)
    valued = contract_values.Valued(_zeros(Parameters).expenses, *rows, paths)
    return contract_values.arguments(valued, np.zeros(1, CALLER), np.zeros(1, TERMS), np.zeros((1, 1, 1)))


KERNELS = {"run_years": (years.run_years, _projection), "value_rows": (contract_values.value_rows, _contract_values)}

if __name__ == "__main__":
    gc.disable()
    compiled, arguments = KERNELS[sys.argv[1]]
    cast(Any, compiled).compile(tuple(map(numba.typeof, arguments())))
