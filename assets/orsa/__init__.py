"""The ORSA: the company rolled along real-world paths, and reverse stress."""
