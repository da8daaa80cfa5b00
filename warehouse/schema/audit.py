"""The tables that say how the others were made."""

from maille.warehouse.schema.model import Column, Table

SETTING = Column("setting", "text", "", "Dotted name of the setting")
TABLE_NAME = Column("table_name", "text", "", "Published table")

ASSUMPTIONS = Table(
    "assumptions",
    "One row per parameter of the projection",
    ("setting",),
    (
        SETTING,
        Column("value", "number", "", "Value in force; a switch is 1 or 0"),
        Column("unit", "text", "", "Unit of the value"),
        Column("origin", "text", "", "Where the value comes from: a source, assumed, or the user"),
    ),
)

SETTINGS = Table(
    "settings",
    "One row per setting that a published table was built with",
    ("setting",),
    (SETTING, Column("value", "text", "", "Its value as JSON; a file is given by its name and SHA-256")),
)

CHECKS = Table(
    "checks",
    "One row per check on the published tables",
    ("check_name",),
    (
        Column("check_name", "text", "", "Name of the check"),
        TABLE_NAME,
        Column("passed", "boolean", "", "Whether the gap is within the tolerance"),
        Column("blocking", "boolean", "", "Whether a failure stops the refresh, or only warns"),
        Column("gap", "number", "", "The largest gap found"),
        Column("tolerance", "number", "", "The largest gap allowed"),
        Column("place", "text", "", "Where the largest gap is"),
    ),
)

NOTICES = Table(
    "notices",
    "One row per warning raised while building the published tables",
    (),
    (TABLE_NAME, Column("message", "text", "", "The warning")),
)

PUBLISHED_TABLES = Table(
    "published_tables",
    "One row per table that an asset built",
    ("table_name",),
    (
        TABLE_NAME,
        Column("fingerprint", "text", "", "Hash of the code, settings, files and parents that it was built from"),
        Column("file", "text", "", "Its Parquet file, relative to the warehouse's folder"),
        Column("row_count", "integer", "rows", "Number of rows"),
    ),
)

WAREHOUSE_INFO = Table(
    "warehouse_info",
    "One row: what wrote this warehouse",
    (),
    (
        Column("format_version", "integer", "", "Version of the warehouse's format"),
        Column("maille_version", "text", "", "Version of the package"),
        Column("published_at", "text", "", "Time of publication, in ISO 8601 and UTC"),
        Column("folder", "text", "", "The folder in which it was published"),
    ),
)

# Written by the publisher itself, and so in every warehouse.
PUBLISHER_TABLES = (SETTINGS, CHECKS, NOTICES, PUBLISHED_TABLES, WAREHOUSE_INFO)
