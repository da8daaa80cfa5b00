"""Data quality and control totals."""
