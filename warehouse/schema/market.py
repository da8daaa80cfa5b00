"""The economic scenarios."""

from maille.warehouse.schema.inputs import MATURITY
from maille.warehouse.schema.model import Column, Table

SCENARIO = Column("scenario", "integer", "", "Scenario; 0 is the certainty-equivalent one and enters no average", 0)
BATCH = Column("batch", "integer", "", "Independent batch of scenarios; 0 for scenario 0", 0)
YEAR = Column("year", "integer", "years", "Projection year; 0 is the valuation date", 0)

SCENARIOS = Table(
    "scenarios",
    "One row per risk-neutral scenario and year",
    ("scenario", "year"),
    (
        SCENARIO,
        YEAR,
        BATCH,
        Column("deflator", "number", "", "Discount factor from the end of the year to the valuation date", 0),
        Column("equity", "number", "", "Equity total-return index, from 1. Unit-linked reserves follow it", 0),
        Column("property", "number", "", "Property total-return index, from 1", 0),
        Column("one_year_price", "number", "", "Price at the end of the year of one euro due a year later", 0),
    ),
    large=True,
)

SCENARIO_CURVES = Table(
    "scenario_curves",
    "One row per scenario, year and maturity",
    ("scenario", "year", "maturity"),
    (SCENARIO, YEAR, MATURITY, Column("price", "number", "", "Price at the end of the year of one euro", 0)),
    large=True,
)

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
