"""A folder as the same model in `integrated`."""
