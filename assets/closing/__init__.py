"""The company at one date, as arrays that are quick to shock, value and roll forward."""
