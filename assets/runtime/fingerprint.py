"""Fingerprints: a table is stale when the code, its settings, its files or its parents have changed."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from maille.assets.settings.base import Sections, leaves
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError
from maille.warehouse.sources import Source, parts_of
from maille.warehouse.storage.store import FINGERPRINT_LENGTH, file_hash

LAYERS = ("maille", "maille.assets", "maille.kernels", "maille.sql", "maille.warehouse")
LIBRARIES = ("duckdb", "fastexcel", "numba", "numpy", "polars", "pymort", "scikit-learn", "scipy")
OTHER_FORMS = {
    "market.curve": " For a flat curve, write a decimal such as 0.03.",
    "assumptions.mortality": " The built-in tables are TG05 and TH00-02.",
}

Model = TypeVar("Model", bound=BaseModel | Sections)


def fingerprint(step: str, settings: Mapping[str, str], parents: Iterable[str]) -> str:
    content = json.dumps([step, code_hash(), sorted(settings.items()), sorted(parents)])
    return hashlib.sha256(content.encode()).hexdigest()[:FINGERPRINT_LENGTH]


def fingerprint_of_run(steps: Mapping[str, str]) -> str:
    return hashlib.sha256(json.dumps(sorted(steps.items())).encode()).hexdigest()[:FINGERPRINT_LENGTH]


@cache
def code_hash() -> str:
    """Return a hash of the package's sources and of the versions of the libraries that compute with it."""
    sources = {source for layer in LAYERS for source in _sources(Path(str(import_module(layer).__file__)).parent)}
    parts = sorted(f"{source.name} {file_hash(source)}" for source in sources)
    return hashlib.sha256(repr([parts, [version(library) for library in LIBRARIES]]).encode()).hexdigest()


def restrict(section: Model, names: Iterable[str]) -> Model:
    """Return a copy that has only the named settings: reading any other raises AttributeError."""
    inner: dict[str, list[str]] = {}
    for name in names:
        head, _, rest = name.partition(".")
        inner.setdefault(head, []).append(rest)
    values = {head: section[head] if isinstance(section, Sections) else getattr(section, head) for head in inner}
    kept = {head: value if "" in inner[head] else restrict(value, inner[head]) for head, value in values.items()}
    if isinstance(section, Sections):
        return cast(Model, Sections(kept))
    copy = section.model_copy()
    vars(copy).clear()
    vars(copy).update(kept)
    return copy


def describe(settings: Settings) -> dict[str, str]:
    return {name: describe_value(name, value) for name, value, _ in leaves(settings)}


def without_idle_defaults(own: Mapping[str, str], other: Mapping[str, str]) -> dict[str, str]:
    """Return the settings `own`, less those at their default that `other` lacks, as an earlier version does."""
    # The default company and a user's own differ in a few defaults.
    defaults = {
        (name, describe_value(name, default))
        for name, value, declared in leaves(Settings())
        for default in (value, declared.get_default(call_default_factory=True))
    }
    return {name: value for name, value in own.items() if name in other or (name, value) not in defaults}


def describe_value(name: str, value: object) -> str:
    """Return a setting's value as JSON. A file counts by its name and bytes, not by its folder or its time."""

    def plain(item: object) -> object:
        if isinstance(item, Source):
            return _file(name, item)
        return vars(item) if isinstance(item, BaseModel) else str(item)

    return json.dumps(value, default=plain, sort_keys=True)


def _file(setting: str, source: Source) -> dict[str, Any]:
    try:
        hashes = [(part.name, _hash(part.content)) for part in parts_of(source)]
    except InputError as error:
        error.args = (f"{setting}: {error}",)
        raise
    except OSError as error:
        raise InputError(
            f"{setting}: cannot read {error.filename or source}: {error.strerror}. Check the path: in a settings file "
            f"it is relative to that file, and after --set to the current folder.{OTHER_FORMS.get(setting, '')}"
        ) from None
    alone = len(hashes) == 1 and hashes[0][0] in ("", source.name)
    return {"name": source.name, "sha256": hashes[0][1] if alone else _hash(json.dumps(hashes).encode())}


def _hash(content: Path | bytes) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    if content.exists() and not content.is_file():  # a pipe could be read only once
        raise InputError(f"{content} is not a file. Give the path of a file.")
    return file_hash(content)


def _sources(package: Path) -> Iterator[Path]:
    for path in package.iterdir():
        if path.suffix in (".py", ".sql", ".html", ".css"):
            yield path
        elif path.is_dir() and ((path / "__init__.py").exists() or package.name == "sql"):
            yield from _sources(path)
