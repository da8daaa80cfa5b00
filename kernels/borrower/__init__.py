"""Prices and projects loans."""
