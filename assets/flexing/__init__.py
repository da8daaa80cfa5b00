"""The stochastic value of protection, against its fund's assets."""
