"""A folder cut down for a simpler model: one area, yearly steps, and a catch of dead fish in weight."""
