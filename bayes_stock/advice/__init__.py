"""Catch advice, control rules and projections. They work from a result alone, and need no PyMC."""
