"""Growth, weight, maturity and mortality, by age and by year."""
