"""Catch advice, control rules and projections. They work from a result alone, and need no PyMC."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["rules"])
