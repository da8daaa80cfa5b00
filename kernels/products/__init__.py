"""Runs a user's function of one policy and one step over many policies."""
