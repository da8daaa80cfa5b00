"""Keeps, beside the compiled kernels, the slow results that depend on no user's data."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast
from uuid import uuid4

from maille.assets.runtime.fingerprint import code_hash
from maille.kernels.cache import cache_folder
from maille.warehouse.errors import Notify

Result = TypeVar("Result")

MOST_FILES, MOST_BYTES = 64, 20_000_000  # the second for each one
DIGEST = hashlib.sha256().digest_size


def remembered(key: object, work: Callable[[Notify], Result], notify: Notify = lambda _: None) -> Result:
    """Return the result of `work`, and give its notices. The text of `key` must hold all that they depend on."""
    file = cache_folder() / "results" / hashlib.sha256(repr((code_hash(), key)).encode()).hexdigest()
    content = b""
    notices: list[str]
    with suppress(OSError):
        content = file.read_bytes()
    if content[:DIGEST] == hashlib.sha256(content[DIGEST:]).digest():
        result, notices = pickle.loads(content[DIGEST:])
    else:
        notices = []
        result = work(notices.append)
        with suppress(OSError):  # a cache that cannot be written only costs time
            _keep(file, pickle.dumps((result, notices)))
    for notice in notices:
        notify(notice)
    return cast(Result, result)


def _keep(file: Path, content: bytes) -> None:
    if len(content) > MOST_BYTES:
        return
    file.parent.mkdir(parents=True, exist_ok=True)
    for old in sorted(file.parent.iterdir(), key=lambda path: -path.stat().st_mtime)[MOST_FILES:]:
        old.unlink()
    (temporary := file.with_name(uuid4().hex)).write_bytes(hashlib.sha256(content).digest() + content)
    temporary.replace(file)
