"""One file per family of methods. Each lists its own in METHODS, and is found without being named elsewhere."""
