"""Which column of a table of samples gives their sizes."""

from __future__ import annotations

from dataclasses import replace

from bayes_stock.stock.coverage import quoted
from bayes_stock.tables import Table
from bayes_stock.tables.labels import SAMPLE_SIZE, word, words
from bayes_stock.tables.vocabulary import meaning

STATED, FISH, HAULS = range(3)

_STATED = {word(x) for x in SAMPLE_SIZE} | {"effn", "inputn", "ninput", "effectiven", "effectivesamplesize"}
_OF_FISH, _OF_HAULS = meaning("sampled", "sampled_fish"), meaning("sampling")
_FILLERS = meaning("of_sampling") | {"nb", "count", "ages", "lengths"}


def size_kind(heading: str) -> int | None:
    """What a heading that gives a sample's size counts. The lower kind is the better measure."""
    said = words(heading) - _FILLERS
    if word(heading) in _STATED:
        return STATED
    if word(heading) in _OF_FISH or (said and said <= _OF_FISH) or words(heading) - {"ages", "lengths"} == {"n"}:
        return FISH
    return HAULS if word(heading) in _OF_HAULS or (said and said <= _OF_HAULS) else None


def with_one_size(table: Table, notes: list[str]) -> Table:
    """A table with a column for each class, and with only its best measure of sample size, as "n"."""
    records = table.records
    if records and any(x.tags.length or x.tags.age for x in records.values):
        return table
    columns = records.columns if records else table.columns
    kinds = {name: kind for name in columns if (kind := size_kind(name)) is not None}
    if not kinds or (len(kinds) == 1 and next(iter(kinds)).lower() in SAMPLE_SIZE):
        return table
    best = min(kinds, key=kinds.__getitem__)
    spare = [name for name in kinds if name != best]
    left_out = f", and {quoted(spare)} left out" if spare else ""
    notes.append(f'{table.source}: "{best}" is taken as the sample size{left_out}. To use another, head it "n".')

    def renamed(names: list[str]) -> list[str]:
        return ["n" if name == best else name for name in names if name not in spare]

    if records:
        kept = [x._replace(column="n") if x.column == best else x for x in records.values if x.column not in spare]
        return replace(table, records=replace(records, values=kept, columns=renamed(columns)))
    return replace(table.only(set(columns) - set(spare)), columns=renamed(columns))
