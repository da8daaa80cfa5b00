"""What `maille.run` keeps in memory from one call to the next: the tables that it read, and their arrays.

A table's file is named after its fingerprint, and is checked before a run, so its path stands for its content.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

Result = TypeVar("Result")

LARGEST = 64_000_000  # bytes of the files behind one entry

_runs: list[dict[Hashable, Any]] = []  # what each call under way has used
_earlier: dict[Hashable, Any] = {}


@contextmanager
def keeping() -> Iterator[None]:
    """Keep what is used within the block. It replaces what the last block used, unless it is nothing."""
    used: dict[Hashable, Any] = {}
    _runs.append(used)
    try:
        yield
    finally:
        _runs[:] = [each for each in _runs if each is not used]
        if used:
            _earlier.clear()
            _earlier.update(used)


def kept(key: Hashable, files: Iterable[Path], work: Callable[[], Result]) -> Result:
    """Return the result of `work`, which depends on `key` and `files` alone. Nobody may change it."""
    runs, files = _runs[-1:], tuple(files)
    if not runs or sum(file.stat().st_size for file in files) > LARGEST:
        return work()
    if (entry := (key, files)) not in runs[0]:
        found = _earlier.get(entry)
        runs[0][entry] = work() if found is None else found
    return cast(Result, runs[0][entry])
