"""Sensitivities and the analysis of change."""
