"""What makes a function a factory: its options, its priors, and the record from which it can be built again."""
