"""The factory `growth`, and the parts that are its own."""

from bayes_stock.models.growth.model import growth

__all__ = ["growth"]
