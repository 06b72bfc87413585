"""Comparing an import with its folder's results: a table, a figure and a few lines of text."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from bayes_stock.checks.verification import differences, verification
from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.translation.project import translate
from bayes_stock.report.verification_plots import side_by_side
from bayes_stock.runtime.drafts import replacing

_FILES = ("verification.csv", "verification.png")


def compared(source: Path, folder: Path) -> pd.DataFrame:
    """The comparison that is to be written to `folder`."""
    for target in (folder / name for name in _FILES if (folder / name).exists()):
        raise InputError(f"{target} exists already, and import overwrites nothing. Choose another folder.")
    table = verification(translate(read_folder(source)))
    if table["theirs"].isna().all():
        raise InputError(f"{source} has no ss_summary.sso or Report.sso for --verify. Run Stock Synthesis there first.")
    return table


def write_comparison(table: pd.DataFrame, folder: Path) -> list[Path]:
    targets = [folder / name for name in _FILES]
    with replacing(*targets) as (numbers, figure):
        table.to_csv(numbers, index=False, float_format="%.7g", lineterminator="\n")
        side_by_side(table).savefig(figure, format="png", dpi=150)
    return targets


def in_words(table: pd.DataFrame) -> list[str]:
    """Each quantity's worst difference, and a verdict."""
    worst = differences(table)
    lines = [f"{'':34}{'ours':>12}{'theirs':>12}{'difference':>12}"]
    for name, row in worst.iterrows():
        label = name.replace("_", " ", 1) + ("" if pd.isna(row.year) else f" ({row.year})")
        figures = f"{row.ours:12.6g}{row.theirs:12.6g}{row.difference:+z12.2%}"
        lines.append(f"{label:34}{figures}{'' if row.agrees else '  differs'}")
    if worst["agrees"].all():
        return [*lines, "All agree within 1%, or within 0.5 for a likelihood."]
    return [*lines, "This is not quite the folder's model. The differences listed above may say why."]
