"""Makes a run a close: refuses a second one, and keeps its settings, its inputs and who made it."""

import getpass
import json
import os
import platform
import re
import shutil
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Settings
from maille.assets.settings.sensitivities import dotted
from maille.warehouse.books import LineBook, books_among
from maille.warehouse.errors import Caution, InputError, Severity
from maille.warehouse.parts import Part
from maille.warehouse.sources import Several, Source, parts_of
from maille.warehouse.storage.closes import (
    RECORD,
    SETTINGS_COPY,
    CloseRecord,
    copies_in,
    read_close,
    start_close,
    write_close,
)
from maille.warehouse.storage.journal import Journal, PublishedRun, name_of_close
from maille.warehouse.storage.store import Store


class Author(NamedTuple):
    """Who asks for a close, and how. `command` holds no secret."""

    command: str
    user: str | None = None  # by default, this process's account


def earlier_close(settings: Settings, journal: Journal) -> PublishedRun | None:
    """Return the close that stands for these settings' entity and date."""
    for entity in {run.entity for run in journal.closes} - {settings.entity}:
        if entity.lower() == settings.entity.lower():
            raise InputError(f"entity is {settings.entity}, and earlier closes are of {entity}. Write it the same way.")
    return journal.standing.get(name_of_close(settings.entity, settings.valuation_date))


def second_close(earlier: PublishedRun, cure: str) -> InputError:
    return InputError(
        f"{earlier.entity} is already closed at {earlier.valuation_date}, since {earlier.published_at}. "
        f"Check entity and valuation_date. To correct that close, {cure}: the first one stays on record."
    )


def opening_warnings(settings: Settings, openings: Mapping[str, PublishedRun]) -> Iterator[Caution]:
    for label, run in openings.items():
        if run.entity != settings.entity:
            yield Caution(
                f"This run of {settings.entity} opens from {label}, which is of {run.entity}. Check its name."
            )


def close_warnings(run: PublishedRun, store: Store, journal: Journal) -> Iterator[Caution]:
    """Yield a warning for each close that opens from the one that `run` replaces, or that has the same contracts."""
    others = [other for other in journal.standing.values() if other.close_name != run.close_name]
    for other in others if (replaced := journal.standing.get(run.close_name)) else ():
        record = read_close(store, str(other.close_id))
        if record and replaced and any(each["run_id"] == replaced.run_id for each in record.openings.values()):
            yield Caution(f"{other.close_name} opens from the close that this one replaces. Replace it too.")
    for book in books_among(run.steps):
        own = _contracts(run, book, store)
        if own and (same := [other.close_name for other in others if _contracts(other, book, store) == own]):
            yield Caution(
                f"{book.setting} holds the same contracts as in the close {same[-1]}. If each close has its own file, "
                "name it with a pattern, such as stock_{entity}_{date}.csv.",
                Severity.GRAVE,
            )


def _contracts(run: PublishedRun, book: LineBook, store: Store) -> tuple[str, str] | None:
    manifest = store.read_manifest(book.table, run.steps.get(book.table, ""))
    if not manifest or not (file := json.loads(manifest.settings.get(book.setting, "null"))):
        return None
    return file["sha256"], manifest.settings.get(f"{book.section}.query", "")


def record_close(
    store: Store, run: PublishedRun, settings: Settings, openings: Mapping[str, PublishedRun], author: Author
) -> None:
    """Write the folder of a close. It counts only once `run` is published."""
    import tomli_w

    folder = start_close(store, str(run.close_id))
    written = _written(settings, folder, ()) | {"entity": run.entity, "valuation_date": settings.valuation_date}
    written.pop("compute", None)  # which moves no figure, and describes this machine
    (folder / SETTINGS_COPY).write_text(tomli_w.dumps(written), encoding="utf-8")
    record = CloseRecord(
        run=run.to_json(),
        openings={label: opening.to_json() for label, opening in openings.items()},
        emptied=list(_emptied(settings, "")),
        closed_at=datetime.now(UTC).isoformat(timespec="milliseconds"),
        closed_by=author.user or _account(),
        command=author.command,
        libraries=libraries(),
        files=copies_in(folder),
    )
    write_close(folder, record)


def settings_of_close(store: Store, run: PublishedRun) -> Settings:
    """Return the settings of a close, which name the copies of its inputs."""
    folder, record = store.closes / str(run.close_id), read_close(store, str(run.close_id))
    found = copies_in(folder)
    changed = [file for file, content in record.files.items() if found.get(file) != content] if record else [RECORD]
    if changed or not record:
        raise InputError(f"{folder / changed[0]} is missing, or has changed since the close. Restore it from a backup.")
    return load_settings(folder / SETTINGS_COPY, dict.fromkeys(record.emptied))


def libraries() -> dict[str, str]:
    """Return the versions of Python and of each library that maille requires."""
    names = (re.split(r"[^\w.-]", line)[0] for line in requires("maille") or () if "extra ==" not in line)
    return {"python": platform.python_version()} | {name: version(name) for name in sorted(names)}


def _account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under a number that has no name
        return f"uid {os.getuid()}"


def _written(value: Any, folder: Path, name: tuple[str, ...]) -> Any:
    """Return the settings that the user gave, as TOML takes them. Each input is copied, and replaced by its copy."""
    if isinstance(value, BaseModel):
        given = {key: item for key, item in value if key in value.model_fields_set}
        # A database's rows are copied as a file, so its query has already run.
        value = given | {"database": None, "query": None} if given.get("database") else given
    if isinstance(value, Mapping):
        items = {str(key): item for key, item in value.items() if item is not None}
        return {key: _written(item, folder, (*name, key)) for key, item in items.items()}
    if isinstance(value, Several):
        return [_written(item, folder, (*name, str(number))) for number, item in enumerate(value.items, 1)]
    if isinstance(value, Source):
        return _copy(value, folder, name)
    if isinstance(value, list | tuple):
        return [_written(item, folder, name) for item in value]
    return value.item() if hasattr(value, "item") else value  # a number of NumPy's


def _emptied(section: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the settings that Python set to None, which TOML cannot say."""
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from _emptied(value, f"{prefix}{name}.")
        elif isinstance(section, Settings) and name == "alternatives":
            changes = dotted({key: {"set": each.set} for key, each in value.items()}, f"{name}.")
            yield from (key for key, item in changes if item is None)
        elif value is None and name in section.model_fields_set:
            yield prefix + name


def _copy(source: Source, folder: Path, setting: tuple[str, ...]) -> str:
    """Copy the files of a source under `folder`, and return the path or the pattern that reads them there."""
    place, number = f"inputs/{_safe('.'.join(setting))}", 1
    while (folder / place).exists():  # two of the user's names may differ only by what a path cannot hold
        place, number = f"{place}-{number}", number + 1
    (folder / place).mkdir(parents=True)
    if is_queries := setting == ("queries", "folder"):
        from maille.assets.runtime.user_queries import query_files

        parts = [Part("", path.name, path) for path in query_files(Path(str(source)))]
    else:
        parts = parts_of(source)
    names = ["/".join(map(_safe, (part.name or "rows.parquet").split("/"))) for part in parts]
    for part, name in zip(parts, names, strict=True):
        (target := folder / place / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(part.content, bytes):
            target.write_bytes(part.content)
        else:
            shutil.copyfile(part.content, target)
    return place if is_queries else f"{place}/{names[0] if len(names) == 1 and '/' not in names[0] else '**'}"


def _safe(name: str) -> str:
    return re.sub(r'^\.*$|[\x00-\x1f/\\:*?"<>|]', "_", name)
