"""Selectivity curves and likelihoods as objects. Choosing one and its priors needs no PyMC."""
