"""A stock that is one biomass."""
