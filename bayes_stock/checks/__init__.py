"""Checks of a result: its fit to the data, its stability, and what it depends on."""
