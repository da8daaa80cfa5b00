"""One-year own funds by nested simulation, and its shortcuts."""
