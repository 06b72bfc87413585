"""What the factories share: checking options, choosing priors, and arranging components. Importing it loads no PyMC."""
