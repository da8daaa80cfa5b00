"""maille in Dagster. `build_definitions` gives assets for a code location of your own.

`defs` needs no settings and reads no file when it loads. `served` is what `maille ui` shows.
"""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from maille.api.project import VARIABLE, Overrides, Project, check_selection
from maille.assets.catalog import CLOSED, pipeline, select, without_absent_lines
from maille.assets.dagster.assets import WAREHOUSE, Graph
from maille.assets.dagster.automation import input_sensor, quarter_end
from maille.assets.dagster.column_lineage import column_lineage
from maille.assets.dagster.frames import FrameLoader
from maille.assets.dagster.launch import Launch
from maille.assets.dagster.partitions import close_of, is_dynamic, quarterly_closes
from maille.assets.dagster.run_config import section_type
from maille.assets.settings.base import leaves
from maille.assets.settings.closes import PATTERN
from maille.assets.settings.load import FILE_SETTINGS, Override, load_settings, pairs_of
from maille.assets.settings.root import Settings
from maille.warehouse.errors import InputError
from maille.warehouse.storage.store import DEFAULT_FOLDER, local_path
from maille.warehouse.text import suggestion

__all__ = ["build_definitions", "defs", "quarterly_closes", "served"]  # noqa: F822 (`defs` comes from __getattr__)

Asset = dg.AssetKey | dg.AssetDep | dg.AssetsDefinition | dg.AssetSpec | str | Sequence[str]
Upstream = Asset | Sequence[Asset]


def build_definitions(
    config: str | Path | None = None,
    warehouse: str | Path = DEFAULT_FOLDER,
    key_prefix: str | Sequence[str] | None = None,
    upstream: Mapping[str, Upstream] | None = None,
    closes: "dg.PartitionsDefinition[Any] | None" = None,
    selection: str | Sequence[str] = (),
    set: Overrides = (),
) -> dg.Definitions:
    """Return maille's assets with their checks, a job and its automation, to merge with your own definitions.

    config, set, warehouse: as for `maille.refresh`. Each run reads the settings again.
    key_prefix: goes before each asset's key, and before the names of the job, the schedule and the resources.
    upstream:   by the setting of an input, such as `portfolio.file`, the asset or assets that write it.
    closes:     partitions by date, by entity or by both. Publishing one makes a close.
    selection:  the tables and groups that the asset `warehouse` depends on. By default, those of `maille refresh`, or
                with `closes` those of `maille close`.
    """
    project = Project(config, list(pairs_of(set)), warehouse)
    return _definitions(project, _shown_settings(project, closes), key_prefix, upstream, closes, selection)


def served() -> dg.Definitions:
    return build_definitions(**json.loads(os.environ[VARIABLE]))


def __getattr__(name: str) -> dg.Definitions:
    """Build `defs` only when it is asked for, so that a code location that has its own pays nothing for it."""
    if name != "defs":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = defs = _definitions(Project(), Settings(), None, None, None, ())
    return defs


def __dir__() -> list[str]:
    return sorted({*globals(), "defs"})


def _shown_settings(project: Project, closes: "dg.PartitionsDefinition[Any] | None") -> Settings:
    """Return the settings that the graph follows: with `closes`, those of the first, if they can be known yet."""
    first = closes.get_first_partition_key() if closes and not is_dynamic(closes) else None
    overrides = [*pairs_of(project.set), *pairs_of(close_of(closes, first) if closes and first else {})]
    try:
        return load_settings(project.config, overrides)
    except InputError:
        if closes and (not first or PATTERN.search(str(project.config))):
            return Settings()  # each run reads its own, and says what is wrong with them
        raise


def _definitions(
    project: Project,
    settings: Settings,
    key_prefix: str | Sequence[str] | None,
    upstream: Mapping[str, Upstream] | None,
    closes: "dg.PartitionsDefinition[Any] | None",
    selection: str | Sequence[str],
) -> dg.Definitions:
    selection = [selection] if isinstance(selection, str) else list(selection or (CLOSED if closes else ()))
    check_selection(selection)
    steps, extracts = (
        pipeline(settings),
        {_input(name, settings): _listed(own) for name, own in (upstream or {}).items()},
    )
    if any(step.name == WAREHOUSE for step in steps):
        raise InputError(f"The query {WAREHOUSE}.sql has the name of the asset that publishes. Rename the file.")
    deps = {
        name: [each if isinstance(each, dg.AssetDep) else dg.AssetDep(each) for each in own]
        for name, own in extracts.items()
    }
    published = select(selection, steps)
    shown = without_absent_lines(steps, settings, published)  # or "Materialize all" would value synthetic books
    graph = Graph(shown, settings, published, _prefix(key_prefix), deps, closes, column_lineage(shown))

    own = dg.AssetSelection.assets(graph.key(WAREHOUSE), *(graph.key(t.name) for s in published for t in s.tables))
    # With the extracts that this code location can run, or the job would publish what they wrote last time.
    apart = [each.asset_key for given in extracts.values() for each in given if isinstance(each, dg.AssetDep)]
    assets = dg.AssetSelection.assets(graph.key(WAREHOUSE)).upstream(depth=1) if extracts else own
    job = dg.define_asset_job(
        graph.named("close" if closes else "refresh"),
        assets - dg.AssetSelection.assets(*apart) if apart else assets,
        description="Brings the stale tables up to date, and publishes" + " them as a close" * bool(closes),
    )
    session = graph.named("session")

    @dg.io_manager(required_resource_keys={session}, description="Loads maille's tables as polars frames")
    def frames(context: dg.InitResourceContext) -> FrameLoader:
        launch: Launch = getattr(context.resources, session)
        return FrameLoader(launch, context.instance, context.run)

    return dg.Definitions(
        assets=[graph.assets(), *graph.input_specs()],
        jobs=[job],
        sensors=[] if closes else [input_sensor(graph, own if extracts else job, project.plan, selection)],
        schedules=[quarter_end(graph, job)],
        resources={session: _session(project, selection), graph.named("tables"): frames},
    )


def _prefix(given: str | Sequence[str] | None) -> list[str]:
    parts = [part for name in ([given] if isinstance(given, str) else given or ()) for part in name.split("/") if part]
    if parts and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.-]*", "_".join(parts)):
        raise InputError(f"Dagster cannot use the key_prefix {given!r}. Use letters with no accent, then digits or _.")
    return parts


def _listed(given: Any) -> list[Asset]:
    """Return one asset or several as a list. A list of texts is the path of one key."""
    is_list = type(given) in (list, tuple)  # an AssetKey is a kind of tuple too
    return list(given) if is_list and not all(isinstance(each, str) for each in given) else [given]


def _input(name: str, settings: Settings) -> str:
    """Return the setting that holds an input. A database stands in the place of a file."""
    known = [setting for setting, _, _ in leaves(settings)]
    files = [*FILE_SETTINGS, *(each for each in known if re.fullmatch(r"model\.products\..+\.file", each))]
    section = name.removesuffix(".database")
    stem = section.removesuffix("_layout")
    for setting in (f"{section}.file", stem, f"{stem}_file") if name in known and section != name else (name,):
        if setting in files:
            return setting
    raise InputError(f"upstream: {name} is not the setting of an input. {suggestion(name, files)}")


def _session(project: Project, selection: Sequence[str]) -> dg.ResourceDefinition:
    # Dagster shows and stores a run's configuration, so the definitions' own `set`, with its secrets, stays out of it.
    @dg.resource(
        description="The settings and the warehouse of a run, as -c, --set and --warehouse give them to a refresh",
        config_schema={
            "config": dg.Field(dg.Noneable(str), default_value=project.config and str(project.config)),
            "warehouse": dg.Field(str, default_value=str(local_path(project.warehouse, "warehouse"))),
            "settings": dg.Field(section_type(Settings), is_required=False, description="Settings for this run alone"),
            "set": dg.Field([str], default_value=[], description="The same, each written as key=value"),
            "replace": dg.Field(bool, default_value=False, description="Replace a close whose inputs have changed"),
        },
    )
    def session(context: dg.InitResourceContext) -> Launch:
        given = context.resource_config
        overrides: list[Override] = [
            *pairs_of(project.set),
            *pairs_of(given.get("settings", {})),
            *pairs_of(given["set"]),
        ]
        return Launch(
            given["config"], overrides, local_path(given["warehouse"], "warehouse"), selection, given["replace"]
        )

    return session
