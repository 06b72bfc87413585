"""A stock's data and biology, checked as they are read."""

from bayes_stock.stock.life_history.traits import LifeHistory
from bayes_stock.stock.stock import Stock

__all__ = ["LifeHistory", "Stock"]
