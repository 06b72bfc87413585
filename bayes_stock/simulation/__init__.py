"""Simulation testing and management strategy evaluation. Only a procedure with a fitted model needs PyMC."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
