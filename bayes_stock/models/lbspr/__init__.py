"""The factory `lbspr`, and the parts that are its own."""

from bayes_stock.models.lbspr.model import lbspr

__all__ = ["lbspr"]
