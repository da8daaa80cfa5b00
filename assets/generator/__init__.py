"""Synthetic savings contracts: the laws that they follow, and their draws."""
