"""Progress and warnings, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Self

from maille.warehouse import log

if TYPE_CHECKING:
    from rich.status import Status

Advance = Callable[[int, int], None] | None  # told the parts done and their total

LOG_PAUSE = 10.0  # seconds between progress lines when the output is not a terminal


@dataclass
class _Shared:
    """What the tasks of one `Progress` have in common."""

    status: "Status | None" = None
    messages: dict[str, str | None] = field(default_factory=dict)  # by task
    said: set[str] = field(default_factory=set)
    last_line: float = 0.0
    is_stopped: bool = False
    lock: Lock = field(default_factory=Lock)


class Progress:
    """A live line in a terminal, and plain lines in a log. `quiet` leaves out the progress."""

    def __init__(self, quiet: bool = False) -> None:
        from rich.console import Console  # slow to import, and a quote does without

        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._quiet = quiet
        self._task, self._shared = "", _Shared()

    def say(self, message: str) -> None:
        if not self._quiet:
            self._console.print(message)
            self._shared.last_line = time.monotonic()

    def say_once(self, message: str) -> None:
        if message not in self._shared.said:
            self._shared.said.add(message)
            self.say(message)

    def warn(self, message: str) -> None:
        log.warn(message, partial(self._console.print, style="yellow"))

    def tell(self, message: str) -> None:
        """Give a plain line, even when quiet."""
        log.tell(message, self._console.print)

    @contextmanager
    def task(self, name: str) -> Iterator[Self]:
        """Show a task under way, beside any others. Give the progress on which it advances."""
        own, shared = copy(self), self._shared
        own._task, shared.last_line = name, time.monotonic()
        self._show(name, name)
        try:
            yield own
        finally:
            self._show(name, None)

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """If the block is interrupted, have the tasks of other threads stop as they next advance."""
        self._shared.is_stopped = False
        try:
            yield
        except BaseException:
            self._shared.is_stopped = True
            raise

    def advance(self, done: int, total: int) -> None:
        if self._shared.is_stopped:
            raise KeyboardInterrupt
        message = f"{self._task}: {done / total:.0%}"
        if self._shared.status:
            self._show(self._task, message)
        elif time.monotonic() - self._shared.last_line > LOG_PAUSE:
            self.say(f"  {message}")

    def _show(self, task: str, message: str | None) -> None:
        shared = self._shared
        if self._quiet or not self._console.is_terminal:
            return
        with shared.lock:
            shared.messages = {name: text for name, text in (shared.messages | {task: message}).items() if text}
            line = self._console.render_str(", ".join(map(str, shared.messages.values())))
            if shared.status is None:
                shared.status = self._console.status(line)
                shared.status.start()
            shared.status.update(line)
            if not shared.messages:
                shared.status.stop()
                shared.status = None
