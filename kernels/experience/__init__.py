"""Estimates and smooths laws of decrement."""
