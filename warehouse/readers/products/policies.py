"""The policies of a user's product: an id, a number of steps, and the columns that its function uses."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.contract_rows import check_ids, warn_of_a_total
from maille.warehouse.readers.headers import Vocabulary, squashed
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.outline import is_filler
from maille.warehouse.readers.products import numbers
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.table import check_layout
from maille.warehouse.readers.unnamed import open_any, refuse_other_totals
from maille.warehouse.schema.inputs import CONTRACT_ID, LONGEST_MATURITY
from maille.warehouse.schema.model import rate
from maille.warehouse.schema.products import PROJECTED_STEPS
from maille.warehouse.sources import Source
from maille.warehouse.text import counted, listed, quoted, suggestion

ID = CONTRACT_ID.name


class PolicyNeeds(NamedTuple):
    """What a product asks of its file."""

    attributes: Sequence[str]
    steps: int | str  # for all policies, or the name of a column
    steps_per_year: int
    defaults: Mapping[str, float]
    refusal: Callable[[str, str], InputError]  # of an attribute, with a cause. It shows where the model uses it


def read_policies(
    source: Source, layout: Layout, setting: str, needs: PolicyNeeds, day: date, notify: Notify
) -> pl.DataFrame:
    """Return `contract_id`, `projected_steps`, each attribute as floats, and the file's other columns."""
    names = list(dict.fromkeys([*needs.attributes, *([needs.steps] if isinstance(needs.steps, str) else [])]))
    columns = [CONTRACT_ID, *(rate(name, "") for name in names)]
    check_layout(layout, columns, setting)
    reading, fields = open_any(source, layout, Vocabulary(columns, layout), notify, setting)
    _adopt(reading, [field for field in fields if not is_filler(field, reading.cells[field.key])], names, needs)
    if ID in reading.fields:
        refuse_other_totals(reading, reading.fields[ID])
    numbers.parse(reading, [ID, *needs.defaults], f"Fill it in, or give {setting}.defaults.{{name}}")
    check_ids(reading)

    found = {name: _values(reading, name, needs.defaults.get(name), day) for name in names}
    steps = _steps(reading, found, needs)
    reading.finish()
    if ID not in reading.fields:
        reading.warn(f"there is no {ID}, so the policies are numbered from 1. To name one, set {setting}.columns.{ID}")
        amounts = [name for name in needs.attributes if name in reading.frame and reading.frame[name].dtype.is_float()]
        if amounts:
            warn_of_a_total(reading, [max(amounts, key=lambda name: abs(found[name].to_numpy()).sum())])
    ids = reading.frame[ID] if ID in reading.fields else pl.int_range(1, len(steps) + 1, eager=True).cast(pl.String)
    own = {ID: ids, PROJECTED_STEPS.name: steps, **{name: found[name] for name in needs.attributes}}
    return pl.DataFrame(own).hstack(reading.other_columns(map(str.lower, own)))


def _adopt(reading: Reading, fields: Sequence[Field], names: Sequence[str], needs: PolicyNeeds) -> None:
    """Give each name its column: the one that the settings choose, or that has this very header, or else nearly."""
    layout, setting, headers = reading.layout, reading.setting, [field.header for field in fields if field.header]
    ignored = set(map(squashed, layout.ignore))
    free = [field for field in fields if field.header and squashed(field.header) not in ignored]
    ids = Vocabulary([CONTRACT_ID], Layout())

    def take(name: str, found: list[Field]) -> None:
        if len(found) > 1:
            raise reading.error(
                f"columns {listed(field.header for field in found)} could each be {name}. Remove one, or choose with "
                f"{setting}.columns.{name} = {quoted(found[0].header)}.",
                column=found[0].header,
            )
        for field in found:
            free.remove(field)
            if name == ID:
                reading.adopt(field, CONTRACT_ID)
            else:
                numbers.adopt(reading, field, name, dates=True)

    for name, header in layout.columns.items():
        take(
            name, [f for f in free if f.header == header] or [f for f in free if squashed(f.header) == squashed(header)]
        )
        if name not in reading.fields:
            raise reading.error(
                f"there is no column {quoted(header)} ({setting}.columns.{name}). {suggestion(header, headers)}"
            )
    spellings: tuple[Callable[[str], str], ...] = (str, squashed, lambda text: squashed(numbers.without_unit(text)))
    for at, spelt in enumerate(spellings):
        for name in (name for name in (ID, *names) if name not in reading.fields):
            wanted = squashed(name) if at else name
            take(name, [field for field in free if wanted and spelt(field.header) == wanted])
    if ID not in reading.fields:
        found = [field for field in free if ids.name(field.header)]
        take(ID, [field for field in found if not ids.is_vague(field.header, ID)] or found)

    for name in (name for name in names if name not in reading.fields):
        near = [f.header for f in free if Vocabulary([rate(name, "")], Layout()).misspelt(f.header)]
        mapping = f"{setting}.columns.{name} = {quoted(near[0] if near else 'its header')}"
        if name in needs.defaults and near:  # the default would stand in for it unseen
            raise reading.error(
                f"column {quoted(near[0])} looks like {name}. If it is, set {mapping}; if not, set "
                f"{setting}.ignore = [{quoted(near[0])}].",
                column=near[0],
            )
        if name not in needs.defaults:
            cause = f"{reading.source} has no column {name}. Its columns are {listed(headers)}."
            cause += f" Correct the name, or set {mapping}."
            raise needs.refusal(name, cause) if name in needs.attributes else InputError(f"{setting}.steps: {cause}")
    taken = {field.key for field in reading.fields.values()}
    reading.others = [field for field in fields if field.key not in taken]


def _values(reading: Reading, name: str, default: float | None, day: date) -> pl.Series:
    if name not in reading.fields:
        reading.warn(f"there is no column {name}, so it is {default:g} for every policy")
        return pl.repeat(default, reading.frame.height, dtype=pl.Float64, eager=True)
    found = numbers.as_numbers(reading.frame[name], day)
    if default is None or not reading.empty[name].any():
        return found
    reading.warn(f"{name} is {default:g} in {counted(int(reading.empty[name].sum()), 'row')} where it is empty")
    return found.fill_null(default)


def _steps(reading: Reading, found: Mapping[str, pl.Series], needs: PolicyNeeds) -> pl.Series:
    """Return each policy's steps. With an end date, they are those that start before it."""
    if isinstance(name := needs.steps, int):
        return pl.repeat(name, reading.frame.height, eager=True)
    steps, most = found[name], LONGEST_MATURITY * needs.steps_per_year
    if name in reading.frame and reading.frame[name].dtype == pl.Date:
        steps = (steps.round(9) / (12 // needs.steps_per_year)).round(9).ceil().clip(0)
    for where, cause, cure in (
        (steps < 0, "a negative number of steps", "Write 0 for a policy that has ended"),
        (steps != steps.floor(), "not a whole number of steps", "Round it"),
        (steps > most, f"over {most:,} steps, the {LONGEST_MATURITY} years of the curve", "End it sooner"),
    ):
        reading.refuse(where.fill_null(False), name, cause, cure)
    if ended := int((steps == 0).sum()):
        reading.warn(f"{counted(ended, 'row')} with no step left, and so no value")
    return steps
