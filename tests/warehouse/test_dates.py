from datetime import date

import polars as pl
from dateutil.relativedelta import relativedelta
from hypothesis import example, given, settings
from hypothesis import strategies as st

from maille.warehouse.dates import completed_years, projection_year

DATES = st.dates(date(1900, 1, 1), date(2100, 1, 1))


@settings(max_examples=200)
@given(DATES, DATES)
@example(date(2000, 2, 29), date(2023, 2, 28))
@example(date(2000, 2, 29), date(2024, 2, 28))
@example(date(2000, 2, 29), date(2023, 3, 1))
@example(date(2023, 2, 28), date(2024, 2, 28))
@example(date(2022, 12, 31), date(2027, 12, 31))
@example(date(2022, 12, 31), date(2022, 12, 31))
def test_whole_years_agree_with_dateutil(one, other):
    start, end = sorted((one, other))
    assert pl.select(completed_years(pl.lit(start), end)).item() == relativedelta(end, start).years
    year = next(t for t in range(1, 202) if start + relativedelta(years=t) >= end)
    assert pl.select(projection_year(pl.lit(end), start)).item() == year


def test_a_year_from_the_end_of_february_runs_to_the_end_of_february():
    assert pl.select(projection_year(pl.lit(date(2024, 2, 29)), date(2023, 2, 28))).item() == 1
