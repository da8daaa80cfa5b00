"""Row-scenario-steps per CPU second: the kernel, a NumPy version of the same model, and lifelib."""

import timeit
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import machine, numpy_model
from benchmarks.common import REPEATS, least_cpu_time, print_table, reader, refreshed, verdict
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.root import Compute
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.records import MarketPaths

ROWS, SCENARIOS = 10_000, 1_000
LARGE_ROWS, LARGE_SCENARIOS = 1_000_000, 63  # with scenario 0, two full blocks
NUMPY_BLOCKS = (4, 16, 64, 256)  # scenarios at a time: the best is kept
TARGETS = {"lifelib": 200, "numpy": 3, "large": 0.5, "threads": 1.7}
# Counted in `kernels/savings/exits.py`, for one reserve of a row in one scenario and year, among rows that lapse alike.
OPERATIONS = {"euro": 9, "unit": 11}
BYTES = 16  # read and written


def measure(folder: Path) -> None:
    model, large = _model(folder, ROWS, SCENARIOS), _model(folder, LARGE_ROWS, LARGE_SCENARIOS)
    ours, ours_large = _kernel_rate(model, ROWS), _kernel_rate(large, LARGE_ROWS)
    numpy_rate, lifelib_rate = _numpy_rate(model), _lifelib_rate()

    def versus(rate: float, target: int) -> list[str]:
        return [f"{rate / 1e6:,.1f}", f"{ours / rate:,.1f}", f"{target}: {verdict(ours / rate >= target)}"]

    print_table(
        ["Model", "Million row-scenario-steps per CPU second", "maille at 10,000 rows over it", "Target"],
        [
            [f"maille, contract by contract, {ROWS:,} rows", f"{ours / 1e6:,.1f}", "", ""],
            [f"maille, contract by contract, {LARGE_ROWS:,} rows", f"{ours_large / 1e6:,.1f}", "", ""],
            [f"The same model in NumPy, {ROWS:,} rows", *versus(numpy_rate, TARGETS["numpy"])],
            ["lifelib savings/CashValue_ME_EX4", *versus(lifelib_rate, TARGETS["lifelib"])],
        ],
    )
    print(
        "\nlifelib's is another model: its steps are months, not years, and it has no assets. "
        "It runs as shipped, on 9 points by 1,000 scenarios."
    )
    gain = _wall_time(model, 1) / _wall_time(model, 2)
    ratios = {
        "large": (f"{LARGE_ROWS:,} rows over {ROWS:,}", ours_large / ours),
        "threads": ("Two threads over one", gain),
    }
    print_table(
        ["Rate", "Ratio", "Target"],
        (
            [name, f"{ratio:.2f}", f"{TARGETS[key]}: {verdict(ratio >= TARGETS[key])}"]
            for key, (name, ratio) in ratios.items()
        ),
    )
    operations = ours * sum(OPERATIONS[name] * share for name, share in _reserves_per_row(model).items())
    moved = ours_large * BYTES * sum(_reserves_per_row(large).values())
    limits = {
        f"Arithmetic at {ROWS:,} rows, billion operations a second": (operations, machine.operations_per_second()),
        f"Memory at {LARGE_ROWS:,} rows, GB a second": (moved, machine.bytes_per_second()),
    }
    print_table(
        ["One thread", "The kernel", "The machine", "Our share"],
        (
            [name, f"{used / 1e9:.1f}", f"{most / 1e9:.1f}", f"{used / most:.0%}"]
            for name, (used, most) in limits.items()
        ),
    )


def _reserves_per_row(model: SavingsModel) -> dict[str, float]:
    [(liabilities, _)] = model.funds().values()
    euro, unit = ((liabilities.rows[name] > 0).mean() for name in ("euro_reserve", "unit_reserve"))
    return {"euro": euro, "unit": unit}


def _wall_time(model: SavingsModel, threads: int) -> float:
    return min(timeit.repeat(lambda: model.project(Compute(threads=threads)), number=1, repeat=REPEATS))


def _model(folder: Path, rows: int, scenarios: int) -> SavingsModel:
    settings = {"portfolio.size": rows, "scenarios.count": scenarios, "compression.method": "none"}
    return SavingsModel.from_tables(
        reader(refreshed(folder, settings, "assumptions", "model_points", "holdings", "scenarios"))
    )


def _kernel_rate(model: SavingsModel, rows: int) -> float:
    count, steps = model.economy.market.equity.shape
    return rows * count * (steps - 1) / least_cpu_time(lambda: model.project(Compute(threads=1)))


def _numpy_rate(model: SavingsModel) -> float:
    [(liabilities, opening)] = model.funds().values()
    [rules], rates = model.rules.values(), []
    for count in NUMPY_BLOCKS:
        arguments = (
            rules.parameters,
            liabilities,
            opening,
            MarketPaths(*(array[:count] for array in model.economy.market)),
        )
        if count == NUMPY_BLOCKS[0]:  # a ratio means nothing unless both compute the same thing
            expected, found = (
                Projection(rules, liabilities, opening, model.economy.blocks).run().accounts,
                numpy_model.project(*arguments),
            )
            np.testing.assert_allclose(found["maturities"], expected["maturities"].T[:count], rtol=1e-10)
        with threadpool_limits(1):  # idle BLAS threads spin, which would count as CPU time
            seconds = least_cpu_time(lambda arguments=arguments: numpy_model.project(*arguments))
        rates.append(ROWS * count * len(liabilities.laws) / seconds)
    return max(rates)


def _lifelib_rate() -> float:
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME_EX4")

    def run() -> None:
        model.clear_all()
        model.Projection.result_pv()

    seconds = least_cpu_time(run)
    return float(len(model.Projection.result_pv()) * model.Projection.max_proj_len() / seconds)
