"""Reads the settings from a TOML file and `key=value` overrides, and words what is wrong with them."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from maille.assets.settings.base import leaves, read_text
from maille.assets.settings.closes import BLOCKS, Close
from maille.assets.settings.compression import LOSSLESS
from maille.assets.settings.decisions import Alternative, Trade
from maille.assets.settings.generator import Generator, Product
from maille.assets.settings.plan import Sale, YearlyDecisions
from maille.assets.settings.products import ModelProduct, ProductTable
from maille.assets.settings.protection import ProtectionProduct
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import Hedge
from maille.assets.settings.sensitivities import dotted
from maille.assets.settings.tariffs import WhatIf
from maille.warehouse.errors import InputError
from maille.warehouse.readers.assumptions.mortality_layout import MortalityLayout
from maille.warehouse.readers.layout import Layout
from maille.warehouse.sources import Database, Source, as_source, is_table, redacted, shown

DEFAULT_FILE = Path("maille.toml")
FILE_SETTINGS = [name for name, _, field in leaves(Settings()) if "Path" in str(field.annotation)]
# The sections that stand under the user's own names, by the start of their keys. The first that fits counts.
OWN_NAMES: dict[str, type[BaseModel]] = {
    r"generator\.(added_)?products\.": Product,
    r"protection\.products\.": ProtectionProduct,
    r"model\.products\.[^.]+\.tables\.": ProductTable,
    r"model\.products\.": ModelProduct,
    r"borrower\.what_ifs\.": WhatIf,
    r"orsa\.sales\.": Sale,
    r"orsa\.funds\.": YearlyDecisions,
    r"(alternatives\..+\.hedge|investment\.hedges)\.": Hedge,
    r"alternatives\..+\.trades\.": Trade,
    r"alternatives\.": Alternative,
}


class Override(NamedTuple):
    key: list[str]
    value: Any


Overrides = Mapping[str, Any] | Iterable[str | Override]


def load_settings(file: str | Path | None = None, overrides: Overrides = ()) -> Settings:
    """Load the settings of `file` (by default `maille.toml`, if there is one), changed by `overrides`.

    Paths in the file are relative to it. Paths in the overrides are relative to the current folder.
    """
    if file is not None and not (isinstance(file, str | os.PathLike) and isinstance(as_source(file), Path)):
        raise InputError(f"The settings file cannot be {shown(file)}. Give the path of a TOML file on this machine.")
    path = Path(file) if file is not None else DEFAULT_FILE if DEFAULT_FILE.exists() else None
    pairs = list(pairs_of(overrides))
    given = {key[0]: value for key, value in pairs if len(key) == 1}
    try:
        path = path and Close.named_in(given).filled(path)
        values = _read(path) if path else {}
        close = Close.named_in(values | given)
        if path:
            _apply_blocks(values, close, path)
            values = _anchor_paths(values, Settings, path.parent)
        for key, value in pairs:
            _assign(values, key, value)
        settings = Settings.model_validate(close.filled(_anchor_paths(values, Settings, Path())))
        for name, alternative in settings.alternatives.items():
            _settle_databases(settings, alternative.set, f"alternatives.{name}.set")
        return settings
    except ValidationError as error:
        problems = dict.fromkeys(map(_explain, error.errors()))
        source = f" (from {path} and --set)" if path else ""
    # Raised here, so that no traceback holds pydantic's error, which keeps the values.
    raise InputError("\n".join([f"The settings{source} cannot be used:", *problems]))


def with_overrides(settings: Settings, overrides: Mapping[str, Any], place: str) -> Settings:
    """Return the settings that a run would have with these nested `overrides` too, whose paths are anchored."""
    values = _given(settings)
    for key, value in overrides.items():
        _assign(values, [key], value)
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(map(_explain, error.errors()))
    raise InputError("\n".join([f"{place} cannot be used:", *problems]))


def _settle_databases(settings: Settings, changes: dict[str, Any], place: str) -> None:
    """Rewrite an alternative's `changes`, so that each database that they touch stands for a file, with its query.

    An address may be in the alternative and its query outside, or the reverse, and a close keeps only the rows.
    """
    keys = (key.rpartition(".") for key, _ in dotted(changes))
    if not (layouts := sorted({layout for layout, _, key in keys if key in ("database", "query")})):
        return
    own = {name: value for name, value, _ in leaves(with_overrides(settings, changes, place))}
    for layout in layouts:
        stem = layout.removesuffix("_layout")
        for file in (f"{layout}.file", stem, f"{stem}_file"):
            if isinstance(own.get(file), Database):
                _assign(changes, file.split("."), own[file])
                _assign(changes, layout.split("."), {"database": None, "query": None})


def _given(value: Any) -> Any:
    """Return settings as the plain values that the user gave."""
    if isinstance(value, BaseModel):
        value = {key: item for key, item in value if key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _given(item) for key, item in value.items()}
    return [_given(item) for item in value] if isinstance(value, list | tuple) else value


def settings_without_effect(settings: Settings) -> list[str]:
    """Return notes on the settings that were given, but apply to an input that is not in use."""
    portfolio, assumptions, compression = settings.portfolio, settings.assumptions, settings.compression
    generator = settings.generator
    ages, wealth, guarantee = generator.ages, generator.wealth, generator.guarantee
    unused = {
        "portfolio.size": portfolio.file and "size" in portfolio.model_fields_set,
        "portfolio.seed": portfolio.file and portfolio.seed is not None,
        "[generator]": (portfolio.file or portfolio.sample) and generator != Generator(),
        "generator.year": generator.year and not (ages.population or ages.holding or wealth.quantiles),
        "generator.ages.population_layout": ages.population_layout != Layout() and not ages.population,
        "generator.ages.holding_layout": ages.holding_layout != Layout() and not ages.holding,
        "generator.wealth.quantiles_layout": wealth.quantiles_layout != Layout() and not wealth.quantiles,
        "generator.guarantee.rates_layout": guarantee.rates_layout != Layout() and not guarantee.rates,
        "market.curve_layout": settings.market.curve_layout != Layout()
        and not isinstance(settings.market.curve, Source),
        "assumptions.mortality_layout": assumptions.mortality_layout != MortalityLayout()
        and not isinstance(assumptions.mortality, Source),
        "assumptions.lapses_layout": assumptions.lapses_layout != Layout()
        and not isinstance(assumptions.lapses, Source),
        **{f"real_world.{name}": True for name in settings.real_world.without_effect()},
    }
    notes = [f"{name} has no effect with these inputs." for name, is_unused in unused.items() if is_unused]
    if compression.method in LOSSLESS:
        notes += [
            f"compression.{name} has no effect with method {compression.method}: choose one that approximates."
            for name in ("points", "tolerance")
            if getattr(compression, name) is not None
        ]
    if (compression.key or compression.key_file) and compression.method not in ("sql", "induced"):
        notes.append(
            f"Method {compression.method} does not follow your key: only sql and induced do, alone or in the study."
        )
    return notes


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, f"the settings file {path}"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write decimals with a point, text in quotes, "
            "and Windows paths in single quotes."
        ) from None


def _apply_blocks(values: dict[str, Any], close: Close, path: Path) -> None:
    """Take the blocks `[[closes]]` out of `values`, and apply in order those that are for this close."""
    blocks = values.pop(BLOCKS, [])
    if not isinstance(blocks, list) or not all(isinstance(b, dict) and Close.model_fields.keys() & b for b in blocks):
        raise InputError(
            f"{path}: write each block as [[{BLOCKS}]], in double brackets, with the entity or the valuation_date to "
            "which its other settings apply."
        )
    for block in filter(close.is_named_in, blocks):
        for key, value in block.items():
            _assign(values, [key], value)


def _anchor_paths(values: Any, annotation: Any, folder: Path, name: str = "") -> Any:
    """Return `values`, with each text that its declaration takes as a path made relative to `folder`.

    A table where no file is expected is refused here, before a validator can quote its rows.
    """
    kinds = list(_kinds(annotation))
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    if isinstance(values, list):
        return [_anchor_paths(item, annotation, folder, name) for item in values]
    if isinstance(values, dict):
        fields = {key: field.annotation for section in sections for key, field in section.model_fields.items()}
        keyed = any(get_origin(kind) is dict for kind in kinds)  # its keys are the user's, not a section's
        inner = next((get_args(kind)[1] for kind in kinds if get_origin(kind) is dict), None)
        if Alternative in sections and not keyed and isinstance(changes := values.get("set"), Mapping):
            nested: dict[str, Any] = {}
            for each in pairs_of(changes):
                _assign(nested, *each)
            return values | {"set": _anchor_paths(nested, Settings, folder, f"{name}.set")}
        if "database" in fields and not keyed and isinstance(values.get("database"), str):
            values = values | {"database": Database(values["database"], folder=folder)}
        return {
            key: _anchor_paths(item, inner if keyed else fields.get(key), folder, f"{name}.{key}")
            for key, item in values.items()
        }
    if isinstance(values, str) and Path in kinds and values not in kinds and not _is_number(values, kinds):
        source = values if "\n" in values else as_source(values)
        return folder / source if isinstance(source, Path) else source
    if is_table(values) and Path not in kinds:
        raise InputError(f"{name[1:]} cannot be {shown(values)}. Only the setting of a file takes a table.")
    if is_table(values) and name.startswith(".alternatives."):  # no validator converts what is within `set`
        return as_source(values)
    return values


def _kinds(annotation: Any) -> Iterator[Any]:
    """Yield every type and literal within an annotation."""
    yield annotation
    for argument in get_args(annotation):
        yield from _kinds(argument)


def _is_number(text: str, kinds: list[Any]) -> bool:
    return float in kinds and re.fullmatch(r"[-+]?[0-9]*[.]?[0-9]+", text) is not None


def pairs_of(overrides: Overrides) -> Iterator[Override]:
    if isinstance(overrides, Mapping):
        yield from (Override(str(key).split("."), value) for key, value in overrides.items())
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        if isinstance(override, Override):
            yield override
            continue
        if not isinstance(override, str) or is_table(overrides):
            raise InputError(f'set cannot be {shown(overrides)}. Name each setting, as in {{"portfolio.file": table}}.')
        key, equals, text = override.partition("=")
        if not equals or not key.strip() or "://" in key:
            raise InputError(f"Cannot read --set {redacted(override)}: write key=value, such as scenarios.count=2000.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        yield Override(key.strip().split("."), value)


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
        if section := next((each for pattern, each in OWN_NAMES.items() if re.match(pattern, key)), None):
            known = [f"{key.rpartition('.')[0]}.{name}" for name in section.model_fields]
        given = error["input"]
        key = f"{key}.{next(iter(given))}" if isinstance(given, dict) and given else key
        same_name = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
        nearest = difflib.get_close_matches(key, same_name or known, n=1, cutoff=0)[0]
        return f"  {key} is not a setting. Did you mean {nearest}?"
    if error["type"] == "missing":
        return f"  {key} is missing. Give it a value."
    message = error["msg"].removeprefix("Value error, ")
    if isinstance(error["input"], dict) and error["type"] == "value_error":
        return f"  {key + ': ' if key else ''}{message}."
    # A setting that takes a file or something else has one error for each kind of value.
    setting, given = ".".join(map(str, error["loc"][:-1])), shown(error["input"])
    if setting in FILE_SETTINGS and isinstance(error["loc"][-1], str):
        return f"  {setting} = {given}: expected the path of a file."
    return f"  {key} = {given}: {message[0].lower()}{message[1:]}."
