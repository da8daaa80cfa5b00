"""The user's own products: one function for one policy and one step."""
