"""From a model to a function that gives its log density and gradient."""
