"""Runs fixed blocks of work over threads. Results come back in order, so the number of threads changes no bit."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

from maille.assets.settings.root import Compute

Block = TypeVar("Block")
Result = TypeVar("Result")

GIGABYTE = 1e9


def thread_count(compute: Compute, block_bytes: int = 0) -> int:
    """The threads to use, when each needs `block_bytes` of working memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(compute.threads or cores, int(compute.memory * GIGABYTE / max(block_bytes, 1))), 1)


def run_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    threads: int,
    advance: Callable[[int, int], None] | None = None,
    stopped: Event | None = None,
) -> list[Result]:
    """`stopped` is set on leaving, so that long blocks can end early after an error or Ctrl-C."""
    results = []
    pool = ThreadPoolExecutor(threads)
    try:
        for result in pool.map(work, blocks):
            results.append(result)
            if advance:
                advance(len(results), len(blocks))
    finally:
        if stopped:
            stopped.set()
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the blocks not yet started
    return results
