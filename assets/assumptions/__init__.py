"""Mortality, lapses and the parameters of the model."""
