"""Real-world models, estimated from history, and their scenarios."""
