"""Indices of abundance, from their tables."""
