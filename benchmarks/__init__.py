"""Measurements of speed, memory and Monte Carlo accuracy. Run `make benchmark`."""
