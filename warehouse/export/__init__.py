"""Exports to workbooks, CSV and Parquet."""
