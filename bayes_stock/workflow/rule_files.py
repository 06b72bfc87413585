"""One of ICES's rules, from an assessment.toml to its files."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from bayes_stock.advice.category_3 import RuleAdvice, Settings, apply_rule
from bayes_stock.errors import noting
from bayes_stock.stock import Stock
from bayes_stock.stock.details import OF_SUMS
from bayes_stock.tables import Table
from bayes_stock.tables.labels import words
from bayes_stock.workflow.assessment import SECTIONS, read_stock
from bayes_stock.workflow.outputs import require_writable, write_tables
from bayes_stock.workflow.toml_files import in_file, read_sections, with_tables

FILES = ("rule.csv", "summary.json")
_ADVICE = {"advice", "advised"}


def read_rule_file(path: Path) -> tuple[Stock, dict[str, Any], list[str]]:
    """The stock, the rule's settings, and notes. A column of advice beside the catch gives the previous advice."""
    sections, tables = read_sections(path, SECTIONS), list[Table]()
    with in_file(path, tables):
        stock, _, notes = read_stock(sections, path.parent, tables)
        Settings(**(settings := sections["rule"]))
        catch = with_tables({x: y for x, y in sections["stock"].items() if x == "catch"}, "[stock]", path.parent, [])
    if isinstance(table := catch.get("catch"), Table) and "previous_advice" not in settings:
        columns = {x for x in table.columns if words(x) & _ADVICE}
        past = [(table.keys[row], x) for row, name, x in table.cells() if name in columns and not math.isnan(x)]
        if past and len(columns) == 1 and (last := max(past))[1] > 0 and last[0] >= stock.catch.index[-1]:
            settings = {"previous_advice": last[1], "year": last[0] + 1} | settings
            notes.append(f"{table.source}: the previous advice is that for {last[0]}.")
    return stock, settings, [note.removesuffix(OF_SUMS) for note in notes]


def advice_from(name: str, path: Path, seed: int | None) -> tuple[RuleAdvice, list[str]]:
    stock, settings, notes = read_rule_file(path)
    with in_file(path, []), noting() as raised:
        found = apply_rule(name, stock, **settings | ({} if seed is None else {"seed": seed}))
    return found, [*notes, *raised]


def write_advice(found: RuleAdvice, notes: list[str], folder: Path) -> None:
    require_writable(folder)
    summary = {"format": 1, "rule": found.name, "stock": found._stock.name, "units": found._stock.units}
    summary |= {"year": found.year, "advice": found.advice, "limited": found.limited}
    summary |= {"quantities": found.table.to_dict("index"), "warnings": notes}
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    write_tables({FILES[0]: found.table.reset_index()}, folder, **{FILES[1]: text.encode()})
