"""Builds independent steps side by side, since much of each keeps only one core busy."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from importlib import import_module
from itertools import groupby

from maille.assets.runtime.compiling import compiling_ahead
from maille.assets.runtime.session import Session
from maille.assets.runtime.step import Step
from maille.assets.runtime.threads import thread_count
from maille.warehouse.storage.store import BuildManifest

MOST_AT_ONCE = 3  # each holds its own rows in memory
# Two threads that enter one library by different modules could deadlock, so those that all steps share come first.
SHARED = ("numba", "polars", "pyarrow.parquet", "scipy.linalg", "scipy.special")


def build_all(session: Session, steps: Sequence[Step]) -> list[BuildManifest]:
    """Build `steps`, which have parents first. The error, if any, is that of the first in their order to fail."""
    settings, stale = session.settings, [step for step in steps if step.name not in session.manifests]
    at_once = MOST_AT_ONCE if thread_count(settings.compute) > 1 else 1
    kernels = [step.compiles for step in stale if step.compiles and at_once > 1]
    # These take every core by themselves, and hold every contract in memory.
    if settings.compression.method != "exact" or settings.portfolio.sample or settings.compute.scheduler:
        at_once = 1
    with compiling_ahead(kernels):
        for is_alone, some in groupby(stale, lambda step: at_once == 1 or step.on_demand or step.source is not None):
            if len(group := list(some)) == 1 or is_alone:
                for step in group:
                    session.build(step)
            else:
                _side_by_side(session, group, at_once)
    session.recomputed.sort(key=[step.name for step in session.steps].index)
    return [session.manifests[step.name] for step in steps]


def _side_by_side(session: Session, steps: list[Step], at_once: int) -> None:
    from threadpoolctl import threadpool_limits

    for name in SHARED:
        import_module(name)
    waiting, running, failures = list(steps), dict[Future[BuildManifest], Step](), dict[int, BaseException]()
    # BLAS is limited from outside, so that no step lifts the limit under another.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(at_once) as pool, session.progress.stopping():
        while waiting or running:
            unbuilt = {table for step in (*waiting, *running.values()) for table in step.tables}
            for step in [step for step in waiting if unbuilt.isdisjoint(step.parents)][: at_once - len(running)]:
                waiting.remove(step)
                running[pool.submit(session.build, step)] = step
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                place = steps.index(running.pop(done))
                if error := done.exception():
                    failures[place], waiting = error, [step for step in waiting if steps.index(step) < place]
    if failures:
        raise failures[min(failures)]
