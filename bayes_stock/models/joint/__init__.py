"""The factory `joint`, and the parts that are its own."""

from bayes_stock.models.joint.model import joint

__all__ = ["joint"]
