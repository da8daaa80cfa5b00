"""Two workers on loopback against threads, and what the costs of that run imply for far larger ones."""

import pickle
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import polars as pl

import maille
from benchmarks.common import print_table, reader, refreshed, verdict
from maille.assets.market.real_world.scenarios import one_year_outcomes
from maille.assets.runtime.cluster_connections import keeping_connections
from maille.assets.runtime.cluster_local import local_cluster
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.root import Compute
from maille.assets.solvency.nested.losses import Nest
from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.projection import block_bytes
from maille.warehouse.readers.grid import MAX_ROWS

THREADS = 2  # in all, on either side
CONTRACTS, SCENARIOS, OUTER, INNER = 100_000_000, 1000, 100_000, 1000  # of the runs that are worked out
CORES = (2, 32, 1024)


def measure(
    folder: Path, size: int = 1_000_000, rows: int = 100_000, outer: int = 64, settings: Mapping[str, Any] = {}
) -> None:
    """`size` contracts on exact points, `rows` of them one by one, and `outer` outcomes."""
    for name in ("warm", "tenth", "exact", "each"):
        (folder / name).mkdir()
    refreshed(folder / "warm", {**settings, "portfolio.size": 100}, "valuation")
    tenth = _seconds_to_value(folder / "tenth", {**settings, "portfolio.size": size // 10})
    whole = _seconds_to_value(folder / "exact", {**settings, "portfolio.size": size})
    # From two sizes, since the scenarios and the projection cost the same for any.
    on_exact_points = whole + max(whole - tenth, 0) / (size - size // 10) * (CONTRACTS - size)
    exact = refreshed(folder / "exact", {**settings, "portfolio.size": size}, "valuation", "real_world_parameters")
    parents = ("model_points", "assumptions", "holdings", "scenarios")
    each = refreshed(folder / "each", {**settings, "portfolio.size": rows, "compression.method": "none"}, *parents)

    read = reader(exact)
    one_by_one_model = SavingsModel.from_tables(reader(each))
    model = SavingsModel.from_tables(read, Contracts.published(read, "exact", by_contract=False))
    outcomes = one_year_outcomes(exact["real_world_parameters"], model.economy.curve, outer, 0)
    count = len(model.economy.deflator) - 1
    inner = min(count, INNER)

    def projection(compute: Compute, advance: Callable[[int, int], None] | None = None) -> bytes:
        return _bits(one_by_one_model.project(compute, advance))

    def nested(compute: Compute) -> bytes:
        return b"".join(array.tobytes() for array in Nest(model, inner, None, compute).run(outcomes))

    def warm(compute: Compute) -> None:
        """Loads the kernels, in both workers."""
        few = one_year_outcomes(exact["real_world_parameters"], model.economy.curve, THREADS * LANES, 0)
        Nest(model, 2, None, compute).run(few)

    runs = {f"{rows:,} contracts one by one, {count:,} scenarios": projection, f"Nested, {outer} by {inner}": nested}
    threads, table, costs = Compute(threads=THREADS), [], []
    warm(threads)
    start = perf_counter()
    with local_cluster(THREADS) as cluster, keeping_connections():
        workers = Compute(threads=THREADS, scheduler=cluster.address)
        warm(workers)
        table.append(["Starting the cluster and loading its kernels", "", f"{perf_counter() - start:.1f}", ""])
        expected = {}
        for name, run in runs.items():
            expected[run], seconds, cpu = _timed(run, threads)
            found, on_cluster, _ = _timed(run, workers)
            table.append([name, f"{seconds:.1f}", f"{on_cluster:.1f}", verdict(found == expected[run])])
            costs.append(cpu * on_cluster / seconds)

        def kill(done: int, total: int) -> None:
            if done >= total // 3:
                cluster.workers[0].kill()

        found, seconds, _ = _timed(projection, workers, kill)
        same = found == expected[projection] and cluster.workers[0].poll() is not None
        table.append(["One by one, with a worker killed a third of the way", "", f"{seconds:.1f}", verdict(same)])
    print_table(["Run", "Seconds on 2 threads", "On 2 workers", "Same bits"], table)

    scale = CONTRACTS / rows
    giga = scale / 1e9
    funds = one_by_one_model.funds()
    sent, working = len(pickle.dumps(funds)), max(block_bytes(own) for own, _ in funds.values())
    blocks = len(funds) * -(-(SCENARIOS + 1) // LANES)
    one_by_one = costs[0] * scale * (SCENARIOS + 1) / (count + 1)
    nest = costs[1] * OUTER / outer * INNER / inner
    print_table(
        ["Worked out", "From", *(f"{cores:,} cores" for cores in CORES), "Limit"],
        [
            [
                f"{CONTRACTS:,} contracts on exact points, to the valuation",
                f"{tenth:.1f} s for {size // 10:,}, and {whole:.1f} s for {size:,}",
                *[_duration(on_exact_points)] * len(CORES),
                f"On one machine. A file has at most {MAX_ROWS:,} rows",
            ],
            [
                f"Their projection one by one, {SCENARIOS:,} scenarios",
                f"{costs[0]:.1f} core-seconds",
                *_on_cores(one_by_one, blocks),
                f"{blocks} blocks. {sent * giga:,.0f} GB to each worker, and {working * giga:,.0f} GB a thread",
            ],
            [
                f"Nested, {OUTER:,} by {INNER:,}, without its shortcuts",
                f"{costs[1]:.1f} core-seconds",
                *_on_cores(nest, -(-OUTER // LANES)),
                f"{-(-OUTER // LANES):,} blocks",
            ],
        ],
    )


def _seconds_to_value(folder: Path, settings: Mapping[str, Any]) -> float:
    (folder / "empty.toml").touch()
    start = perf_counter()
    maille.refresh("valuation", config=folder / "empty.toml", set=settings, warehouse=folder, quiet=True)
    return perf_counter() - start


def _timed(run: Callable[..., bytes], *arguments: Any) -> tuple[bytes, float, float]:
    """With its seconds, and this process's CPU seconds."""
    start, cpu = perf_counter(), process_time()
    return run(*arguments), perf_counter() - start, process_time() - cpu


def _bits(frame: pl.DataFrame) -> bytes:
    return frame.drop("fund").to_numpy().tobytes()


def _on_cores(seconds: float, blocks: int) -> list[str]:
    """A core runs whole blocks."""
    return [_duration(seconds / blocks * -(-blocks // cores)) for cores in CORES]


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
