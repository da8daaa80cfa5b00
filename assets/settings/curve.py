"""The settings of the risk-free curve, in `[market]`."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from maille.assets.settings.base import File, Section, option
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.inputs import SPOT_RATE

DEFAULT_DATE = date(2022, 12, 31)


class Curve(Section):
    curve: Annotated[float | File | None, Field(union_mode="left_to_right")] = option(
        None, "EIOPA's workbook, a table, or one flat annual rate. By default, EIOPA's euro curve at 2022-12-31"
    )
    curve_layout: Layout = Layout()
    volatility_adjustment: bool = option(False, "Whether to take EIOPA's curve with the volatility adjustment")

    @model_validator(mode="after")
    def _flat_rate(self) -> Self:
        if isinstance(self.curve, float):
            if not float(SPOT_RATE.minimum or 0) <= self.curve <= float(SPOT_RATE.maximum or 0):
                raise ValueError(f"a flat curve of {self.curve} is {self.curve:.0%} a year: write 3% as 0.03")
            if self.volatility_adjustment:
                raise ValueError("volatility_adjustment applies to EIOPA's curves: add it to the flat rate instead")
        return self
