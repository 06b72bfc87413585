"""A fitted model, its diagnostics and its file."""
