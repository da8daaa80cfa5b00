"""Guards numba's cache on disk, so that a damaged file counts as a missing one.

Machine code with one wrong byte could crash or miscalculate, and numba does not check what it loads.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_dir


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("maille"))


@contextmanager
def verified(folder: Path, name: str) -> Iterator[None]:
    """Delete a kernel's files that are not as they were recorded, let numba load or compile, and record them again.

    Other processes wait meanwhile: two that compiled at once could give one file name to two signatures.
    """

    def hashes() -> dict[bytes, Path]:
        files = sorted(folder.glob(f"{name}-*.nb[ic]"))
        return {f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}".encode(): file for file in files}

    record = folder / f"{name}.sha256"
    with FileLock(folder / f"{name}.lock"):
        recorded = record.read_bytes().splitlines() if record.exists() else []
        for line, file in hashes().items():
            if line not in recorded:
                file.unlink()
        yield
        if (lines := list(hashes())) != recorded:
            record.write_bytes(b"\n".join(lines))
