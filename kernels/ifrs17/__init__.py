"""The accounting of IFRS 17, for many groups at once."""
