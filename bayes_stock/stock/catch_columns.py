"""Which columns of a catch table are catch, and which of those is the total of the others."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock.coverage import quoted
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, TOTAL_WORDS, error_kind, word, words

_NEVER_CATCH = {"cpue", "lpue", "index", "effort", "biomass", "ssb", "price", "advice", "advised", "recommended"}
_NEVER_CATCH |= {"abc", "ofl", "acl", "limit", "recruitment", "recruits", "rate", "ratio", "percent", "pct", "fbar"}
_NEVER_CATCH |= {"revenue", "usd", "euros", "gbp", "dollars", "pse"}
# Beside "landings", these may name a part of the fishery.
_LIMITS = {"tac", "tacs", "tacc", "quota", "quotas", "cuota"}
# These may name a fleet or a place, as SE does.
_UNCLEAR = {"se", "sd", "cv", "age", "month", "quarter", "bt", "mean", "average", *_LIMITS}
# These may name a fleet, as in "Small vessels", but not beside a column that is plainly the catch.
_DOUBTFUL = {"trips", "vessels", "days", "hours", "value", "eur", "sst", "temperature", "id", "hooks", "viajes"}
_REMOVALS = {"discard", "discards", "discarded", "bycatch", "recreational", "sport", "unreported", "iuu", "unallocated"}
_REMOVALS |= {"bms", "descartes", "rejets"}
_LANDED = {"landed", "caton", "captura", "capturas", "captures", "desembarque", "debarquements", "fang", "vangst"}
_UNITS = {"kg": "kg", "lb": "lb", "lbs": "lb", "kt": "kt", **dict.fromkeys(("t", "mt", "tonnes", "tons"), "t")}
_UNITS |= {"tonne": "t", "ton": "t", "pounds": "lb", "kilograms": "kg"}


def is_catch(heading: str) -> bool:
    return bool(words(heading) & {*CATCH_WORDS, *_REMOVALS, *_LANDED})


def _is_plain(heading: str) -> bool:
    """Whether it says no more than "catch" or "landings", and perhaps a unit."""
    return word(heading) in CATCH_WORDS or "".join(words(heading) - _UNITS.keys()) in CATCH_WORDS


def unit_of(heading: str) -> str:
    unit = next((_UNITS[x] for x in sorted(words(heading) & _UNITS.keys())), "")
    return f"thousand {unit}" if unit and re.search(r"(?<![2-9])000\b|thousand", heading.lower()) else unit


def other_data(headings: Sequence[str], long: bool = False) -> list[str]:
    """Those that are clearly not catch: advice, limits, indices, and the errors of the catch.

    In a `long` table, any heading that has a unit of weight is as good as one that says "catch".
    """
    beside_catch = any(_is_plain(x) or (long and (is_catch(x) or unit_of(x))) for x in headings)
    of_assessment = any(words(x) & {"ssb", *_LIMITS} for x in headings)

    def is_other(heading: str) -> bool:
        said = words(heading)
        if said & _NEVER_CATCH or "%" in heading or (said & _LIMITS and not (is_catch(heading) or "non" in said)):
            return True
        if said >= {"value", "eur"} or (of_assessment and said == {"f"}):
            return True
        stem = said - {"se", "sd", "cv", "log", "lower", "upper"}
        is_error = error_kind(heading) and stem != said and (not stem or any(words(x) == stem for x in headings))
        named = beside_catch or "value" in map(word, headings)
        return bool(
            (is_error and (stem or named))
            or (beside_catch and said & _DOUBTFUL and not (is_catch(heading) or unit_of(heading)))
        )

    return list(filter(is_other, headings))


def without_other_data(table: Table, notes: list[str]) -> Table:
    """Unless the user chose the columns, leave out what is clearly not catch, and refuse what may not be."""
    if table.meaning.chosen:
        return table
    others = other_data(table.columns)
    if others == table.columns:
        _refuse(table, others)
    if others:
        notes.append(f"{table.source}: left out {quoted(others)}, as not catch.")
    return table.only(set(table.columns) - set(others))


def _refuse(table: Table, doubtful: Sequence[str]) -> None:
    for column in doubtful:
        raise InputError(
            f'{table.source}: column "{column}" does not look like catch, and the columns of a catch table are summed '
            "as fleets. Choose the right ones with the option columns, or else name each for its fleet."
        )


def require_all_catch(table: Table, headings: Sequence[str]) -> None:
    """A long table often has other numbers beside the catch. If a heading shows which is catch, the rest must too."""
    unclear = [x for x in headings if not (is_catch(x) or unit_of(x) or words(x) & TOTAL_WORDS)]
    _refuse(table, unclear if len(unclear) < len(headings) and not table.meaning.chosen else [])


def require_one_unit(table: Table, texts: Sequence[str]) -> None:
    if len(units := {unit_of(text) for text in texts} - {""}) > 1:
        raise InputError(f"{table.source} has fleets in {' and '.join(sorted(units))}, which are summed. Use one unit.")


def summands(table: Table, notes: list[str], headings: bool = True) -> Table:
    """The columns that add up to the catch. Unless they are `headings`, their names are known to be those of fleets."""
    if len(table.columns) > 1:
        require_one_unit(table, [*table.columns, *table.units])
    judged = headings and not table.meaning.chosen
    _refuse(table, [column for column in table.columns if judged and _UNCLEAR & words(column)])
    frame = table.to_frame()
    totals = [column for column in table.columns if TOTAL_WORDS & words(column)]
    if totals and len(totals) < len(table.columns):
        return _parts_of_total(table, totals[-1], frame.drop(columns=totals), notes)
    if total := _unnamed_total(frame):
        notes.append(f'{table.source}: column "{total}" is the sum of the others, so it is not added to them.')
        return _parts_of_total(table, total, frame.drop(columns=total), notes, exactly=True)
    if judged and any(word(x) in CATCH_WORDS for x in table.columns):
        # Beside a column that is plainly the catch, only other kinds of removal are added.
        others = [x for x in table.columns if not _REMOVALS & words(x)]
        _refuse(table, sorted(others, key=lambda x: word(x) in CATCH_WORDS)[:-1])
    wholes = [x for x in table.columns if words(x) & {"catch", "catches"}]
    landed = [x for x in table.columns if words(x) & {"landings", "landed"}]
    if wholes and landed and not (headings or table.meaning.chosen):
        raise InputError(
            f'{table.source} has rows of both "{wholes[0]}" and "{landed[0]}", and one may include the other. Choose '
            "those to add with the option columns."
        )
    weighed = list(filter(unit_of, table.columns))
    for column in table.columns if judged and len(table.columns) > 1 else ():
        if column not in weighed and (weighed or _DOUBTFUL & words(column)):
            notes.append(
                f'{table.source}: column "{column}" is added to the catch as a fleet. If it is not catch, choose the '
                "right ones with the option columns."
            )
    if frame.shape[1] == 2 and np.allclose(frame.iloc[:, 0], frame.iloc[:, 1], rtol=0.1):
        notes.append(
            f"{table.source}: its two columns are nearly equal, and are summed. If they are versions of one "
            "catch, keep one."
        )
    return table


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


def _parts_of_total(table: Table, total: str, parts: pd.DataFrame, notes: list[str], exactly: bool = False) -> Table:
    """The parts, where the total bears them out. It also shows whether a blank among them is zero.

    With `exactly`, the greatest part takes up any error of rounding.
    """
    stated, summed = table.to_frame()[total], parts.sum(axis=1)
    # The tolerance allows for fleets that were rounded after the total was taken.
    agree = pd.Series(np.isclose(stated, summed, rtol=0.01, atol=0.002 * stated.max()), stated.index)
    unknown = parts.isna().any(axis=1) & (stated > summed) & ~agree
    if (wrong := ~agree & ~unknown & stated.notna()).any():
        position = int(wrong.argmax())
        problem = f"{stated.iloc[position]:g}, but the other columns sum to {summed.iloc[position]:g}."
        raise table.fault(position, total, f"{problem} Keep either the total or the fleets.")
    if unknown.any():
        notes.append(f'{table.source}: only "{total}" is used, because its parts are not known in {unknown.idxmax()}.')
        return table.only([total])
    parts.loc[agree] = parts.loc[agree].fillna(0.0)
    for key in stated.index[agree & (stated != summed)] if exactly else ():
        greatest = parts.loc[key].idxmax()
        parts.loc[key, greatest] = stated[key] - parts.loc[key].drop(greatest).sum()
    return table.of(parts.to_dict())
