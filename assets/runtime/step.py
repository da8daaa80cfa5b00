"""How an asset is declared. Free of Dagster and numba, so that a refresh with nothing stale imports neither."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from maille.assets.runtime.progress import Progress
from maille.assets.runtime.reader import Reader
from maille.assets.settings.root import Compute, Settings
from maille.warehouse.errors import Notify, Severity
from maille.warehouse.schema.model import Table

if TYPE_CHECKING:
    import polars as pl

# Rounding error, relative to the fund: what an identity may be off by.
IDENTITY_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Check:
    """The query `sql/checks/<name>.sql` gives gaps and their places. The largest must be within `tolerance`."""

    name: str
    table: Table
    meaning: str
    tolerance: float = IDENTITY_TOLERANCE
    blocking: bool = True
    severity: Severity | None = Severity.MATERIAL  # of the warning, if a failure does not block. None gives a note
    query: str = ""  # if several checks share one file, its name
    aliases: tuple[tuple[str, str], ...] = ()  # and then each name that it reads, with the table that this stands for


PREVIOUS_CLOSE = "previous_close"  # as a step's `snapshot`: the entity's last close before the valuation date


class Earlier(NamedTuple):
    """A snapshot that a step starts from."""

    label: str
    files: Mapping[str, Path]  # by table
    settings: Mapping[str, str]  # as JSON, by dotted name
    whole_settings: Callable[[], Settings]  # which only a close keeps


class Variant(NamedTuple):
    """A step under other settings. It is the last of `steps`, after the ancestors that it reads."""

    steps: Sequence["Step"]
    settings: Settings


@dataclass(frozen=True)
class Inputs:
    """All that a build may read. Only the declared settings and parents are here, so no fingerprint can miss one."""

    settings: Settings
    compute: Compute
    files: Mapping[str, Path]
    notify: Notify
    progress: Progress
    earlier: Earlier | None = None
    # Each builds the parents of one of the step's `variants`, and gives its inputs and their notices.
    variants: Mapping[str, Callable[[], tuple["Inputs", list[str]]]] = field(default_factory=dict)

    @property
    def read(self) -> Reader:
        return Reader(self.files)


Frames = Mapping[Table, "pl.DataFrame"]
# A table too large for memory is given as a lazy frame, or as one or more blocks with the same columns.
Rows: TypeAlias = "pl.DataFrame | pl.LazyFrame | Iterator[pl.DataFrame]"
# Tables are written in their step's order. A function is called in its turn, and may read those written before it.
# The user's files must have been read by the time the build returns: they are then checked to be unchanged.
Built = Mapping[Table, "Rows | Callable[[Reader], Rows]"]
Build = Callable[[Inputs], Built]
Reads = tuple[str, ...] | Callable[[Settings], tuple[str, ...]]
Adapt = Callable[["Step", Settings], "Step"]


@dataclass(frozen=True, eq=False)
class Step:
    """One build, which makes one or more tables. It is named after the first."""

    tables: tuple[Table, ...]
    group: str
    parents: tuple[Table, ...]
    reads: Reads  # dotted names of settings, or of whole sections
    checks: tuple[Check, ...]
    build: Build
    source: Path | None = None  # the user's file that defines it
    on_demand: bool = False  # too slow for every refresh: it is built only when selected
    required_with: Table | None = None  # a table that is never selected without this step
    adapt: Adapt | None = None  # gives the variant of the step that these settings need
    snapshot: str | None = None  # the setting, among `reads`, that may name a snapshot to start from
    compiles: tuple[str, str] | None = None  # the folder and the name of a kernel that is long to compile
    variants: Mapping[str, Variant] = field(default_factory=dict)  # what it compares its own inputs with, by name
    pinned: Settings | None = None  # in a variant, the settings that it keeps in place of the variant's

    @property
    def name(self) -> str:
        return self.tables[0].name

    def settings_read(self, settings: Settings) -> tuple[str, ...]:
        return self.reads(settings) if callable(self.reads) else self.reads

    def under(self, settings: Settings) -> "Step":
        return self.adapt(self, settings) if self.adapt else self

    def extended(
        self, *, parents: Sequence[Table] = (), reads: Sequence[str] = (), checks: Sequence[Check] = ()
    ) -> "Step":
        """Return the same step with more parents, settings to read, or checks."""
        return replace(
            self,
            parents=tuple(dict.fromkeys((*self.parents, *parents))),
            reads=lambda settings: (*self.settings_read(settings), *reads),
            checks=(*self.checks, *checks),
        )


def builds(
    *tables: Table,
    group: str,
    parents: tuple[Table, ...] = (),
    reads: Reads = (),
    checks: tuple[Check, ...] = (),
    on_demand: bool = False,
    adapt: Adapt | None = None,
    snapshot: str | None = None,
    required_with: Table | None = None,
    compiles: tuple[str, str] | None = None,
) -> Callable[[Build], Step]:
    """Declare the function that builds `tables`."""
    step = partial(Step, tables, group, parents, reads, checks, compiles=compiles)
    return partial(step, on_demand=on_demand, required_with=required_with, adapt=adapt, snapshot=snapshot)


def in_order(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Return `steps` with parents before their children. Raises graphlib.CycleError if that cannot be."""
    makers = {table.name: step for step in steps for table in step.tables}
    graph = {step: [makers[table.name] for table in step.parents] for step in steps}
    return tuple(TopologicalSorter(graph).static_order())


def with_ancestors(wanted: Sequence[Step], steps: Sequence[Step]) -> list[Step]:
    """Return `wanted` and every step that they depend on, in the order of `steps`, which has parents first."""
    chosen: list[Step] = []
    for step in reversed(steps):
        if step in wanted or any(table in child.parents for child in chosen for table in step.tables):
            chosen.append(step)
    return chosen[::-1]


def routine(steps: Sequence[Step]) -> list[Step]:
    """Return the steps of a refresh with no selection."""
    return with_ancestors([step for step in steps if not step.on_demand], steps)


def with_required_steps(wanted: Sequence[Step], steps: Sequence[Step]) -> list[Step]:
    """Return `wanted`, the steps that must come with them, and all their ancestors."""
    chosen = with_ancestors(wanted, steps)
    required = [step for step in steps if any(step.required_with in other.tables for other in chosen)]
    return with_ancestors([*chosen, *required], steps)
