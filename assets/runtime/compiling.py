"""A first run compiles. It does so on several cores, and tells the user why it pauses."""

import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from maille.kernels.cache import is_compiled


@contextmanager
def compiling_ahead(kernels: Iterable[tuple[str, str]]) -> Iterator[None]:
    """Compile those kernels that never were, each in a process of its own, since numba compiles on one core.

    A step that needs one waits for its place in the cache. If its process fails, the step compiles it.
    """
    with ExitStack() as helpers:
        for domain, name in kernels:
            if not is_compiled(domain, name):
                command = [sys.executable, "-P", "-m", f"maille.kernels.{domain}.ahead", name]
                quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                with suppress(OSError):
                    helpers.callback(helpers.enter_context(subprocess.Popen(command, **quiet)).kill)
        yield


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if anything is compiled within the block. Loading from the cache is not compiling."""
    from numba.core import event

    pending = [announce]

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        def on_start(self, event: Any) -> None:
            while pending:
                pending.pop()()

        def on_end(self, event: Any) -> None:
            """Do nothing: numba requires this method, and the step's own line marks the end."""

    with event.install_listener("numba:compile", FirstCompilation()):
        yield
