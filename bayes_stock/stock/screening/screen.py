"""Refusing or doubting a table's columns, with the option columns that settles the matter."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from bayes_stock.errors import Doubt, InputError
from bayes_stock.stock.coverage import quoted
from bayes_stock.tables import Table
from bayes_stock.tables.labels import part_of_year
from bayes_stock.tables.numbers import columns_line
from bayes_stock.tables.records import Record


class Finding(NamedTuple):
    """A `problem` that leaving out the `suspects` would mend. If it `is_sure`, the table is refused."""

    problem: str
    suspects: Sequence[str]
    is_sure: bool = False


class Screen:
    """One table as it was read, with the `notes` on it and the names of what is `used` and `left_out` of it.

    A name is that of a column, or in long form that of a metric, a fleet or a survey. `kind` is what each of those
    that are used is taken for, such as ``"a fleet"``. The option columns `can_choose` within a file, but not among
    several.
    """

    def __init__(
        self, table: Table, kind: str, notes: list[str], *, left_out: Iterable[str] = (), can_choose: bool = True
    ) -> None:
        self.can_choose = can_choose
        self.table, self.kind, self.notes = table, kind, notes
        self.left_out = list(left_out)
        self.used: list[str] = []

    def leave_out(self, names: Iterable[str]) -> None:
        self.left_out += [x for x in names if x not in self.left_out]

    def line(self, without: Collection[str] = (), restored: Collection[str] = ()) -> str:
        """The option columns for all that is still in use, but `without` some and with some `restored`."""
        table, records = self.table, self.table.records
        dropped = {*self.left_out, *without} - set(restored)
        if records is None:
            return columns_line(x for x in table.columns if x not in dropped)
        kept = [x for x in records.values if not dropped & self._names(x)]
        headings = {x.column for x in kept}
        if not table.meaning.chosen and len(kept) == sum(x.column in headings for x in records.values):
            # Unless it is named, a column of months is left out too.
            times = [
                x for x in table.origin.headings if records.period and part_of_year(x) and x not in records.columns
            ]
            return columns_line([*(x for x in records.columns if x in headings), *times])
        series = {name for x in kept for name in (f"{x.tags.label} {x.column}".strip(), x.tags.label)}
        return columns_line(x for x in table.columns if x in series)

    def _names(self, record: Record) -> set[str]:
        assert self.table.records
        quantity, series = self.table.records.quantity(record), record.tags.series
        return {record.column, quantity, series, f"{series} {quantity}", f"{series} {record.column}"}

    def refusal(self, problem: str, suspects: Collection[str]) -> InputError:
        return InputError(self._message([problem], suspects))

    def report(
        self, findings: Sequence[Finding], among: Collection[str], errors: Mapping[str, list[str]] | None = None
    ) -> None:
        """Refuse the table if any finding is sure, and otherwise warn. They are on the series named in `among`.

        A choice of columns is not judged again, so the one that is suggested must mend every finding. A series
        that it leaves out takes its `errors` along.
        """
        findings = sorted(findings, key=lambda x: not x.is_sure)
        suspects: list[str] = []
        problems = []
        for finding in findings:
            if new := [x for x in finding.suspects if x not in suspects]:
                problems.append(finding.problem)
                suspects += new if set(among) - {*suspects, *new} else []
        suspects += [error for name in suspects for error in (errors or {}).get(name, ())]
        if findings and findings[0].is_sure:
            raise InputError(self._message(problems, suspects))
        if findings:
            self.notes.append(Doubt(self._message(problems, suspects)))

    def _message(self, problems: Sequence[str], suspects: Collection[str]) -> str:
        said = f"{self.table.source}: {'; '.join(problems)}."
        if not self.can_choose:
            return f"{said} Leave out {quoted(suspects)}, unless each is {self.kind} of its own."
        if not suspects:
            return f"{said} If it is {self.kind} all the same, give the option {self.line()}."
        return (
            f"{said} To use only the rest, give the option {self.line(suspects)}. If each is {self.kind} of its own, "
            f"give {self.line()}."
        )
