"""A stock with ages: one step through time, its adjoint, and the histories and equilibria that are made of it."""
