"""Figures of the models that rest on lengths."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bayes_stock.advice.fitted_stock import require_result, some
from bayes_stock.advice.spawning_ratio import LEVELS
from bayes_stock.checks.fit_to_data import observed_group
from bayes_stock.errors import NotApplicableError
from bayes_stock.report import style
from bayes_stock.report.status_plots import trajectory
from bayes_stock.report.style import band, finish, reference
from bayes_stock.results.result import Result
from bayes_stock.stock.life_history import life_curves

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
        raise NotApplicableError(f"The {result.model} result has no selectivity and maturity by length.")
    posterior, ax = result.posterior, style.axes(ax, style.LENGTH, "Share of the fish")
    names = {"last_selectivity": f"selected in {int(posterior['year'][-1])}", "maturity_at_length": "mature"}
    for position, (name, label) in enumerate(names.items()):
        band(ax, posterior["length"], some(posterior[name], _DRAWS), label, False, **style.line_style(position))
    ax.set_xlim(0, 1.25 * float(posterior["linf"].median()))
    return finish(ax)


def cohorts(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each month's lengths, with the curves that `growth` drew through their cohorts and those curves' 90% bands."""
    require_result(result, "This figure")
    if "reference_time" not in result.posterior:
        raise NotApplicableError(f"The {result.model} result did not follow cohorts through monthly samples.")
    (observed,) = observed_group(result, "observed_data", "samples").values()
    times, lengths = (observed[observed.dims[axis]].to_numpy() for axis in (0, 2))
    ax, counts = style.axes(ax, style.DATE, style.LENGTH), observed.to_numpy()[:, 0]
    for time, row in zip(times, counts, strict=True):
        ax.fill_betweenx(lengths, time, time - row / row.max() / 14, step="mid", color=style.GREY, linewidth=0)
    names, dates = ("linf", "k", "reference_length", "reference_time"), np.linspace(times[0] - 0.1, times[-1], 40)
    linf, k, length, passing = (some(result.posterior[name], _DRAWS)[:, None] for name in names)
    # The age at which the curve has the reference length, if it began at age 0.
    age = -np.log((1 - length / linf).clip(1e-9)) / k
    years = range(int(times[0]) - min(int(2 / np.median(k)), 8), int(times[-1] + np.median(age).clip(max=8)) + 1)
    for year in years:
        curves = life_curves.von_bertalanffy(dates - year - passing + age, linf, k, 0.0)
        band(ax, dates, curves, "a cohort's mean" if year == years[0] else None, inner=False)
    ax.set_xlim(dates[0], dates[-1] + 0.02)
    return finish(ax)


def wanted(result: Result) -> list[tuple[str, Callable[..., Axes]]]:
    """The report's captions and figures. Those that a result lacks raise `NotApplicableError`."""
    return [
        ("Spawning output per recruit, as a share of that without fishing.", partial(spr, result)),
        ("Fishing mortality on fully selected fish, relative to M.", partial(trajectory, result, "F_M")),
        ("Recruitment, relative to its mean without fishing.", partial(trajectory, result, "R_R0")),
        ("The lengths of each month, and the cohorts that grow through them.", partial(cohorts, result)),
    ]
