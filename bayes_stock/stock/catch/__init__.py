"""The catch, from its tables."""
