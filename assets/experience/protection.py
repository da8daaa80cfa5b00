"""Measured lapses in the products of protection."""

from collections.abc import Mapping
from typing import TypeVar

import polars as pl
from pydantic import BaseModel

Product = TypeVar("Product", bound=BaseModel)


def with_lapses(products: Mapping[str, Product], lapses: pl.DataFrame) -> dict[str, Product]:
    """Each product takes the rates of the segment that has its name, or else those of the whole history."""
    laws = {key[0]: tuple(rows["total"]) for key, rows in lapses.sort("seniority").group_by("segment")}
    return {name: own.model_copy(update={"lapses": laws.get(name, laws[None])}) for name, own in products.items()}
