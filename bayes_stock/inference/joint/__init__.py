"""Fitting several stocks that borrow from each other."""
