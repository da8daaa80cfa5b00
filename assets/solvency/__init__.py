"""Solvency II: the standard formula, own funds and the ratio."""
