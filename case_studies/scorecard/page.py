"""Writes what the scorecard found: the model errors, the manual's tables and figure, and each card's rows."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from bayes_stock.report.style import BLUE, GREY, ORANGE
from case_studies.scorecard.cases import CATCH
from case_studies.scorecard.fits import QUANTITIES
from case_studies.scorecard.scores import events, ranked

ROOT = Path(__file__).parents[2]
_NAMES = {"OFL": "OFL", "status": "B/BMSY", "fishing": "F/FMSY"}
_COUNT, _NUMBER, _SCORE, _SHARE = "{:.0f}", "{:.2f}", "{:.3f}", "{:.0%}"
# Each column's heading and format.
_COLUMNS = {
    "stocks": ("Stocks", _COUNT),
    "ratio": ("Ratio", _NUMBER),
    "log_sd": ("Log sd", _NUMBER),
    "rule_ratio": ("Rule's ratio", _NUMBER),
    "rule_log_sd": ("Rule's log sd", _NUMBER),
    "posterior_90": ("In the posterior's 90%", _SHARE),
    "inside_90": ("In 90% with error", _SHARE),
    "above_at_0.45": ("ABC above, P* 0.45", _SHARE),
    "above_at_0.25": ("ABC above, P* 0.25", _SHARE),
    "in_trouble": ("Officially so", _COUNT),
    "brier": ("Brier score", _SCORE),
    "base_brier": ("Base rate's", _SCORE),
    "found": ("Found", _SHARE),
    "false_alarms": ("False alarms", _SHARE),
    "reassured": ("Given under 10%", _SHARE),
    "refused": ("Refused", _COUNT),
    "healthy": ("Healthy", _SHARE),
    "cannot_tell": ("Cannot tell", _SHARE),
    "seconds": ("Median CPU seconds", "{:.1f}"),
}
_EDGES = [0, 0.1, 0.2, 0.35, 0.5, 0.7, 1]
_FEWEST_IN_BIN = 5
_ERRORS = """# Written by case_studies/scorecard.
#
# For each grade of fit, the official figure was typically ratio * x**slope times the posterior's median. For status x
# is that median, and otherwise it is the fit's mean F/FMSY over five years. `spread` is the log sd of the error that
# is left, below the median and above it. Two medians in three were `within` that factor of the official figure.
"""


def _markdown(table: pd.DataFrame) -> str:
    """With the index as its first columns. A kind of data is named only on its first row."""
    table = table.rename(index="`{}`".format, level="model") if "model" in table.index.names else table
    table = table.rename_axis([str(name).capitalize() for name in table.index.names]).reset_index()
    if "Data" in table:
        table["Data"] = table["Data"].str.capitalize().mask(table["Data"].duplicated(), "")
    rows = [table.columns, ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def _formatted(scores: pd.DataFrame) -> pd.DataFrame:
    known = {name: x for name, x in _COLUMNS.items() if name in scores}
    return pd.DataFrame({title: scores[x].map(form.format, na_action="ignore") for x, (title, form) in known.items()})


def _cells(scores: pd.DataFrame, form: str, prefix: str = "") -> pd.Series:
    """`form` filled from the columns that begin with `prefix`, in each row that has stocks."""
    own = scores.filter(regex=f"^{prefix}").rename(columns=lambda x: x.removeprefix(prefix)).dropna(subset="stocks")
    return pd.Series([form.format(**row) for _, row in own.iterrows()], own.index)


def _ratios(scores: pd.DataFrame) -> pd.DataFrame:
    form = "{ratio:.2f} (rule {rule_ratio:.2f}; {stocks:.0f} stocks)"
    return pd.DataFrame({name: _cells(scores, form, f"{x}_") for x, name in _NAMES.items()}, scores.index)


def _headlines(scores: dict[str, pd.DataFrame], rows: pd.Index) -> pd.DataFrame:
    """Each figure with its baseline in brackets."""
    factors = {x: np.exp(scores[x][["log_sd", "rule_log_sd"]]).join(scores[x][["stocks", "ratio"]]) for x in QUANTITIES}
    form = "{ratio:.2f}, within {log_sd:.1f} [{rule_log_sd:.1f}]"
    table = {"Stocks": scores["health"]["stocks"]} | {_NAMES[x]: _cells(factors[x], form) for x in QUANTITIES}
    for event in ("overfishing", "overfished"):
        table[f"Brier score, {event}"] = _cells(scores[event], "{brier:.3f} [{base_brier:.3f}]")
    return pd.DataFrame(table).loc[rows]


def _grades(errors: pd.DataFrame) -> pd.DataFrame:
    rows = {
        (grade, _NAMES[quantity]): {
            "Stocks": x["stocks"],
            "Two in three within": f"{x['within']:.1f}",
            "Bias: ratio, slope": f"{x['miss'].ratio:.2f}, {x['miss'].slope:.2f}",
            "Log sd: below, above": "{:.2f}, {:.2f}".format(*x["miss"].spread),
        }
        for (grade, quantity), x in errors.iterrows()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(errors.index.names)


def _fill(path: Path, name: str, table: pd.DataFrame) -> None:
    """Replace what stands between a page's two marks of this name."""
    page, mark = path.read_text(encoding="utf-8"), f"<!-- scorecard: {name} -->"
    before, _, after = page.split(mark)
    path.write_text(f"{before}{mark}\n\n{_markdown(table)}\n\n{mark}{after}", encoding="utf-8")


def _figure(fits: pd.DataFrame, best: dict[str, list[str]]) -> Figure:
    """Stated against observed, with each stock once in a series: by the best model for the most data that it has."""
    chosen = pd.concat(fits[(fits["grade"] == grade) & (fits["model"] == models[0])] for grade, models in best.items())
    only_catch = chosen["data"] == CATCH
    series = {"Catch alone": (chosen[only_catch], ORANGE), "More than catch": (chosen[~only_catch], BLUE)}
    axes = (figure := Figure(figsize=(7.5, 4), layout="constrained")).subplots(1, 2, sharex=True, sharey=True)
    for ax, event, title in zip(axes, ("overfishing", "overfished"), ("Overfishing", "Overfished"), strict=True):
        ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        for label, (own, colour) in series.items():
            known = events(own.drop_duplicates("stock"), event)
            bins = known.groupby(pd.cut(known["stated"], _EDGES, include_lowest=True), observed=True)
            bins = bins.agg(stated=("stated", "mean"), share=("so", "mean"), so=("so", "sum"), stocks=("so", "size"))
            bins = bins[bins["stocks"] >= _FEWEST_IN_BIN]
            low, high = stats.beta.interval(0.9, bins["so"] + 0.5, bins["stocks"] - bins["so"] + 0.5)
            ax.vlines(bins["stated"], low, high, color=colour, linewidth=1)
            ax.plot(bins["stated"], bins["share"], "o-", color=colour, label=label)
        ax.set(title=title, xlabel="Stated chance", xlim=(0, 1), ylim=(0, 1), aspect="equal")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("Share that were officially so")
    axes[0].legend(frameon=False, loc="upper left")
    return figure


def write_errors(errors: pd.DataFrame, best: dict[str, list[str]]) -> None:
    lines = [_ERRORS, "# The model that scored best.", "[best]", *(f'{grade} = "{x[0]}"' for grade, x in best.items())]
    for (grade, quantity), x in errors.iterrows():
        spread, ratio, slope = x["miss"]
        lines += ["", f"[{grade}.{quantity}]", f"ratio = {ratio:.2f}", f"slope = {slope:.2f}"]
        lines += [f"spread = [{spread.below:.2f}, {spread.above:.2f}]", f"within = {x['within']:.1f}"]
        lines += [f"stocks = {x['stocks']}"]
    (ROOT / "priors" / "regressions" / "model_error.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write(fits: pd.DataFrame, errors: pd.DataFrame, scores: dict[str, pd.DataFrame]) -> None:
    best, page = ranked(fits), ROOT / "docs" / "scorecard.md"
    write_errors(errors, best)
    for name, table in scores.items():
        _fill(page, name, _ratios(table) if name in ("depleted", "regions") else _formatted(table))
    _fill(page, "grades", _grades(errors))
    _figure(fits, best).savefig(page.with_suffix(".png"), dpi=110, metadata={"Software": None})
    rows = scores["health"].index
    models = rows.get_level_values("model")
    _fill(ROOT / "README.md", "headlines", _headlines(scores, rows[models.isin([x[0] for x in best.values()])]))
    for model in models.unique():
        _fill(ROOT / "models" / model / "README.md", "headlines", _headlines(scores, rows[models == model]))
