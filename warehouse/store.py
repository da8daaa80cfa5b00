"""The warehouse's folder: immutable Parquet files named by fingerprint, and a receipt for each finished build."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from maille.warehouse.errors import InputError

if TYPE_CHECKING:
    import polars as pl

DEFAULT_FOLDER = Path("warehouse/data")
DATABASE = "maille.duckdb"
FORMAT_VERSION = 1
FINGERPRINT_LENGTH = 20  # hexadecimal digits
TEMPORARY = ".maille-tmp"
_OUR_FILE = re.compile(rf"\w+-[0-9a-f]{{{FINGERPRINT_LENGTH}}}\.(parquet|json)")


@dataclass(frozen=True)
class StoredTable:
    file: str  # relative to the warehouse's folder
    rows: int
    sha256: str


@dataclass(frozen=True)
class CheckResult:
    check_name: str
    table_name: str
    passed: bool
    blocking: bool
    gap: float
    tolerance: float
    place: str


@dataclass(frozen=True)
class Receipt:
    """Proof that a step finished and passed its checks. It is written last, so a killed build leaves none."""

    step: str
    fingerprint: str
    tables: dict[str, StoredTable]
    settings: dict[str, str]
    checks: list[CheckResult]
    notices: list[str]

    @property
    def files(self) -> list[str]:
        return [_file(self.step, self.fingerprint, "json"), *(table.file for table in self.tables.values())]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().resolve()
        self.database = self.folder / DATABASE

    @contextmanager
    def writing(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Be the only writer. The system frees the lock if the process dies."""
        lock = FileLock(self.folder / "refresh.lock")
        try:
            (self.folder / "parquet").mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                on_wait()
                lock.acquire()
        except OSError as error:
            raise InputError(f"Cannot write in {self.folder}: {error.strerror}. Choose another --warehouse.") from None
        try:
            yield
        finally:
            lock.release()

    def write_table(self, name: str, fingerprint: str, frame: "pl.DataFrame") -> StoredTable:
        file = _file(name, fingerprint, "parquet")
        with replacing(self.folder / file) as temporary, temporary.open("wb") as stream:
            frame.write_parquet(stream, compression="zstd", compression_level=1)
        return StoredTable(file, frame.height, file_hash(self.folder / file))

    def write_receipt(self, receipt: Receipt) -> None:
        write_json(self.folder / receipt.files[0], asdict(receipt))

    def receipt(self, step: str, fingerprint: str) -> Receipt | None:
        """The receipt of that build, unless it or any of its files is missing or damaged."""
        try:
            fields = json.loads((self.folder / _file(step, fingerprint, "json")).read_bytes())
            fields["tables"] = {name: StoredTable(**table) for name, table in fields["tables"].items()}
            fields["checks"] = [CheckResult(**check) for check in fields["checks"]]
            receipt = Receipt(**fields)
            intact = all(file_hash(self.folder / table.file) == table.sha256 for table in receipt.tables.values())
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return receipt if intact else None

    def sweep(self, kept: set[str]) -> None:
        """Delete temporaries, and our files that are not in `kept`. One that Windows holds open waits for next time."""
        for path in [*self.folder.iterdir(), *(self.folder / "parquet").iterdir()]:
            unused = (
                path.parent != self.folder and _OUR_FILE.fullmatch(path.name) and f"parquet/{path.name}" not in kept
            )
            if unused or TEMPORARY in path.name:
                with suppress(OSError):
                    path.unlink()


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, swap: Callable[[Path, Path], object] = Path.replace) -> Iterator[Path]:
    """A temporary path that takes the place of `path` in one step, once it is whole and on disk."""
    temporary = path.with_name(path.name + TEMPORARY)
    temporary.unlink(missing_ok=True)
    try:
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        swap(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1), encoding="utf-8")


def refuse_newer_format(version: int, folder: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"The warehouse in {folder} has format {version}, and this maille knows formats up to {FORMAT_VERSION}. "
            "Upgrade maille, or choose another --warehouse."
        )


def _file(name: str, fingerprint: str, suffix: str) -> str:
    return f"parquet/{name}-{fingerprint}.{suffix}"
