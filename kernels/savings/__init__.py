"""The savings projection and its exact compression."""
