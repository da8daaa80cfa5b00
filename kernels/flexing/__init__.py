"""The assets that back protection."""
