"""Compression: clusters, and weights that keep totals."""
