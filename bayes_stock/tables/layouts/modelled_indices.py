"""The indices that VAST and sdmTMB write, each of which gives its error in several forms."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from bayes_stock.tables.grids import Grid
from bayes_stock.tables.numbers import is_missing, to_number


class _Layout(NamedTuple):
    """Headings go by their letters alone, since R turns spaces and brackets into dots."""

    tool: str
    estimate: str
    log_se: str
    marks: tuple[str, ...]
    spare: tuple[str, ...]


_LAYOUTS = (
    _Layout("VAST", "estimate", "stderrorforlnestimate", (), ("stderrorforestimate",)),
    _Layout("VAST", "estimatemetrictons", "sdlog", (), ("sdmt", "unit")),
    _Layout("sdmTMB", "est", "se", ("logest",), ("lwr", "upr", "logest", "senatural")),
)
_LABELS = ("category", "stratum", "fleet", "type")
_LOG_SE = "log se"


def as_plain_index(grid: Grid) -> Grid:
    """With only the estimate, the standard error of its logarithm, and any labels. Another layout is unchanged."""
    letters = [re.sub(r"[^a-z]", "", x.lower()) for x in grid.header]
    layout = next((x for x in _LAYOUTS if {x.estimate, x.log_se, *x.marks} <= set(letters)), None)
    if layout is None:
        return grid
    estimate, error = letters.index(layout.estimate), letters.index(layout.log_se)
    constant = [j for j, x in enumerate(letters) if x in _LABELS and len(grid.distinct(j)) == 1]
    kept = [j for j, x in enumerate(letters) if x not in layout.spare and j not in constant]
    # VAST's categories are species or sizes, and not surveys of one stock.
    renamed = {error: _LOG_SE} | {j: "species or category" for j, x in enumerate(letters) if x == "category"}
    header = [renamed.get(j, x) for j, x in enumerate(grid.header)]
    cells = {n: row + [""] * (len(header) - len(row)) for n, row in grid.rows.items()}
    unsampled = [n for n, row in cells.items() if _is_unsampled(row[estimate], row[error])]
    rows = {n: [row[j] for j in kept] for n, row in cells.items() if n not in unsampled}
    notes = [f'It is read as an index from {layout.tool}, with "{grid.header[error]}" as its "{_LOG_SE}".']
    if unsampled:
        notes.append(f"{len(unsampled)} rows with an estimate of 0 and no error were left out, as not sampled.")
    errors = {
        x.lower() for x, short in zip(grid.header, letters, strict=True) if short in (layout.log_se, *layout.spare)
    }
    sheet = replace(grid.sheet, columns=tuple(x for x in grid.sheet.columns if x.lower() not in errors))
    return Grid(sheet, [header[j] for j in kept], rows, kept.index(grid.key), (*grid.notes, *notes))


def _is_unsampled(estimate: str, error: str) -> bool:
    return to_number(estimate, ".") == 0 and (is_missing(error) or to_number(error, ".") == 0)
