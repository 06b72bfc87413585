"""The one unit of a stock's catch, from what its settings and its tables say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from bayes_stock.errors import Doubt, InputError
from bayes_stock.stock.coverage import listed, quoted
from bayes_stock.stock.screening.rescaling import names_of
from bayes_stock.stock.screening.screen import Screen
from bayes_stock.tables import Table
from bayes_stock.tables.meanings.roles import are_versions
from bayes_stock.tables.meanings.units import FISH, factor_between, is_weight, stated_unit, unit_of
from bayes_stock.tables.multipliers import Multiplier, multiply_line
from bayes_stock.tables.numbers import in_quotes

_EXAMPLE_KG = 2.0


class Unstated(str):
    """A unit that the user did not give, and which yields to any that the catch's table names."""


TONNES = Unstated("t")


class Series(NamedTuple):
    """A series of catch, the unit that its table names or else "", and the factor that all its years were given."""

    table: Table
    name: str
    unit: str
    factor: float

    def unit_beside(self, target: str) -> str:
        """The `target`, if the factor is nearer to that conversion than to none, and otherwise its own unit."""
        needed = factor_between(self.unit, target)
        is_converted = self.factor != 1 and not abs(math.log(self.factor / needed)) > abs(math.log(self.factor))
        return target if self.unit and is_converted else self.unit


def series_in(table: Table) -> list[Series]:
    """Those of a table that has nothing but catch."""
    under = {name: unit_of(cell) for name, cell in table.origin.units}

    def series(name: str, names: list[str], unit: str) -> Series:
        factor = math.prod(x.by for x in table.meaning.multiply if x.is_for_all_years and x.names(names))
        return Series(table, name, unit, factor)

    if not (records := table.records):
        return [series(x, [x], unit_of(x) or under.get(x, "")) for x in table.observed().columns]
    found = []
    for record in {(x.tags, x.column): x for x in records.values if not math.isnan(x.value)}.values():
        tags, column = record.tags, record.column
        if tags.unit:
            name, unit = tags.series or records.quantity(record), stated_unit(tags.unit)
        else:
            units = {x: unit_of(x) for x in (records.quantity(record), column, tags.series)}
            name, unit = next(((x, unit) for x, unit in units.items() if unit), (column, under.get(column, "")))
        found.append(series(name, names_of(record, records), unit))
    return list({x[1:]: x for x in found}.values())


def require_one_version(screen: Screen, series: Sequence[Series]) -> None:
    """Refuse one catch that is given in two units, which would be counted twice once they were converted."""
    for pair in combinations(series, 2):
        kept, other = sorted(pair, key=lambda x: (x.unit != "t", not is_weight(x.unit)))
        if kept.unit and other.unit and kept.unit != other.unit and are_versions(kept.name, other.name):
            problem = f'"{kept.name}" and "{other.name}" look like one catch in {kept.unit} and {other.unit}'
            raise InputError(
                f"{screen.table.source}: {problem}. Keep one, as with the option {screen.line([other.name])}."
            )


def common_unit(series: Sequence[Series], given: str, notes: list[str]) -> str:
    """The unit of the results. `given` is the stock's own, which may be `Unstated`, or blank if none matters."""
    is_stated = bool(given) and not isinstance(given, Unstated)
    target = stated_unit(given) if is_stated else "t"
    named = [x._replace(unit=x.unit_beside(target)) for x in series if x.unit]
    units = sorted({x.unit for x in named})
    if len(units) > 1:
        raise _mixed(named, target if _is_known(target) else units[0])
    if units in ([], [target]):
        _doubt_titles([x.table for x in series if not x.unit and x.factor == 1], given and target, notes)
        return given
    unit, source = units[0], named[0].table.source
    relabel = f"units = {in_quotes(unit)}"
    if not (_is_known(unit) and _is_known(target)):
        if given:
            notes.append(Doubt(f'{source} has catch in {unit}, and results will be labelled "{given}". Set {relabel}.'))
        return given
    if is_stated:
        raise InputError(
            f'{source} has catch in {unit}, and units is "{given}". Set {relabel} for the stock. '
            f"{_conversion(named, target, 'Or give')}"
        )
    notes.append(f"{source} has catch in {unit}, so biomass and the OFL are in {unit} too.")
    if silent := [x.table.source for x in series if not any(x.table is other.table for other in named)]:
        mend = f"If it is, set {relabel}. If not, put its unit in its heading."
        notes.append(Doubt(f"{silent[0]} names no unit, and is taken to be in {unit}, as {source} is. {mend}"))
    return unit


def _is_known(unit: str) -> bool:
    return is_weight(unit) or unit.endswith(FISH)


def _mixed(series: Sequence[Series], target: str) -> InputError:
    odd = next(x for x in series if x.unit != target)
    own = sorted({x.unit for x in series if x.table is odd.table})
    elsewhere = [f", and {x.table.source} in {x.unit}" for x in series if x.unit not in own][:1]
    return InputError(
        f"{odd.table.source} has catch in {listed(own)}{''.join(elsewhere)}, which cannot be summed. "
        f"{_conversion(series, target, 'Use one unit, or give')}"
    )


def _conversion(series: Sequence[Series], target: str, lead: str) -> str:
    """The option multiply for the first table that needs it."""
    table = next(x.table for x in series if x.unit != target)
    odd = [x for x in series if x.table is table and x.unit != target]
    factors = [factor_between(x.unit.replace(FISH, "kg") if is_weight(target) else x.unit, target) for x in odd]
    if any(map(math.isnan, factors)):
        return f"Put {quoted(x.name for x in odd)} in {target}."
    counted = [x.name for x in odd if x.unit.endswith(FISH) and is_weight(target)]
    mends = [
        Multiplier(factor * (_EXAMPLE_KG if x.name in counted else 1), x.name)
        for x, factor in zip(odd, factors, strict=True)
    ]
    line = multiply_line([*table.meaning.multiply, *mends])
    if counted:
        return (
            f"A catch in numbers needs the mean weight of its fish. If that of {quoted(counted)} were "
            f"{_EXAMPLE_KG:g} kg, the option {line} would put it in {target}."
        )
    return f"{lead} {table.source} the option {line}, which puts it in {target}."


def _doubt_titles(tables: Sequence[Table], target: str, notes: list[str]) -> None:
    """A table's title and its file's name may be about something else, so they only raise a doubt."""
    for table in tables if target else ():
        places = {"title": table.origin.title, "name": Path(table.source).stem if table.from_file else ""}
        for place, text in places.items():
            if is_weight(unit := unit_of(text)) and (factor := factor_between(unit, target)) != 1:
                mend = f"If the catch is in {unit}, set units = {in_quotes(unit)}"
                if not math.isnan(factor):
                    mend += f" or give the option {multiply_line([*table.meaning.multiply, Multiplier(factor)])}"
                notes.append(Doubt(f"{table.source}: its {place} says {unit}, and it is read as {target}. {mend}."))
