"""Figures of a joint fit as a whole."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.report import status_plots, style
from bayes_stock.report.style import BLUE, ORANGE, finish, posterior_label
from bayes_stock.results.result import AS_SHOWN, JointResult, scalars


def borrowing(result: JointResult, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each stock's median and 90% interval in a joint fit, beside those that it had alone."""
    if not isinstance(result, JointResult):
        raise InputError("This figure takes the result of a joint model.")
    table = result.by_stock()
    known = list(table.index.unique("quantity"))
    refuse_unknown([quantity := quantity or result.options["shared"][0]], known, "The joint result", "quantity")
    table, ax = table.xs(quantity, level="quantity"), style.axes(ax, posterior_label(result, quantity), "")
    for prefix, shift, colour, label in (("alone_", -0.15, ORANGE, "alone"), ("", 0.15, BLUE, "jointly")):
        places = np.arange(len(table)) + shift
        ax.hlines(places, table[prefix + "q05"], table[prefix + "q95"], color=colour)
        ax.plot(table[prefix + "q50"], places, "o" if prefix else "s", color=colour, label=label)
    ax.set_yticks(range(len(table)), list(map(style.plain, table.index)))
    ax.set_ylim(len(table) - 0.5, -0.5)
    return finish(ax, from_zero=False)


def figures(result: JointResult) -> Mapping[str, list[tuple[str, partial[Axes]]]]:
    """By the report's section."""
    alike = [name for name in scalars(result.posterior) if name in result.priors]
    return {
        "stocks": [
            (f"{AS_SHOWN.get(x, x)}, alone and jointly.", partial(borrowing, result, x))
            for x in result.by_stock().index.unique(1)
        ],
        "priors": [(name, partial(status_plots.prior_posterior, result, name)) for name in alike],
    }
