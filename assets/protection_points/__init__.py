"""Model points of the protection line."""
