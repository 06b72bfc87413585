"""What every figure shares: its colours, axes, labels and bands."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from bayes_stock.results.result import AS_SHOWN, Result, by_period, counts_eggs

# Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
AGE, LENGTH, DATE = "Age (years)", "Length (cm)", "Date"
GREY, SIZE = "#666666", (6.4, 3.8)
_COLOURS, _DASHES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY), ("-", "--", "-.", ":")

_NAMES = {
    **{"B_B0": "B/B0", "B_Bmsy": "B/BMSY", "F_Fmsy": "F/FMSY", "Fmsy_M": "FMSY/M", "Bmsy_B0": "BMSY/B0"},
    **{"final_depletion": "Final B/B0", "depletion": "Depletion (B/B0)", "catch": "Catch", "recruits": "Recruits"},
    **{"total_mortality": "Total mortality", "Fmsy": "FMSY", "Bmsy": "BMSY", "landings": "Catch"},
    **{"F_M": "F/M", "M_K": "M/k", "Z_K": "Z/k", "R_R0": "R/R0", "final_SPR": "Final SPR"},
    **{"recent_F_Fmsy": "Recent F/FMSY", "final_B_Bmsy": "Final B/BMSY"},
}
_IN_UNITS_OF_CATCH = (
    "biomass",
    "catch",
    "landings",
    "OFL",
    "MSY",
    "B0",
    "Bmsy",
    "K",
    "catch_limit",
    "annual_recruitment",
)
_RATES = ("M", "M_male", "F", "Fmsy", "mean_F", "r", "k", "Z", "total_mortality", "initial_F")


def line_style(position: int) -> dict[str, Any]:
    """A colour, and a dash for those who print in grey."""
    return {"color": _COLOURS[position % len(_COLOURS)], "linestyle": _DASHES[position % len(_DASHES)]}


def plain(text: object) -> str:
    """Text that matplotlib draws as it is, and not as mathematics."""
    return "".join(x if x.isprintable() else " " for x in str(text)).replace("$", r"\$")


def axis_label(result: Result, quantity: str) -> str:
    """A quantity's name, with its unit."""
    name, units = _NAMES.get(quantity, quantity), result.stock.units
    if quantity in ("biomass", "B0", "Bmsy") and counts_eggs(result):
        return f"{'Spawning output' if quantity == 'biomass' else name} (fish × fecundity)"
    if quantity == "biomass":
        name = "Spawning biomass" if "recruits" in result.posterior else "Biomass"
    if quantity in _IN_UNITS_OF_CATCH:
        return plain(f"{name} ({units})")
    if quantity in ("recruits", "R0"):
        return plain(f"{name} ({units} ÷ unit of weight)")
    if quantity in ("F", "Fmsy") and result.specification.method == "production":
        return f"{name} (share caught per year)"
    if quantity in _RATES or quantity.startswith("Z_"):
        return f"{name} (per {'period' if by_period(result) else 'year'})"
    return plain(name) + " (years)" * quantity.endswith("_a50")


def posterior_label(result: Result, quantity: str) -> str:
    """The same for one of the posterior's own variables, whose OFL need not be that of the advice."""
    if quantity in AS_SHOWN:
        return plain(f"{AS_SHOWN[quantity]} ({result.stock.units})")
    return axis_label(result, quantity)


def axes(ax: Axes | None, xlabel: str, ylabel: str, size: tuple[float, float] = SIZE) -> Axes:
    """The given axes, or those of a new pyplot figure, with their labels."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").subplots()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))
    if xlabel in ("Year", "Period", AGE):
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        ax.ticklabel_format(axis="x", useOffset=False)
    elif xlabel == DATE:
        ax.ticklabel_format(axis="x", useOffset=False)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(_tick))
    return ax


def _tick(value: float, position: int) -> str:
    return f"{value:.3g}" if abs(value) >= 1e8 else f"{value:,.8g}" if abs(value) >= 1e3 else f"{value:.6g}"


def time_axes(result: Result, ax: Axes | None, ylabel: str) -> Axes:
    return axes(
        ax, DATE if result.specification.method == "growth" else "Period" if by_period(result) else "Year", ylabel
    )


def band(ax: Axes, x: ArrayLike, draws: np.ndarray, label: str | None = None, inner: bool = True, **style: Any) -> None:
    """The median of draws by row, with their 90% interval and, if `inner`, their 50% interval."""
    style = {"color": BLUE} | style
    low, lower, middle, higher, high = np.quantile(draws[:: -(-len(draws) // 4000)], [0.05, 0.25, 0.5, 0.75, 0.95], 0)
    ax.plot(x, middle, label=label, marker="o" if np.isfinite(middle).sum() == 1 else None, **style)
    if len(draws) > 1 and np.size(middle) == 1:
        ends = np.ravel([low, lower]), np.ravel([high, higher])
        ax.vlines(np.repeat(x, 2), *ends, style["color"], linewidth=[3, 8], alpha=0.3, label="50% and 90%")
    elif len(draws) > 1:
        shade = {"color": style["color"], "linewidth": 0}
        if inner:
            ax.fill_between(x, lower, higher, alpha=0.3, label="50%", **shade)
        ax.fill_between(x, low, high, alpha=0.14, label="90%" if inner else None, **shade)


def reference(ax: Axes, level: float, label: str, position: int = 0, vertical: bool = False) -> None:
    colour, dash = ("black", RED, GREY)[position], ("--", ":", "-.")[position]
    (ax.axvline if vertical else ax.axhline)(level, label=label, color=colour, linestyle=dash, linewidth=1.2)


def finish(ax: Axes, title: object = None, from_zero: bool = True) -> Axes:
    """Add a legend under the axes, and a title."""
    if from_zero:
        ax.set_ylim(bottom=0)
    if title is not None:
        ax.set_title(plain(title), loc="left", fontsize="medium")
    if labels := ax.get_legend_handles_labels()[1]:
        columns = max(1, min(len(labels), 72 // (max(map(len, labels)) + 6)))
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        ax.legend(ncols=columns, frameon=False, fontsize="small", columnspacing=1.2, **place)
    return ax


def entry(name: object) -> str:
    """A user's name for a legend, which would leave out one that begins with an underscore."""
    return f" {text}" if (text := plain(name)).startswith("_") else text
