"""The risk-free curve."""
