"""The tests of the scenarios."""

from maille.warehouse.schema.market import YEAR
from maille.warehouse.schema.model import Column, Table

MARTINGALE_TESTS = Table(
    "martingale_tests",
    "One row per asset and year: its mean deflated value over its price today, which should be 1",
    ("asset", "year"),
    (
        Column("asset", "text", "", "deflator, bond (a ten-year zero-coupon), equity or property"),
        YEAR,
        Column("before_correction", "number", "", "The ratio in the scenarios as drawn"),
        Column("standard_error", "number", "", "Standard error of before_correction").optional("with one batch"),
        Column("after_correction", "number", "", "The ratio in the published scenarios"),
    ),
)
