"""Which rules of Solvency II are in force at a date."""

from collections.abc import Iterable
from datetime import date
from typing import Any

REFORM = date(2027, 1, 30)  # from when Directive 2025/2 applies


def in_force_first(rows: Iterable[dict[str, Any]], day: date) -> list[dict[str, Any]]:
    """Return the rows of a table that has `rules`, starting with those of the rules in force on `day`."""
    in_force = "2027" if day >= REFORM else "2016"
    return sorted(rows, key=lambda row: row["rules"] != in_force)
