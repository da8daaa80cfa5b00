"""Approximate model points: the methods, their study and their validation."""
