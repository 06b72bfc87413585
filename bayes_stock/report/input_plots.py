"""Each series of catch, effort and indices as it was read, with no model's fit over it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_stock.report import style
from bayes_stock.stock import Stock

# As many as have a colour each.
_FLEETS_IN_A_FIGURE = 6
_Z_95 = 1.96


def wanted(stock: Stock) -> Iterator[tuple[str, Callable[..., Axes]]]:
    """Each figure's caption, and what draws it. The report draws the sum of the fleets already."""
    fleets = [] if stock.catch is None else list(stock.catch_by_fleet)
    if len(fleets) > 1:
        for start in range(0, len(fleets), _FLEETS_IN_A_FIGURE):
            some = fleets[start : start + _FLEETS_IN_A_FIGURE]
            yield "The catch of each fleet, as it was read.", partial(catch_of_fleets, stock, some)
    if stock.effort is not None:
        yield "The effort, as it was read.", partial(_points, stock.effort, "Effort")
    for name in () if stock.index is None else stock.index:
        has_errors = stock.index_se is not None and name in stock.index_se
        yield f"The index {name}, as it was read{', with 95% intervals' * has_errors}.", partial(index, stock, name)
    if stock.mean_length is not None:
        yield "The mean length, as it was read.", partial(_points, stock.mean_length["mean_length"], style.LENGTH)


def catch_of_fleets(stock: Stock, fleets: list[str], *, ax: Axes | None = None) -> Axes:
    ax = _time_axes(ax, stock.catch, f"Catch ({stock.units})")
    for position, fleet in enumerate(fleets):
        ax.plot(stock.catch_by_fleet[fleet], label=style.entry(fleet), **style.line_style(position))
    return style.finish(ax)


def index(stock: Stock, name: str, *, ax: Axes | None = None) -> Axes:
    values = stock.index[name].dropna()
    ax = _time_axes(ax, values, name)
    ax.plot(values, "o", color=style.BLUE, markersize=4)
    if stock.index_se is not None and name in stock.index_se:
        spread = np.exp(_Z_95 * stock.index_se[name].reindex(values.index))
        ax.vlines(values.index, values / spread, values * spread, color=style.BLUE, linewidth=1)
    if zeros := stock.index_zeros.get(name):
        ax.plot(zeros, np.zeros(len(zeros)), "v", color=style.RED, clip_on=False, label="Read as zero")
    return style.finish(ax)


def _points(values: pd.Series, label: str, *, ax: Axes | None = None) -> Axes:
    ax = _time_axes(ax, values, label)
    ax.plot(values, "o", color=style.BLUE, markersize=4)
    return style.finish(ax)


def _time_axes(ax: Axes | None, values: pd.Series, label: str) -> Axes:
    return style.axes(ax, "Period" if values.index.name == "period" else "Year", style.plain(label))
