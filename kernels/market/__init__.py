"""Curves and scenario models."""
