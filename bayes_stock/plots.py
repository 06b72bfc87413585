"""Figures. Each draws on `ax`, or on new axes, and returns them."""

from bayes_stock.report.plots import *  # noqa: F403
from bayes_stock.report.plots import __all__ as __all__
