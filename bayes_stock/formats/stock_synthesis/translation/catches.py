"""Each fleet's catch and discards."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.data import BYCATCH
from bayes_stock.formats.stock_synthesis.patterns import retention_of
from bayes_stock.formats.stock_synthesis.simplified.catches import bycatch_in_weight
from bayes_stock.formats.stock_synthesis.source import CATCH, DISCARDS, Source
from bayes_stock.formats.stock_synthesis.translation.parameters import Translation

POPE = 1
_LEAST_CV = 0.01
_SHARE, _NUMBERS, _ADDED_SD = 2, 3, 2
_NORMAL_WITH_SE, _LOGNORMAL, _TRUNCATED = -1, -2, -3
# A catch with no more error than this is exact, and one that says nothing of its F has this much.
_EXACT, _UNKNOWN = 0.011, 2.0
# Stock Synthesis adds a tenth of the recorded catch to that and to its fitted value, which widens its error so.
_CUSHIONED = 1.1


def recorded_catch(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The catch and its standard error, by (year, season, fleet). A catch without a season is spread over them all."""
    data, years = source.data, source.years
    catch, errors = np.zeros((2, len(years), len(data.months), len(data.fleets)))
    for row in (x for x in data.catches if data.fleets[x.fleet].kind <= BYCATCH and x.year in years):
        if row.value < 0:
            raise source.refusal(row.line, f"the catch is {row.value:g}. Give 0 or more.")
        seasons = [min(int(row.month), len(data.months)) - 1] if row.month >= 1 else list(range(len(data.months)))
        catch[row.year - years[0], seasons, row.fleet] += row.value / len(seasons)
        errors[row.year - years[0], seasons, row.fleet] = row.error
    if not catch.any():
        raise InputError(f"{data.name}, line {data.fleets[-1].line}: no catch follows. Add the catch.")
    return catch, errors


def has_estimated_F(source: Source, fleet: int) -> bool:
    estimated = source.control.fishing.estimated
    return estimated is None or fleet in estimated


def add_catch(work: Translation) -> list[int]:
    """Returns the fleets that have any."""
    source, (catch, errors) = work.source, recorded_catch(work.source)
    catching = np.flatnonzero(catch.any(axis=(0, 1))).tolist()
    for fleet in catching:
        catch[..., fleet], errors[..., fleet] = _of_fleet(work, fleet, catch[..., fleet], errors[..., fleet])
    yearly = {source.names[fleet]: catch[..., fleet].sum(axis=1) for fleet in catching}
    work.project.tables["catch"] = pd.DataFrame({"year": source.years} | yearly)
    if catch.shape[1] > 1 or errors.any():
        years, seasons, fleets = cells = np.nonzero(catch)
        middles = (np.cumsum(source.data.months) - np.array(source.data.months) / 2) / sum(source.data.months)
        table = {"year": years + source.years[0], "time": middles[seasons], "fleet": np.array(source.names)[fleets]}
        table |= {"catch": catch[cells]} | ({"se": errors[cells]} if errors.any() else {})
        work.project.tables["catch_by_season"] = pd.DataFrame(table)
    _add_method(work)
    _add_discards(work, catching)
    return catching


def _of_fleet(work: Translation, fleet: int, catch: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its catch and errors as we fit them. Only an F that is a parameter lets the catch differ from its record."""
    source, settings, given = work.source, work.fleet(work.source.names[fleet]), work.source.data.fleets[fleet]
    if given.keeps_its_F:
        settings["bycatch"] = True
    if given.kind == BYCATCH:
        source.note(
            f"The F of the bycatch fleet {{}} has our prior: a log sd of {_UNKNOWN:g} about a catch from its discards.",
            fleet,
        )
        is_fished = catch > 0
        in_year = bycatch_in_weight(source, fleet, is_fished.any(axis=1))
        return in_year[:, None] * is_fished / np.maximum(is_fished.sum(axis=1, keepdims=True), 1), _UNKNOWN * is_fished
    settings |= {"catch_in": "numbers"} if given.in_numbers else {}
    catch = catch / [[source.catch_multiplier(fleet, year)] for year in source.years]
    if not has_estimated_F(source, fleet):
        return catch, 0 * errors
    weight = source.emphasis(CATCH, fleet)
    errors = np.minimum(_CUSHIONED * errors / math.sqrt(weight), _UNKNOWN) if weight > 0 else _UNKNOWN + 0 * errors
    if ((errors <= _EXACT * 1.001) & (catch > 0)).any():
        source.note("A catch with a standard error of 0.01 or less is taken as exact, for {}.", fleet)
    return catch, errors * (errors > _EXACT * 1.001) * (catch > 0)


def _add_method(work: Translation) -> None:
    fishing, source = work.source.control.fishing, work.source
    if fishing.form == POPE:
        work.project.options["harvest"] = "discrete"
    elif fishing.max_F > 3:
        work.project.options["max_F"] = min(fishing.max_F, 20.0)
    if fishing.ballpark and source.emphasis(17, 0):
        source.note("The ballpark F is left out.")
    if fishing.has_details:
        source.note("The control file's details of single Fs are left out.")


def _add_discards(work: Translation, catching: list[int]) -> None:
    source, rows = work.source, []
    for row in source.fitted(source.data.discards, DISCARDS):
        fleet, name = source.data.fleets[row.fleet], source.names[row.fleet]
        is_lognormal, is_relative = fleet.discard_errors == _LOGNORMAL, fleet.discard_errors != _NORMAL_WITH_SE
        years = [year for year in row.span if year in source.years]
        has_curve = retention_of(source, row.fleet) is not None or source.keeps_nothing(row.fleet)
        if (
            row.fleet not in catching
            or not has_curve
            or not (row.value or not is_relative)
            or not _was_fished(work, name, years)
        ):
            source.note(
                "Discards of 0 with a CV, or of a year or a fleet without catch or retention, are left out for {}.",
                row.fleet,
            )
            continue
        error = max(row.error + source.control.adjustments.get((_ADDED_SD, row.fleet), 0.0), 0.001)
        if is_relative and error < _LEAST_CV:
            source.note(f"Discards with a CV below {_LEAST_CV:g} are given that CV, for {{}}.", row.fleet)
            error = _LEAST_CV
        when = {"year": years[0], "time": max(abs(row.month) % 1000 - 1, 0) / 12} | (
            {"last_year": years[-1]} if years[1:] else {}
        )
        rows.append(
            when | {"fleet": name, "discards": row.value, "cv" if is_relative and not is_lognormal else "se": error}
        )
        _settle_discards(work, row.fleet)
    if rows:
        work.project.tables["discards"] = pd.DataFrame(rows)


def _was_fished(work: Translation, name: str, years: list[int]) -> bool:
    return bool(work.project.tables["catch"].set_index("year").loc[years, name].any())


def _settle_discards(work: Translation, fleet: int) -> None:
    given, settings = work.source.data.fleets[fleet], work.fleet(work.source.names[fleet])
    if given.discard_units == _SHARE:
        settings["discards_in"] = "share"
    elif given.discard_units == _NUMBERS or given.in_numbers:
        settings["discards_in"] = "numbers"
    if given.discard_errors == _LOGNORMAL:
        settings["discard_errors"] = "lognormal"
    elif given.discard_errors > 0:
        settings.setdefault("degrees_of_freedom", {})["discards"] = given.discard_errors
    elif given.discard_errors == _TRUNCATED:
        work.source.note("The errors of the discards of {} are normal, and not truncated.", fleet)
    if (weight := work.source.emphasis(DISCARDS, fleet)) != 1:
        settings.setdefault("weights", {})["discards"] = weight
