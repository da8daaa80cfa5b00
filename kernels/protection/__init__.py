"""Projects protection contracts."""
