"""How a setting is declared."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from maille.warehouse.errors import InputError
from maille.warehouse.readers.layout import Layout
from maille.warehouse.sources import Database, Source, as_source


def _not_a_timestamp(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("write a date as 2022-12-31")
    return value


def _local(value: object) -> Path:
    if not isinstance(value, str | Path) or not isinstance(path := as_source(value), Path):
        raise ValueError("expected a path on this machine")
    return path


Day = Annotated[date, BeforeValidator(_not_a_timestamp)]
OptionalDay = Annotated[date | None, BeforeValidator(_not_a_timestamp)]
File = Annotated[Source, PlainValidator(as_source)]  # a table, wherever it is kept
LocalPath = Annotated[Path, PlainValidator(_local)]
SHARE: dict[str, Any] = {"ge": 0, "le": 1}


class SettingsSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _a_database_stands_for_a_file(cls, values: Any) -> Any:
        """Put a database in the file's setting, so that every rule on the user's own data holds for it too."""
        if not isinstance(values, dict):
            return values
        if issubclass(cls, Layout):
            values = _with_database(values, values, "file", "")
        for name, layout in list(values.items()):
            stem = str(name).removesuffix("_layout")
            if stem != name and name in cls.model_fields and isinstance(layout, dict | Layout):
                file = stem if stem in cls.model_fields else f"{stem}_file"
                values = _with_database(values, dict(layout), file, name)
        return values

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and annotation not in (bool, bool | None):
            raise ValueError("true and false are not valid here")
        return value

    def was_set(self, name: str) -> bool:
        """Return whether the user wrote this setting, even at its default."""
        section, _, leaf = name.rpartition(".")
        return leaf in (getattr(self, section) if section else self).model_fields_set

    def changed(self, names: Iterable[str]) -> list[str]:
        """Return those of these settings that are not at their default."""
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]


class Sections(dict[str, Any]):
    """Sections under the user's own names. Each of their settings is a leaf, which a step can read alone."""


def _with_database(values: dict[str, Any], layout: dict[str, Any], file: str, name: str) -> dict[str, Any]:
    """Return `values`, with the database of the layout called `name` as their `file`. The layout keeps no password."""
    given, query, prefix = layout.get("database"), layout.get("query"), name and f"{name}."
    if isinstance(known := values.get(file), Database):  # read before, and perhaps given another address or query
        if query is None:
            return values
        given = given if isinstance(given, Database) else known
    elif not isinstance(given, str | Database):
        return values
    elif known is not None:
        raise ValueError(f"{file} and {prefix}database are both set: keep one")
    if not isinstance(query, str) or not query.strip():
        raise ValueError(f'{prefix}database needs a query: set {prefix}query = "select * from your_table"')
    database = replace(Database(given) if isinstance(given, str) else given, query=query)
    database = known if known == database else database  # which holds the rows that it has fetched
    layout = layout | {"database": str(database)}
    return (values | {name: layout} if name else layout) | {file: database}


def parameter(default: Any, unit: str, meaning: str, origin: str = "assumed", **limits: Any) -> Any:
    """Declare a number that moves results: it has a default, a unit and an origin."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "origin": origin}, **limits)


def option(default: Any, meaning: str, **limits: Any) -> Any:
    """Declare a choice of input or method."""
    return Field(default, description=meaning, **limits)


def first_problem(error: ValidationError) -> str:
    """Return the first of pydantic's complaints, after the name of its setting if it has one."""
    problem = error.errors()[0]
    cause = problem["msg"].removeprefix("Value error, ")
    return ": ".join(filter(None, (".".join(map(str, problem["loc"])), cause[0].lower() + cause[1:])))


def leaves(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, FieldInfo]]:
    """Yield the dotted name, value and declaration of every setting that `section` holds."""
    for name, value in vars(section).items():
        if isinstance(value, BaseModel):
            yield from leaves(value, f"{prefix}{name}.")
        elif isinstance(value, Sections):
            for key, inner in value.items():
                yield from leaves(inner, f"{prefix}{name}.{key}.")
        else:
            yield prefix + name, value, type(section).model_fields.get(name, FieldInfo())  # or a property


def unit_and_origin(declaration: FieldInfo) -> tuple[str, str]:
    extra = declaration.json_schema_extra if isinstance(declaration.json_schema_extra, dict) else {}
    return str(extra.get("unit", "")), str(extra.get("origin", ""))


def read_text(path: Path, described: str) -> str:
    """Read a file that people edit by hand, in whichever encoding their editor saved it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {described}: {error.strerror}. Check its path.") from None
    try:
        return content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
