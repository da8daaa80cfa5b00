"""Estimation from history, and its tests."""
