"""Judging the columns of a table of catch or indices by their numbers and units, as well as by their headings."""
