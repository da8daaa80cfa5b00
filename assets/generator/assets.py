"""The calibration of synthetic contracts."""

from maille.assets.runtime.step import Frames, Inputs, builds
from maille.assets.settings.root import Settings
from maille.warehouse.schema.generator import CALIBRATION

GROUP = "generator"
STATISTICS = ("year", "ages", "wealth.quantiles", "wealth.quantiles_layout", "guarantee")


def is_used(settings: Settings) -> bool:
    return settings.portfolio.file is None


def _calibration_settings(settings: Settings) -> tuple[str, ...]:
    used = ("valuation_date", *(f"generator.{name}" for name in STATISTICS)) if is_used(settings) else ()
    return ("portfolio.file", *used)


@builds(
    *CALIBRATION,
    group=GROUP,
    reads=_calibration_settings,
    adapt=lambda settings: {} if is_used(settings) else {"on_demand": True},
)
def holder_ages(inputs: Inputs) -> Frames:
    import polars as pl

    from maille.assets.generator.calibration import calibrate

    if not is_used(inputs.settings):
        return {table: pl.DataFrame(schema=table.names) for table in CALIBRATION}
    return calibrate(inputs.settings, inputs.notify)


STEPS = (holder_ages,)
