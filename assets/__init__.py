"""The settings, and the pipeline's assets by domain."""
