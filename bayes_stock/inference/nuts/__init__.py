"""The No-U-Turn sampler: its initial points, its warm-up, and when it stops."""
