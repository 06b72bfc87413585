"""Choosing priors and fitting data, in the ways that several factories share."""
