"""Which columns of a catch table are catch, and which of those is the total of the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock.errors import Doubt, InputError
from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.screening import catch_findings, relations
from bayes_stock.stock.screening.screen import Finding, Screen
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, error_kind, word, words
from bayes_stock.tables.meanings import roles
from bayes_stock.tables.meanings.roles import is_catch
from bayes_stock.tables.meanings.units import unit_of
from bayes_stock.tables.records import grouped


def without_other_data(screen: Screen, table: Table) -> Table:
    """Unless the user chose the columns, leave out what is clearly not catch, and refuse what may not be."""
    if table.meaning.chosen:
        return table
    others = roles.not_catch(table.columns)
    if others == table.columns:
        raise InputError(
            f"{table.source}: {quoted(others)} does not look like catch. If it is, give the option {screen.line()}."
        )
    frame = table.to_frame()
    unnamed = [x for x in frame if x not in others and not (roles.names_fleet(x) or is_catch(x))]
    counters = [x for x in unnamed if relations.numbers_rows(frame[x].to_numpy(), table.keys)]
    if counters and len(others) + len(counters) < len(table.columns):
        screen.notes.append(f"{table.source}: left out {quoted(counters)}, which only counts the rows.")
        screen.leave_out(counters)
    _leave_out(screen, others, table.columns)
    _doubt_limits(screen, frame, others)
    return table.only(set(table.columns) - set(screen.left_out))


def _leave_out(screen: Screen, others: list[str], headings: Sequence[str]) -> None:
    screen.leave_out(others)
    if unclear := [x for x in others if roles.may_name_fleet(x, headings)]:
        raise InputError(
            f"{screen.table.source}: {quoted(unclear)} may be the catch of a fleet, or may be something else, such as "
            f"a limit. If it is catch, give the option {screen.line(restored=unclear)}. If not, give {screen.line()}."
        )
    if others:
        screen.notes.append(f"{screen.table.source}: left out {quoted(others)}, as not catch.")


def _doubt_limits(screen: Screen, frame: pd.DataFrame, others: list[str]) -> None:
    """A limit is set in round numbers, and often stands for years. A fleet that is named for its quota is not so."""
    if any(roles.is_catch(x) for x in frame if x not in others):
        return
    for name in others:
        values = frame[name].dropna()
        is_measured = len(values) >= relations.FEWEST and values.is_unique and (values % 5 != 0).mean() > 0.5
        if is_measured and words(name) & roles.QUOTAS:
            mend = f"If it is a fleet's, give the option {screen.line(restored=[name])}. If not, give {screen.line()}."
            screen.notes.append(
                Doubt(f'{screen.table.source}: "{name}" is left out, but varies as a catch does. {mend}')
            )


def catch_records(screen: Screen, table: Table) -> Table:
    """A long table with only those of its values that are catch."""
    records = table.records
    assert records
    names = list(grouped(records.values, records.quantity))
    # The option columns may have chosen fleets, and said nothing of their columns or metrics.
    is_chosen = any(map(table.meaning.names, names))
    others = roles.not_catch(names, long=True) if not is_chosen or any(map(error_kind, names)) else []
    if any(x.tags.metric for x in records.values) and not is_chosen:
        kept = records.value_column
        about = {records.quantity(x) for x in records.values if kept and x.column != kept}
        others += [x for x in names if (error_kind(x) or x in about) and x not in others]
        if any(map(is_catch, set(names) - set(others))):
            others = [x for x in names if x in others or not is_catch(x)]
    if len(others) == len(names):
        raise InputError(f'{table.source} has only {quoted(names)}, and no catch. Name the catch\'s column "catch".')
    _leave_out(screen, others, names if not is_chosen else ["catch"])
    values = [x for x in records.values if records.quantity(x) not in others]
    if not is_chosen and (records.period or any(x.tags.series for x in values)):
        _require_all_catch(screen, [x for x in names if x not in others])
    return replace(table, records=replace(records, values=values))


def _require_all_catch(screen: Screen, headings: Sequence[str]) -> None:
    """A long table often has other numbers beside the catch. If a heading shows which is catch, the rest must too."""
    unclear = [x for x in headings if not (is_catch(x) or unit_of(x) or roles.is_total(x))]
    if 0 < len(unclear) < len(headings):
        raise screen.refusal(f"column {quoted(unclear)} does not look like catch, and would be added to it", unclear)


def summands(screen: Screen, table: Table, headings: bool = True) -> Table:
    """The columns that add up to the catch. Unless they are `headings`, their names are known to be those of fleets."""
    if table.meaning.settled:
        return table
    # In a long table, a choice of fleets says nothing of their columns.
    is_unnamed = headings and screen.table.records is not None and not any(map(table.meaning.names, table.columns))
    is_judged = is_unnamed or not table.meaning.chosen
    findings = catch_findings.unclear_headings(table.columns) if is_judged and headings else []
    frame = table.to_frame()
    totals = list(filter(roles.is_total, table.columns))
    if totals and len(totals) < len(table.columns):
        screen.report(findings, table.columns)
        return _parts_of_total(screen, table, totals[-1], frame.drop(columns=totals))
    if total := _unnamed_total(frame):
        screen.report(findings, table.columns)
        screen.notes.append(f'{table.source}: column "{total}" is the sum of the others, so it is not added to them.')
        return _parts_of_total(screen, table, total, frame.drop(columns=total), exactly=True)
    if is_judged:
        columns = {name: frame[name].to_numpy() for name in frame}
        findings += catch_findings.of_columns(columns, table.keys) if headings else _of_labels(columns)
        screen.report(findings, table.columns)
    return table


def _of_labels(columns: relations.Columns) -> list[Finding]:
    wholes = [x for x in columns if words(x) & {"catch", "catches"}]
    landed = [x for x in columns if words(x) & {"landings", "landed"}]
    if wholes and landed:
        problem = f'it has rows of both "{wholes[0]}" and "{landed[0]}", and one may include the other'
        return [Finding(problem, [x for x in columns if x not in wholes and is_catch(x)] or landed, is_sure=True)]
    compared = dict(list(columns.items())[: relations.MOST_COMPARED])
    return [*catch_findings.subtotals(compared), *catch_findings.versions(compared)]


def _unnamed_total(frame: pd.DataFrame) -> str | None:
    if frame.shape[1] < 2:
        return None
    named = [x for x in frame if word(x) in CATCH_WORDS and not word(x).startswith("landing")]
    greatest = frame[named + list(frame.columns.difference(named))].sum().idxmax()
    rest = frame.drop(columns=greatest)
    known = frame[greatest].notna() & rest.notna().any(axis=1)
    several = rest.any().sum() > 1 and (len(frame) > 4 or word(greatest) in CATCH_WORDS)
    likely = several or (greatest in named and all(map(is_catch, rest)))
    agrees = known.any() and np.allclose(frame[greatest][known], rest.sum(axis=1)[known], rtol=0.005)
    return greatest if likely and agrees else None


def _parts_of_total(screen: Screen, table: Table, total: str, parts: pd.DataFrame, exactly: bool = False) -> Table:
    """The parts, where the total bears them out. It also shows whether a blank among them is zero.

    With `exactly`, the greatest part takes up any error of rounding.
    """
    totals = [x for x in table.columns if x not in parts]
    stated, summed = table.to_frame()[total], parts.sum(axis=1)
    # The tolerance allows for fleets that were rounded after the total was taken.
    agree = pd.Series(np.isclose(stated, summed, rtol=0.01, atol=0.002 * stated.max()), stated.index)
    unknown = parts.isna().any(axis=1) & (stated > summed) & ~agree
    if (wrong := ~agree & ~unknown & stated.notna()).any():
        position = int(wrong.argmax())
        problem = f"{stated.iloc[position]:g}, but the other columns sum to {summed.iloc[position]:g}."
        mend = "Keep either the total or the fleets"
        if screen.can_choose:
            mend += f", with the option {screen.line(set(table.columns) - {total})} or {screen.line(totals)}"
        raise table.fault(position, total, f"{problem} {mend}.")
    if unknown.any():
        reason = f"because its parts are not known in {unknown.idxmax()}"
        screen.notes.append(f'{table.source}: only "{total}" is used, {reason}.')
        screen.leave_out(x for x in table.columns if x != total)
        return table.only([total])
    screen.leave_out(totals)
    parts.loc[agree] = parts.loc[agree].fillna(0.0)
    for key in stated.index[agree & (stated != summed)] if exactly else ():
        greatest = parts.loc[key].idxmax()
        parts.loc[key, greatest] = stated[key] - parts.loc[key].drop(greatest).sum()
    return table.of(parts.to_dict())
