"""The loop around a user's function: a block of policies at a time, step by step, with the policies innermost."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from maille.kernels.arrays import Floats, Indices
from maille.kernels.jit import kernel, specialised, typed
from maille.kernels.products import lanes
from maille.kernels.products.lanes import LANES, ROW
from maille.kernels.products.lookup import TableShape

PARTS = 16  # of each total. Adding lanes a fixed distance apart takes vector instructions, and keeps one order

# Each product's copies of `_project` and `_step` have their own values of these names.
COLUMNS = STATES = FLOWS = STATE = FLOW = VALUE = MARK = 0  # three counts, then the first rows of each kind
user: Any = None
step_lanes = workspace = policy_at = state_at = flow_at = tables_at = user


class ProductLayout(NamedTuple):
    """The attributes of the arguments of a user's function, in the order of the arrays' rows."""

    columns: tuple[str, ...]
    state: tuple[str, ...]
    flows: tuple[str, ...]
    tables: tuple[tuple[str, TableShape], ...]


def projection(function: Callable[..., Any], key: str, layout: ProductLayout) -> Callable[..., None]:
    """Return `_project` around `function`, which is compiled for inlining. `key` must change with the function."""
    columns, states, flows = len(layout.columns), len(layout.state), len(layout.flows)
    flow, mark = columns + states, columns + states + 2 * flows
    sizes = {"COLUMNS": columns, "STATES": states, "FLOWS": flows}
    rows = {"STATE": columns, "FLOW": flow, "VALUE": flow + flows, "MARK": mark}
    arguments = {
        "policy_at": lanes.read_only("policy", layout.columns, 0),
        "state_at": lanes.writable(layout.state, columns),
        "flow_at": lanes.writable(layout.flows, flow),
        "tables_at": lanes.lookups(dict(layout.tables), mark),
    }
    key = f"{key} {layout}"
    step = lanes.over_lanes(typed(specialised(_step, key, user=function, **sizes, **rows, **arguments)))
    return kernel(specialised(_project, key, step_lanes=step, workspace=lanes.workspace(mark + 1), **sizes, **rows))


def _step(lane: int, cells: Floats, work: Any, t: int, weights: Floats) -> None:
    for at in range(FLOWS):
        work[(FLOW + at) * ROW + lane] = 0.0
    user(policy_at(work, lane), state_at(work, lane), flow_at(work, lane), t, tables_at(cells, work, lane))
    for at in range(FLOWS):
        work[(VALUE + at) * ROW + lane] += work[(FLOW + at) * ROW + lane] * weights[at]


def _project(
    policies: Floats,
    steps: Indices,
    order: Indices,
    cells: Floats,
    start: int,
    weights: Floats,
    state: Floats,
    later: Floats,
    values: Floats,
    totals: Floats,
) -> None:
    """Run the policies of `order` from step `start`, for as many steps as `weights` has.

    policies: (columns, policies).
    steps:    (policies,) at which each ends. They never rise along `order`, so those that go on are the first lanes.
    cells:    of the tables, as their shapes say.
    weights:  (steps, flows) what one euro of each flow adds to its value.
    state:    (variables, policies) at `start`. If it is empty, all is 0.
    later:    the same, which gets the state after the last step, unless it is empty.
    values:   (flows, policies), which gets the sums of the weighted flows. The first is NaN if a table lacked a key.
    totals:   (steps, flows, PARTS), to which the flows are added.
    """
    work = workspace()
    for first in range(0, order.size, LANES):
        block = order[first : first + LANES]
        for cell in range(STATE * ROW, (MARK + 1) * ROW):
            work[cell] = 0.0
        for lane in range(block.size):
            policy = np.uint64(block[lane])  # so that numba looks for no negative index
            for at in range(COLUMNS):
                work[at * ROW + lane] = policies[at, policy]
            for at in range(STATES if state.size else 0):
                work[(STATE + at) * ROW + lane] = state[at, policy]

        active = block.size
        for t in range(start, min(start + len(weights), steps[block[0]])):
            while steps[block[active - 1]] <= t:
                active -= 1
                for at in range(FLOWS):
                    work[(FLOW + at) * ROW + active] = 0.0
            going = min(max(active, 1), LANES)  # these bounds show the compiler that no two rows overlap
            if t == 0:  # each copy of the loop then knows the answer to the function's own `if t == 0`
                step_lanes(going, (cells, work, t, weights[t - start]))
            else:
                step_lanes(going, (cells, work, t, weights[t - start]))
            for at in range(FLOWS):
                sums = totals[t - start, at]
                for part in range(min(sums.size, PARTS)):  # a constant would be unrolled, and lose its vectors
                    total = -0.0
                    for group in range(LANES // PARTS):
                        total += work[(FLOW + at) * ROW + group * PARTS + part]
                    sums[part] += total

        for lane in range(block.size):
            policy = np.uint64(block[lane])
            for at in range(FLOWS):
                values[at, policy] = work[(VALUE + at) * ROW + lane]
            if np.isnan(work[MARK * ROW + lane]):
                values[0, policy] = np.nan
            for at in range(STATES if later.size else 0):
                later[at, policy] = work[(STATE + at) * ROW + lane]
