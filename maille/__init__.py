"""Life insurance valuation as a data pipeline."""
