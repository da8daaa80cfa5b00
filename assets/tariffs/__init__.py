"""Tariffs of borrower insurance, and what they earn."""
