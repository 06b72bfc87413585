"""What `Stock` would make of a table that is checked alone, under each key that its headings suggest."""

import math
from dataclasses import replace

from bayes_stock.errors import InputError, noting
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, INDEX_WORDS, error_kind, is_length, words
from bayes_stock.tables.meanings.roles import names_fleet, names_index
from bayes_stock.tables.unit_changes import OF_INDEX, unit_changes


def _likely_keys(table: Table) -> list[str]:
    """None for a plain table with nothing to sum, trim or leave out, which needs no second look."""
    values = table.records.values if table.records else []
    columns = table.records.columns if table.records else table.columns
    said, meaning = words(" ".join({*columns, *(x.tags.metric for x in values)})), table.meaning
    classes = [x for x in columns if x[:1].isdigit()]
    if table.key != "year":
        return []
    if table.records and table.records.is_key:
        return ["age_composition"]
    by_length = any(x.tags.length for x in values) or (values and any(is_length(x) or "edge" in x for x in table.units))
    if by_length or meaning.unit or meaning.edges or any("-" in x for x in classes):
        return ["length_composition"]
    if any(x.tags.age for x in values) or (classes and len(classes) >= len(columns) - 1 > 1):
        # Otherwise they could be weights, or a survey's numbers.
        return ["age_composition"] if table.records and (table.records.counted or table.records.fleet_numbers) else []
    has_gaps = meaning.gaps or any(math.isnan(x) or not x for *_, x in table.cells())
    has_jump = any(unit_changes(x, OF_INDEX) for x in table.series().values())
    if not (values or len(table.columns) > 1 or has_gaps or has_jump):
        return []
    are_fleets = any(map(names_fleet, columns)) and not any(names_index(x) or error_kind(x) for x in columns)
    is_catch = meaning.gaps or are_fleets or said & {*CATCH_WORDS, "tac", "advice"}
    is_index = meaning.errors or said & INDEX_WORDS or (not is_catch and any(map(error_kind, columns)))
    return ["catch"] * bool(is_catch and not meaning.errors) + ["index"] * bool(is_index and not meaning.gaps)


def readings(table: Table) -> tuple[str | None, list[str]]:
    """The table as CSV if it is then other than it stands, and the notes on each reading."""
    text, notes = None, []
    for key in _likely_keys(table):
        from bayes_stock.stock import Stock

        try:
            with noting() as found:
                # No unit is stated here, so there is none to disagree with the file's.
                stock = Stock(units="", **{key: table})  # type: ignore[arg-type]
        except InputError as error:
            if any(table.meaning[:4]):
                raise
            notes.append(f"As {key}, it would be refused: {error}")
            continue
        notes += [f"As {key}: {note.removeprefix(table.source + ': ')}".replace(f": {key} ", ": it ") for note in found]
        if key == "catch" and stock.catch_by_fleet.shape[1] > 1:
            notes.append(f"As catch: it has the fleets {', '.join(stock.catch_by_fleet)}.")
        for name, errors in () if stock.index_se is None else stock.index_se.items():
            notes.append(f'As index: the sd of the logarithm of "{name}" is {errors.min():.3g} to {errors.max():.3g}.')
        if table.meaning.gaps:
            text = table.of(stock.catch_by_fleet.to_dict()).to_csv()
        elif key.endswith("composition"):
            sums = Table.settled(getattr(stock, key), key)
            text = replace(sums, plus_group=sums.columns[-1] if stock.plus_group(key) else None).to_csv()
    return text, notes
