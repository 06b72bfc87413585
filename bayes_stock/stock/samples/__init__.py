"""Samples of lengths and ages, from their tables."""
