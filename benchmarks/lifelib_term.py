"""lifelib's BasicTerm_ME as inputs of the example `term`. The tables are read from the installed library."""

from pathlib import Path
from typing import Any

import lifelib
import polars as pl

EXAMPLE = Path(__file__).parents[1] / "examples" / "products" / "maille.toml"
BASIC_TERM = Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME"
# lifelib has this law as a formula: 10% in the first year, and 2 points less each year down to 2%.
LAPSES = pl.DataFrame({"year": range(6), "rate": [max(0.1 - 0.02 * year, 0.02) for year in range(6)]})


def basic_term_settings() -> dict[str, Any]:
    """What to `set`, on top of the example's own settings."""
    curve = pl.read_excel(BASIC_TERM / "disc_rate_ann.xlsx").filter(pl.col("year") > 0)
    # The workbook merges the cells of each age.
    tariff = pl.read_excel(BASIC_TERM / "premium_table.xlsx").with_columns(pl.col("age_at_entry").forward_fill())
    term = {
        "file": BASIC_TERM / "model_point_table.xlsx",
        "query": "select policy_id, age_at_entry as entry_age, policy_term as term, policy_count as count, "
        "sum_assured, duration_mth as duration, 12 * policy_term - duration_mth as months_left from source",
        "tables": {"mortality": BASIC_TERM / "mort_table.xlsx", "lapses": LAPSES, "tariff": tariff},
        "discounting": "last_spot",
    }
    return {"market.curve": curve.rename({"year": "maturity", "zero_spot": "spot_rate"}), "model.products.term": term}
