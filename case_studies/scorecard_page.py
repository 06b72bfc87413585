"""Writes what the scorecard found: the models' errors, the manual's tables and figure, and each card's row."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scorecard_fits import LEVELS

from bayes_stock.report.style import BLUE, GREY, RED

ROOT = Path(__file__).parents[1]
_COLUMNS = {"stocks": "Stocks", "ratio": "Median ratio", "log_sd": "Log sd"}
_COLUMNS |= {"posterior_90": "In the posterior's 90%", "inside_50": "In 50%", "inside_90": "In 90%"}
_COLUMNS |= {"above_at_0.45": "ABC above, P* 0.45", "above_at_0.25": "ABC above, P* 0.25", "healthy": "Healthy"}


def _markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def _named(kind: str) -> str:
    return re.sub(r"^(?!any )(\w+)", r"`\1`", kind).replace("any other", "Any other")


def _shown(scores: pd.DataFrame) -> pd.DataFrame:
    scores = scores[list(_COLUMNS)].dropna(axis=1, how="all")
    formats = {"stocks": "{:.0f}", "ratio": "{:.2f}", "log_sd": "{:.2f}"}
    text = scores.apply(lambda x: x.map(formats.get(x.name, "{:.0%}").format, na_action="ignore")).fillna("")
    return text.rename(columns=_COLUMNS)


def _table(scores: pd.DataFrame) -> str:
    table = _shown(scores).rename_axis(["Model", "Scored on"]).reset_index()
    table["Model"] = table["Model"].map(_named).mask(table["Model"].duplicated(), "")
    return _markdown(table)


def _fill(path: Path, name: str, text: str) -> None:
    """Replace what stands between a page's two marks of this name."""
    page, mark = path.read_text(encoding="utf-8"), f"<!-- scorecard: {name} -->"
    before, _, after = page.split(mark)
    path.write_text(f"{before}{mark}\n\n{text}\n\n{mark}{after}", encoding="utf-8")


def _figure(fits: pd.DataFrame) -> Figure:
    fits = fits[~fits["source"].str.contains("managed")].dropna(subset="OFL")
    fits = fits.assign(ratio=[x[LEVELS.index(0.5)] for x in fits["OFL"]]).dropna(subset="ratio")
    kinds, rng = list(fits["kind"].unique()), np.random.default_rng(1)
    ax = (figure := Figure(figsize=(7.5, 1.2 + 0.42 * len(kinds)), layout="constrained")).subplots()
    ax.axvspan(0.8, 1.25, color=GREY, alpha=0.15, linewidth=0)
    for overfished, own in fits.groupby("overfished"):
        rows = own["kind"].map(kinds.index) + rng.uniform(-0.2, 0.2, len(own))
        style = {"color": RED, "marker": "v"} if overfished else {"color": BLUE, "marker": "o"}
        label = "Overfished stock" if overfished else "Other stock"
        ax.scatter(own["ratio"].clip(1 / 30, 30), rows, s=14, alpha=0.65, linewidths=0, label=label, **style)
    medians = fits.groupby("kind")["ratio"].median()[kinds]
    ax.scatter(medians, range(len(kinds)), marker="|", s=420, color="black", label="Median")
    ax.set(xscale="log", xlabel="Median OFL over the official figure", ylim=(len(kinds) - 0.5, -0.5))
    ax.set(xticks=[1 / 30, 0.1, 1 / 3, 1, 3, 10, 30], yticks=range(len(kinds)), yticklabels=kinds)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.0f}" if x >= 1 else f"1/{1 / x:.0f}"))
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=0.9)
    return figure


def write_errors(errors: pd.DataFrame) -> None:
    text = "# Written by case_studies/scorecard.py. Each pair is an error's log sd below the median, and above it.\n"
    for kind, x in errors.iterrows():
        pairs = (f"{name} = [{x[name + '_below']:.2f}, {x[name + '_above']:.2f}]\n" for name in ("OFL", "status"))
        text += f'\n["{kind}"]\n{"".join(pairs)}stocks = {x["stocks"]:.0f}\n'
    (ROOT / "priors" / "regressions" / "model_error.toml").write_text(text, encoding="utf-8")


def write(fits: pd.DataFrame, errors: pd.DataFrame, scores: pd.DataFrame) -> None:
    write_errors(errors)
    page = ROOT / "docs" / "scorecard.md"
    for quantity in ("OFL", "status"):
        _fill(page, quantity, _table(scores.loc[quantity]))
    shown = errors.drop(columns="stocks").map("{:.2f}".format).rename(_named).rename_axis("Model")
    shown.columns = [f"{x[0].upper()}{x[1:].replace('_', ', ')}" for x in shown]
    _fill(page, "errors", _markdown(shown.reset_index()))
    _figure(fits).savefig(ROOT / "docs" / "scorecard.png", dpi=110, metadata={"Software": None})
    for model, own in fits.dropna(subset="kind").groupby("model"):
        rows = scores.loc["OFL"].loc[list(own["kind"].unique())].groupby("model", sort=False).head(1)
        _fill(ROOT / "models" / str(model) / "README.md", "OFL", _table(rows))
