"""The figure of an import beside its folder's results."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from bayes_stock.report import style
from bayes_stock.report.style import BLUE, GREY

_SERIES = {"spawning_output": "Spawning output", "recruits": "Recruits"}


def side_by_side(table: pd.DataFrame) -> Figure:
    """Both models' series, above their differences."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    columns = figure.subplots(2, len(_SERIES), height_ratios=(2, 1)).T
    for (above, below), (quantity, label) in zip(columns, _SERIES.items(), strict=True):
        rows = table[table["quantity"] == quantity].astype({"year": int})
        style.axes(above, "Year", label).plot(
            "year", "theirs", "o", data=rows, color=GREY, ms=3, label="Stock Synthesis"
        )
        above.plot("year", "ours", data=rows, color=BLUE, label="bayes-stock")
        above.set_ylim(bottom=0)
        style.axes(below, "Year", "Difference (%)").axhspan(-1, 1, color=GREY, alpha=0.15, linewidth=0)
        below.plot(rows["year"], 100 * (rows["ours"] / rows["theirs"] - 1), color=BLUE)
    columns[0][0].legend(frameon=False)
    return figure
