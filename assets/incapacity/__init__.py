"""The laws of incapacity and disability."""
