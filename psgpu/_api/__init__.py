"""The public functions that do the commands' work."""
