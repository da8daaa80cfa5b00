import polars as pl
import pytest

from maille import CheckError
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.validation import conform

SOUND = {"discount_factor": [0.9, 0.8], "maturity": [1, 2], "spot_rate": [0.1, 0.1]}


def test_a_sound_frame_gets_the_declared_columns_and_types():
    frame = conform(YIELD_CURVE, pl.DataFrame(SOUND | {"scratch": [1, 2]}))
    assert frame.schema == {"maturity": pl.Int32, "spot_rate": pl.Float64, "discount_factor": pl.Float64}


@pytest.mark.parametrize(
    "fault",
    [{"maturity": [1, 1]}, *({"discount_factor": [0.9, bad]} for bad in (None, -1.0, float("nan"), float("inf")))],
    ids=str,
)
def test_a_broken_frame_is_refused(fault):
    with pytest.raises(CheckError, match="yield_curve"):
        conform(YIELD_CURVE, pl.DataFrame(SOUND | fault))
