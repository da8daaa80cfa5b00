"""Runs fixed blocks of work over threads or a cluster. Results come back in order, so neither changes a bit."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event
from typing import Any, TypeVar

from maille.assets.runtime import threads
from maille.assets.runtime.cluster_connections import connection
from maille.assets.runtime.progress import Advance
from maille.assets.settings.root import Compute

Block = TypeVar("Block")
Result = TypeVar("Result")


class Ticker:
    """Lets long blocks report their parts, and end early. On a cluster, progress goes by whole blocks instead."""

    def __init__(self, advance: Advance = None, parts: int = 0) -> None:
        self.advance, self.stopped, self._done, self._parts = advance, Event(), count(1), parts

    def tick(self) -> None:
        if self.advance:
            self.advance(next(self._done), self._parts)

    def __reduce__(self) -> tuple[type["Ticker"], tuple[()]]:
        return Ticker, ()


def map_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    compute: Compute | int,
    advance: Callable[[int, int], None] | Ticker | None = None,
    *,
    block_bytes: int = 0,
    at_once: int | None = None,
    store: Callable[[Block, Result], Any] | None = None,
) -> list[Result]:
    """Return `work` of each block, in order. It runs on threads, or on the cluster if `compute` names one.

    work:     for a cluster, is copied once to each worker with all that it refers to. So it must hold its data in
              memory, return all that it finds, and be a function of a module, a method or a `partial` of one.
    compute:  the settings, or a number of threads for work that always stays here.
    at_once:  blocks at a time, here or on each worker. By default, one for each thread with `block_bytes` of memory.
    store:    is called here with each result, and what it returns is kept in the result's place.
    """
    keep = store or (lambda _, result: result)
    if isinstance(compute, Compute) and compute.scheduler and blocks and not threads.on_worker():
        with connection(compute) as cluster:
            report = advance.advance if isinstance(advance, Ticker) else advance
            return cluster.run(work, blocks, at_once or threads.fitting_in_memory(compute, block_bytes), keep, report)
    results = []
    size = compute if isinstance(compute, int) else at_once or threads.thread_count(compute, block_bytes)
    pool = ThreadPoolExecutor(size)
    # Work that is given its threads by number is a part of a larger one: with one thread or block, no hand-over pays.
    run = map if isinstance(compute, int) and min(compute, len(blocks)) == 1 else pool.map
    try:
        for result in run(lambda block: keep(block, work(block)), blocks):
            results.append(result)
            if callable(advance):
                advance(len(results), len(blocks))
    finally:
        if isinstance(advance, Ticker):
            advance.stopped.set()  # so that long blocks end early after an error or Ctrl-C
        pool.shutdown(cancel_futures=True)  # and those not yet started never do
    return results
