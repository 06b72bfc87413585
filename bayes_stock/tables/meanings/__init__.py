"""What the headings of a table of catch or indices mean: the role of each column, its unit, and its errors."""
