"""The user's own model: a Python file of rules and products, which is compiled."""
