"""IFRS 17: groups, measurement and closings."""
