"""Row-scenario-steps per CPU second: the kernel, a NumPy version of the same model, and lifelib."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import numpy_model
from benchmarks.common import print_table, reader, refreshed, verdict
from maille.assets.savings.projection import Company, load_company, project_company
from maille.assets.settings.root import Compute
from maille.kernels.savings.projection import project
from maille.kernels.savings.records import Market

ROWS, SCENARIOS = 10_000, 1_000
LARGE_ROWS, LARGE_SCENARIOS = 1_000_000, 63  # with scenario 0, two full blocks
NUMPY_BLOCKS = (4, 16, 64, 256)  # scenarios at a time: the best is kept
REPEATS = 3
TARGETS = {"lifelib": 100, "numpy": 3}


def measure(folder: Path) -> None:
    company, large = _company(folder, ROWS, SCENARIOS), _company(folder, LARGE_ROWS, LARGE_SCENARIOS)
    ours, ours_large = _kernel_rate(company, ROWS), _kernel_rate(large, LARGE_ROWS)
    numpy_rate, lifelib_rate = _numpy_rate(company), _lifelib_rate()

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


def _company(folder: Path, rows: int, scenarios: int) -> Company:
    settings = {"portfolio.size": rows, "scenarios.count": scenarios, "compression.method": "none"}
    return load_company(reader(refreshed(folder, settings, "assumptions", "model_points", "holdings", "scenarios")))


def least_cpu_time(work: Callable[[], object]) -> float:
    """The best of a few runs, which leaves out compiling."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _kernel_rate(company: Company, rows: int) -> float:
    count, steps = company.market.equity.shape
    return rows * count * (steps - 1) / least_cpu_time(lambda: project_company(company, Compute(threads=1)))


def _numpy_rate(company: Company) -> float:
    [(liabilities, opening)] = company.funds.values()
    rates = []
    for count in NUMPY_BLOCKS:
        arguments = (company.rules, liabilities, opening, Market(*(array[:count] for array in company.market)))
        if count == NUMPY_BLOCKS[0]:  # a ratio means nothing unless both compute the same thing
            expected, found = project(*arguments), numpy_model.project(*arguments)
            np.testing.assert_allclose(found["maturities"], expected["maturities"], rtol=1e-10)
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
