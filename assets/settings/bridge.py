"""The settings of the bridge between two closes."""

from typing import Self

from pydantic import model_validator

from maille.assets.settings.base import File, SettingsSection, option
from maille.warehouse.readers.layout import Layout


class Bridge(SettingsSection):
    enabled: bool = option(True, "Whether a close builds the [bridge](../guides/bridge.md) from the previous one")
    movements: File | None = option(None, "What the savings funds received and paid since the previous close")
    movements_layout: Layout = Layout()

    @model_validator(mode="after")
    def _a_layout_has_a_file(self) -> Self:
        if self.movements is None and self.movements_layout != Layout():
            raise ValueError("movements_layout applies to a file: set bridge.movements, or remove it")
        return self
