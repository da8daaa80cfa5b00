"""The projection's parameters, as a table."""

from maille.warehouse.schema.model import Column, Table
from maille.warehouse.schema.runs.audit import SETTING

CODE = Column("code", "text", "", "Text of the file that defines the user's rule").optional("for a parameter")
ASSUMPTIONS = Table(
    "assumptions",
    "One row per parameter of the projection",
    ("setting",),
    (
        SETTING,
        Column("value", "number", "", "Value in force; a switch is 1 or 0, and a rule the number of its line"),
        Column("unit", "text", "", "Unit of the value"),
        Column("origin", "text", "", "Where the value comes from: a source, assumed, or the user"),
    ),
    occasional=(CODE,),
)
