"""A stock through the years. The name is plural because ``components.population`` is a function."""
