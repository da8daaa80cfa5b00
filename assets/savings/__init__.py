"""Holdings, the asset-liability projection and its valuation."""
