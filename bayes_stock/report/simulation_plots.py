"""Figures of a management strategy evaluation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.report import style

if TYPE_CHECKING:
    from bayes_stock.simulation.evaluation import Evaluation

_MEASURES = {
    "p_overfished": "Share of years overfished",
    "p_ever_overfished": "Chance of ever being overfished",
    "p_overfishing": "Share of years with F above FMSY",
    "p_below_Bmsy": "Share of years below BMSY",
    "p_closed": "Share of years closed",
    "yield": "Mean catch ({units} per year)",
    "yield_MSY": "Mean catch ÷ MSY",
    "catch_variability": "Mean yearly change in catch (share)",
    "final_depletion": "Mean final B/B0",
}
_MARKERS = "osD^vPX"


def trade_off(evaluation: Evaluation, x: str = "p_overfished", y: str = "yield", *, ax: Axes | None = None) -> Axes:
    """Each procedure by two columns of ``performance``. Bars are two Monte Carlo errors, where those are known."""
    if (table := getattr(evaluation, "performance", None)) is None:
        raise InputError(f"trade_off takes what simulation.mse returns, not a {type(evaluation).__name__}.")
    refuse_unknown([x, y], _MEASURES, "trade_off", "measure")
    across, up = (style.plain(_MEASURES[name].format(units=evaluation.units)) for name in (x, y))
    ax = style.axes(ax, across, up)
    for position, (name, row) in enumerate(table.iterrows()):
        bars = {f"{axis}err": 2 * row[f"{key}_se"] for axis, key in (("x", x), ("y", y)) if f"{key}_se" in row}
        look = {"color": style.line_style(position)["color"], "marker": _MARKERS[position % len(_MARKERS)]}
        ax.errorbar(row[x], row[y], **bars, **look, linestyle="", label=style.entry(name))
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    return style.finish(ax)
