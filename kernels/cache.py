"""Guards numba's cache on disk, so that a damaged file counts as a missing one.

Machine code with one wrong byte could crash or miscalculate, and numba does not check what it loads.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_dir


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("maille"))


@cache
def folder_of(domain: Path) -> Path:
    """numba misses a change to a function that another file calls, so each state of a folder has its own cache.

    That state includes the folders that it imports.
    """
    digest = hashlib.sha256(Path(__file__).with_name("jit.py").read_bytes())
    folders = [domain]
    for folder in folders:
        for source in sorted(folder.glob("*.py")):
            digest.update(text := source.read_bytes())
            for name in re.findall(rb"^from maille\.kernels\.(\w+)", text, re.MULTILINE):
                if (other := domain.parent / name.decode()) not in folders:
                    folders.append(other)
    return cache_folder() / digest.hexdigest()[:16]


def is_compiled(domain: str, name: str) -> bool:
    """Return whether a kernel of that folder has been compiled before. This does not import numba."""
    return any(folder_of(Path(__file__).with_name(domain)).glob(f"*/*.{name}-*.nbi"))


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
