"""The warehouse's folder: immutable Parquet files named by fingerprint, and a manifest for each finished build."""

import hashlib
import json
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maille.warehouse.errors import InputError, severity_of
from maille.warehouse.schema.model import Table
from maille.warehouse.storage.upgrade import upgraded_notice

if TYPE_CHECKING:
    import polars as pl

DEFAULT_FOLDER = Path("warehouse/data")
DATABASE = "maille.duckdb"
REPORT = "report.html"
VALIDATION = "validation.html"
FORMAT_VERSION = 2
SETTLED = 2.5  # seconds: the coarsest file systems count in twos
FINGERPRINT_LENGTH = 20  # hexadecimal digits
TEMPORARY = ".maille-tmp"
_OUR_FILE = re.compile(rf"\w+-([0-9a-f]{{{FINGERPRINT_LENGTH}}})\.(parquet|json)")


@dataclass(frozen=True)
class StoredTable:
    file: str  # relative to the warehouse's folder
    rows: int
    sha256: str
    # Kept here, so that a table made by another version is published as it was declared then.
    large: bool
    meaning: str
    comments: dict[str, str]
    unused: list[str] = field(default_factory=list)  # the columns that were filled


@dataclass(frozen=True)
class CheckResult:
    check_name: str
    table_name: str
    passed: bool
    blocking: bool
    gap: float
    tolerance: float
    place: str
    meaning: str


@dataclass(frozen=True)
class BuildManifest:
    """Proof that a step finished and passed its checks. It is written last, so a killed build leaves none."""

    step: str
    fingerprint: str
    tables: dict[str, StoredTable]
    built_at: str
    code_hash: str
    parents: dict[str, str]  # table: its fingerprint
    settings: dict[str, str]  # dotted name: its value as JSON
    checks: list[CheckResult]
    notices: list[str]  # a warning is a `Caution`

    def sources(self) -> list[tuple[str, str, str]]:
        """Return the kind, name and value of everything that the fingerprint covers."""
        return [
            ("code", "maille", self.code_hash),
            *(("table", *parent) for parent in self.parents.items()),
            *(("file" if '"sha256":' in value else "setting", name, value) for name, value in self.settings.items()),
        ]


class Store:
    def __init__(self, folder: str | Path) -> None:
        self.folder = local_path(folder, "--warehouse").resolve()
        self.database = self.folder / DATABASE
        self.database_files = (self.database, self.folder / f"{DATABASE}.wal")  # a writer's changes wait in the second
        self.closes = self.folder / "closes"
        self.report = self.folder / REPORT
        self.validation = self.folder / VALIDATION
        self.pages = (self.report, self.validation)
        self.board_notes = {language: self.folder / f"board-{language}.html" for language in ("en", "fr")}
        self.all_pages = (*self.pages, *self.board_notes.values())  # none may outlive the run that it describes

    def snapshot_page(self, page: Path, label: str) -> Path:
        return page.with_stem(f"{page.stem}-{label}")

    def files_of(self, manifests: Iterable[BuildManifest]) -> dict[str, Path]:
        return {name: self.folder / table.file for each in manifests for name, table in each.tables.items()}

    def has_tables(self) -> bool:
        return any(_OUR_FILE.fullmatch(path.name) for path in (self.folder / "parquet").glob("*"))

    def write_blocks(
        self,
        table: Table,
        fingerprint: str,
        blocks: Iterator["pl.DataFrame"],
        comments: Callable[[list[str]], dict[str, str]],
        verify: Callable[["pl.LazyFrame"], None],
    ) -> StoredTable:
        """Store a table. `comments` is given the names of its columns, and `verify` may refuse it before it is kept."""
        import polars as pl

        from maille.warehouse.storage.parquet import write_blocks
        from maille.warehouse.storage.unused import RECORD, filled, unused_columns

        first = next(blocks)
        unused, whole = unused_columns(table, first), (filled(table, block) for block in chain([first], blocks))
        file = _file(table.name, fingerprint, "parquet")
        with replacing(self.folder / file) as temporary:
            rows, names = write_blocks(temporary, whole, {RECORD: ",".join(unused)})
            sha256 = file_hash(temporary)
            verify(pl.scan_parquet(temporary, glob=False, hive_partitioning=False))
        return StoredTable(file, rows, sha256, table.large, table.meaning, comments(names), unused)

    def write_manifest(self, manifest: BuildManifest) -> None:
        fields = asdict(manifest) | {"notices": encode_notices(manifest.notices)}
        write_json(self.folder / _file(manifest.step, manifest.fingerprint, "json"), fields)

    def read_manifest(self, step: str, fingerprint: str) -> BuildManifest | None:
        try:
            fields = json.loads((self.folder / _file(step, fingerprint, "json")).read_bytes())
            fields["tables"] = {name: StoredTable(**table) for name, table in fields["tables"].items()}
            fields["checks"] = [CheckResult(**check) for check in fields["checks"]]
            fields["notices"] = list(map(upgraded_notice, fields["notices"]))
            return BuildManifest(**fields)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def manifest(self, step: str, fingerprint: str) -> BuildManifest | None:
        """Return the manifest of a build, unless it or any of its files is missing or damaged."""
        manifest = self.read_manifest(step, fingerprint)
        with suppress(OSError):
            if manifest and all(file_hash(self.folder / t.file) == t.sha256 for t in manifest.tables.values()):
                return manifest
        return None

    def sweep(self, fingerprints: set[str]) -> int:
        """Delete temporaries, and our files of any other fingerprint. Return the bytes freed."""
        freed = 0
        for path in [*self.folder.iterdir(), *(self.folder / "parquet").iterdir()]:
            ours = path.parent != self.folder and _OUR_FILE.fullmatch(path.name)
            if (ours and ours[1] not in fingerprints) or path.name.endswith((TEMPORARY, f"{TEMPORARY}.wal")):
                with suppress(OSError):  # one that Windows holds open waits for next time
                    size = path.stat().st_size
                    path.unlink()
                    freed += size
        return freed


def settings_of(manifests: Iterable[BuildManifest]) -> dict[str, str]:
    """Return every setting that these builds read, as JSON by dotted name."""
    return {name: value for each in manifests for name, value in each.settings.items()}


def ancestors(tables: Iterable[str], makers: Mapping[str, BuildManifest]) -> list[BuildManifest]:
    """Return the builds of `tables` and all that they come from, each before its parents. `makers` are by table."""
    found: dict[str, BuildManifest] = {}

    def add(own: BuildManifest) -> None:
        if own.step not in found:
            found[own.step] = own
            for parent in own.parents:
                add(makers[parent])

    for table in tables:
        add(makers[table])
    return list(found.values())


def encode_notices(notices: Iterable[str]) -> list[dict[str, Any]]:
    return [{"message": notice, "severity": severity_of(notice)} for notice in notices]


def local_path(given: str | Path, option: str) -> Path:
    """Refuse a URL, which a path would take for a folder named `s3:`. It is not shown, as it may hold a password."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{option} must be a path, and is a {type(given).__name__}.")
    path = Path(given)
    first = "".join(path.parts[:1])
    if not path.drive and re.fullmatch(r".{2,}:|\w{2,}:.*[@?=].*", first):
        raise InputError(
            f"{option} is a URL, and maille writes only to folders of this machine. Give a local or mounted path, "
            "then copy the result."
        )
    return path.expanduser()


def free_name(path: Path) -> Path:
    """Return `path`, or the same with a number if it is taken."""
    names = (path.with_name(f"{path.name}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def file_hash(path: Path) -> str:
    """Return a file's SHA-256. It is not read again while the system shows that nothing has touched it."""
    state = path.stat()
    # A clock can be too coarse to tell two close changes apart. On Windows, `st_ctime` is the time of creation.
    if os.name == "nt" or time.time() - max(state.st_ctime, state.st_mtime) < SETTLED:
        return _hash.__wrapped__(path, ())
    return _hash(path, (state.st_dev, state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns))


@lru_cache(maxsize=4096)
def _hash(path: Path, state: tuple[int, ...]) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, swap: Callable[[Path, Path], object] | None = None) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` in one step, once it is whole and on disk."""
    temporary = path.with_name(path.name + TEMPORARY)
    temporary.unlink(missing_ok=True)
    try:
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        (swap or Path.replace)(temporary, path)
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
