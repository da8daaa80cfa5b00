"""The parameters in force, as a table and back as settings."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
from pydantic import BaseModel, TypeAdapter

from maille.assets.settings.base import leaves, unit_and_origin
from maille.assets.settings.root import Scenarios
from maille.warehouse.schema.calibration import SCENARIO_PARAMETERS

PREFIX = "scenarios."
FITTED, GIVEN = "fitted to ", "set by the user"
TYPES = dict(zip(SCENARIO_PARAMETERS.names, (pl.String, pl.Float64, pl.String, pl.String), strict=True))


def parameter_values(options: Scenarios) -> dict[str, float]:
    """Every number that is a parameter, by dotted name. An entry of a table or a list is named `setting[key]`."""
    return {name: number for name, number, _, _ in _numbers(options)}


def parameter_table(options: Scenarios, sources: Mapping[str, str]) -> pl.DataFrame:
    """`sources` says what each fitted parameter was fitted to."""
    defaults = parameter_values(Scenarios())
    rows = []
    for name, number, unit, origin in _numbers(options):
        unfitted = origin if number == defaults.get(name) else GIVEN
        rows.append((name, number, unit, FITTED + sources[name] if name in sources else unfitted))
    return pl.DataFrame(rows, TYPES, orient="row")


def fitted(options: Scenarios, parameters: pl.DataFrame) -> Scenarios:
    """`options` with the fitted values of the `scenario_parameters` table in place."""
    values: dict[str, Any] = {}
    changed = set()
    for name, number, origin in parameters.select("setting", "value", "origin").iter_rows():
        setting, _, key = name.removeprefix(PREFIX).removesuffix("]").partition("[")
        values[setting] = {**values.get(setting, {}), key: number} if key else number
        if origin.startswith(FITTED):
            changed.add(setting)
    return with_values(options, {setting: values[setting] for setting in changed})


def with_values(section: Any, values: Mapping[str, Any]) -> Any:
    """A copy of a section with these values, by dotted name within it."""
    update: dict[str, Any] = {}
    for name, value in values.items():
        head, _, rest = name.partition(".")
        if rest:
            value = with_values(update.get(head, getattr(section, head)), {rest: value})
        elif isinstance(value, dict):
            value = _typed(section, head, value)
        update[head] = value
    return section.model_copy(update=update)


def _typed(section: BaseModel, name: str, entries: dict[str, float]) -> Any:
    """Entries whose keys are text, as the table or list that the setting declares."""
    listed = isinstance(getattr(section, name), list | tuple)
    adapter: TypeAdapter[Any] = TypeAdapter(type(section).model_fields[name].annotation)
    return adapter.validate_python(list(entries.values()) if listed else entries)


def _numbers(options: Scenarios) -> Iterator[tuple[str, float, str, str]]:
    for name, value, declaration in leaves(options, PREFIX):
        unit, origin = unit_and_origin(declaration)
        if origin:
            entries = dict(enumerate(value)) if isinstance(value, list | tuple) else value
            named = {f"{name}[{key}]": n for key, n in entries.items()} if isinstance(entries, dict) else {name: value}
            yield from ((key, float(n), unit, origin) for key, n in named.items() if isinstance(n, int | float))
