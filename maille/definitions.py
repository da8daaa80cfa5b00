"""The Dagster definitions: `dagster asset materialize -m maille.definitions --select '*'`."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from maille.assets.catalog import STEPS
from maille.assets.graph import SESSION, step_assets, warehouse_asset
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.session import Session, open_session
from maille.assets.settings.load import load_settings
from maille.warehouse.store import DEFAULT_FOLDER


@dg.resource(
    description="The settings and the warehouse of a run, as -c, --set and --warehouse give them to a refresh",
    config_schema={
        "config": dg.Field(str, is_required=False),
        "set": dg.Field([str], default_value=[]),
        "warehouse": dg.Field(str, default_value=str(DEFAULT_FOLDER)),
    },
)
def session(context: dg.InitResourceContext) -> Iterator[Session]:
    options = context.resource_config
    settings = load_settings(options.get("config"), options["set"])
    with open_session(STEPS, settings, Path(options["warehouse"]), Progress(quiet=True)) as opened:
        yield opened


# One process per run: it holds the warehouse's lock, and its kernels use threads.
defs = dg.Definitions(
    assets=[*map(step_assets, STEPS), warehouse_asset(STEPS)],
    resources={SESSION: session},
    executor=dg.in_process_executor,
)
