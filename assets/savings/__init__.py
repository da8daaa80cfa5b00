"""The asset-liability projection and its valuation."""
