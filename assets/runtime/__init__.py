"""What runs the assets: fingerprints, blocks over threads, checks and progress."""
