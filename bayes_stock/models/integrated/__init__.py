"""The factory `integrated`, and the parts that are its own."""

from bayes_stock.models.integrated.model import integrated

__all__ = ["integrated"]
