"""Tables for SQL and BI tools."""
