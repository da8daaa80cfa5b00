"""The funds' assets and opening balance sheets."""
