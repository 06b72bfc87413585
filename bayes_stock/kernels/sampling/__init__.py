"""What the sampler runs for each gradient, whatever the model."""
