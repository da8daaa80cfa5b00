"""Holds a frame to its table's declaration."""

from typing import Any

import dataframely as dy
import polars as pl
from dataframely.exc import ValidationError

from maille.warehouse.errors import CheckError
from maille.warehouse.schema.model import Column, Table

_RULES = {"text": dy.String, "integer": dy.Int32, "number": dy.Float64, "date": dy.Date, "boolean": dy.Bool}


def conform(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """`frame` with the declared columns, order and types. NaN, infinity and any broken constraint are refused."""
    if not table.columns:  # a user's query
        return frame
    columns = table.columns if table.open else table.present(frame.columns)
    rules = {column.name: _rule(column, column.name in table.key) for column in columns}
    declared = frame.select(pl.col(name).cast(rule.dtype) for name, rule in rules.items())
    schema: Any = type(table.name, (dy.Schema,), rules)
    try:
        schema.validate(declared)
    except ValidationError as error:
        raise CheckError(
            f"Table {table.name} breaks its schema, so nothing was published. Look for an extreme input.\n{error}"
        ) from None
    return declared.hstack(frame.drop(table.names)) if table.open else declared


def _rule(column: Column, in_key: bool) -> Any:
    limits: dict[str, Any] = {"min": column.minimum, "max": column.maximum}
    if column.choices:
        limits["check"] = lambda values: values.is_in(column.choices)
    given = {name: limit for name, limit in limits.items() if limit is not None}
    return _RULES[column.kind](nullable=column.nullable, primary_key=in_key, **given)
