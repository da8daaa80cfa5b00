"""The yield curve and the economic scenarios."""
