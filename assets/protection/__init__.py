"""The protection line: contracts, products and their projection."""
