"""What every component is made with: kernels as Ops, priors and data as variables, and a model's notes."""
