"""The factory `production`, and the parts that are its own."""

from bayes_stock.models.production.model import production

__all__ = ["production"]
