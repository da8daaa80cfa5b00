"""Learning the joint law of a matrix of numbers, and drawing from it."""
