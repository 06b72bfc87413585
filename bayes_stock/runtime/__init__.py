"""What the machine offers, and what every part needs of it: limits, folders, progress, processes, the two stacks."""
