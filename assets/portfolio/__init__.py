"""Contracts, and the model points that stand for them."""
