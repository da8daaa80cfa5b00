"""Synthetic rows learnt from a sample, and how faithful they are."""
