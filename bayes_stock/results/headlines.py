"""The few figures of a result that are read first."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes_stock.priors import Fixed
from bayes_stock.runtime.display import figure

if TYPE_CHECKING:
    from bayes_stock.results.result import Result


def format_for(name: object, value: float) -> str:
    return f"{value:.1f}" if str(name).startswith("change_year") else figure(value)


def headlines(result: Result) -> pd.DataFrame:
    """Status and reference points as text, or else every parameter of a model that has none."""
    summary, units, posterior = result.summary(), result.stock.units, result.posterior
    rows = {}
    if "year" in posterior.coords:
        year = int(posterior["year"][-1])
        if "OFL" in summary.index:
            rows[f"Catch at FMSY in {year}, {units}"] = summary.loc["OFL"]
        unit = "period " if result.stock.catch is not None and result.stock.catch.index.name == "period" else ""
        for name, at, label in (("B_B0", year, "B/B0"), ("B_Bmsy", year, "B/BMSY"), ("F_Fmsy", year - 1, "F/FMSY")):
            if name in posterior:
                levels = posterior[name].sel(year=at).quantile([0.05, 0.5, 0.95]).to_numpy()
                rows[f"{label} in {unit}{at}"] = dict(zip(("q05", "q50", "q95"), levels, strict=True))
    B0 = "First" if "unfished_biomass" in summary.index else "Unfished"
    labels = {"MSY": f"MSY, {units}", "Fmsy": "FMSY, per year", "B0": f"{B0} biomass (B0), {units}"}
    if "OFL" not in summary.index:
        labels = {name: name for name in summary.index if not isinstance(result.priors.get(name), Fixed)}
    rows |= {label: summary.loc[name] for name, label in labels.items() if name in summary.index}
    text = {label: [format_for(label, row[level]) for level in ("q50", "q05", "q95")] for label, row in rows.items()}
    if result.settings["method"] == "map":
        return pd.DataFrame({"mode": [x[0] for x in text.values()]}, list(text))
    return pd.DataFrame([(x[0], f"{x[1]} to {x[2]}") for x in text.values()], list(text), ["median", "90% interval"])
