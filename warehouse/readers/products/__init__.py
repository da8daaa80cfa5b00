"""The policies and the tables of a user's own product."""
