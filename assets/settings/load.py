"""Reads the settings from a TOML file and `key=value` overrides, and words what is wrong with them."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from maille.assets.settings.base import leaves
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import OfficialMortality
from maille.warehouse.errors import InputError

DEFAULT_FILE = Path("maille.toml")
FILE_SETTINGS = ("portfolio.file", "market.curve", "assumptions.mortality", "assumptions.lapses")

Overrides = Mapping[str, Any] | Iterable[str]


def load_settings(file: str | Path | None = None, overrides: Overrides = ()) -> Settings:
    """The settings of `file` (by default `maille.toml`, if there is one), changed by `overrides`.

    Paths in the file are relative to it. Paths in the overrides are relative to the current folder.
    """
    path = Path(file) if file is not None else DEFAULT_FILE if DEFAULT_FILE.exists() else None
    values = _read(path) if path else {}
    if path:
        _anchor_paths(values, path.parent)
    for key, value in _pairs(overrides):
        _assign(values, key, value)
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(map(_explain, error.errors()))
        source = f" (from {path} and --set)" if path else ""
        raise InputError("\n".join([f"The settings{source} cannot be used:", *problems])) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the settings file {path}: {error.strerror}. Check the path given to -c."
        ) from None
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, text in quotes, "
            "and Windows paths in single quotes."
        ) from None


def _anchor_paths(values: dict[str, Any], folder: Path) -> None:
    for key in FILE_SETTINGS:
        section, name = key.split(".")
        given = values[section].get(name) if isinstance(values.get(section), dict) else None
        if isinstance(given, str) and given not in get_args(OfficialMortality):
            values[section][name] = folder / Path(given).expanduser()


def _pairs(overrides: Overrides) -> Iterator[tuple[list[str], Any]]:
    if isinstance(overrides, Mapping):
        yield from ((key.split("."), value) for key, value in overrides.items())
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise InputError(f"Cannot read --set {override}: write key=value, such as scenarios.count=2000.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        yield key.strip().split("."), value


def _assign(values: dict[str, Any], key: list[str], value: Any) -> None:
    """Set a dotted key. A table is merged into the one that is there, as its dotted keys would be."""
    *sections, name = key
    for depth, section in enumerate(sections):
        values = values.setdefault(section, {})
        if not isinstance(values, dict):
            raise InputError(f"Cannot set {'.'.join(key)}: {'.'.join(key[: depth + 1])} is a value, not a section.")
    if isinstance(value, Mapping) and value:
        for inner, item in value.items():
            _assign(values, [name, inner], item)
    else:
        values[name] = value


def _explain(error: ErrorDetails) -> str:
    known = [name for name, _, _ in leaves(Settings())]
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        given = error["input"]
        key = f"{key}.{next(iter(given))}" if isinstance(given, dict) and given else key
        same_name = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
        nearest = difflib.get_close_matches(key, same_name or known, n=1, cutoff=0)[0]
        return f"  {key} is not a setting. Did you mean {nearest}?"
    message = error["msg"].removeprefix("Value error, ")
    if isinstance(error["input"], dict) and error["type"] == "value_error":
        return f"  {key + ': ' if key else ''}{message}."
    if key.startswith(tuple(f"{name}." for name in FILE_SETTINGS)):  # one error for each kind of value it may take
        return f"  {'.'.join(key.split('.')[:2])} = {error['input']!r}: expected the path of a file."
    return f"  {key} = {error['input']!r}: {message[0].lower()}{message[1:]}."
