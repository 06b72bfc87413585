"""Figures of the models that rest on lengths."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from bayes_stock.advice.fitted_stock import require_result, some
from bayes_stock.advice.spawning_ratio import LEVELS
from bayes_stock.errors import InputError
from bayes_stock.report import style
from bayes_stock.report.status_plots import trajectory
from bayes_stock.report.style import band, finish, reference
from bayes_stock.results.result import Result

_DRAWS = 400


def spr(result: Result, *, ax: Axes | None = None) -> Axes:
    """The spawning potential ratio by year, against a usual target and limit."""
    ax = trajectory(result, "SPR", ax=ax)
    for position, level in enumerate(LEVELS[::2]):
        reference(ax, level, f"SPR of {level:.0%}", position)
    ax.set_ylim(top=1)
    return finish(ax)


def gear_and_maturity(result: Result, ax: Axes | None = None) -> Axes:
    """The last year's selectivity beside maturity, which shows whether fish spawn before they are caught."""
    require_result(result, "This figure")
    if "last_selectivity" not in result.posterior:
        raise InputError(f"The {result.model} result has no selectivity and maturity by length.")
    posterior, ax = result.posterior, style.axes(ax, style.LENGTH, "Share of the fish")
    names = {"last_selectivity": f"selected in {int(posterior['year'][-1])}", "maturity_at_length": "mature"}
    for position, (name, label) in enumerate(names.items()):
        band(ax, posterior["length"], some(posterior[name], _DRAWS), label, False, **style.line_style(position))
    ax.set_xlim(0, 1.25 * float(posterior["linf"].median()))
    return finish(ax)


def wanted(result: Result) -> list[tuple[str, Callable[..., Axes]]]:
    """The report's captions and figures. Those that a result lacks raise an input error."""
    return [
        ("Spawning output per recruit, as a share of that without fishing.", partial(spr, result)),
        ("Fishing mortality on fully selected fish, relative to M.", partial(trajectory, result, "F_M")),
    ]
