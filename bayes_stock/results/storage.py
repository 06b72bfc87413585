"""The result file: ArviZ's groups in netCDF, with everything else as JSON in one attribute."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Collection
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.models.framework.specification import Specification
from bayes_stock.priors.distributions import as_prior
from bayes_stock.results import checksums, compaction
from bayes_stock.results.diagnostics import Diagnostics
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.details import Details
from bayes_stock.stock.readings import Reading

FORMAT = 4
_FIRST_WITH_CHECKSUMS = 3
_FORMAT_KEY, _RECORD_KEY = "bayes_stock_format", "bayes_stock_record"
# Each stock of a joint model is a whole result, in a group with this name and a number.
MEMBER = "stock_"
_MEND = "Name a posterior.nc from bayes-stock run, or a file from Result.save."

Parts = tuple[xr.DataTree, Specification, dict[str, Any], dict[str, str], Diagnostics, dict[str, Any]]


def packed(
    groups: xr.DataTree,
    specification: Specification,
    settings: dict[str, Any],
    versions: dict[str, str],
    diagnostics: Diagnostics,
    advice_settings: dict[str, Any],
) -> xr.DataTree:
    """The groups, with the rest as their attributes."""
    record = {
        "model": specification.model,
        "stock": _stock_record(specification.stock),
        "details": _details_record(specification.stock.details),
        "options": specification.options,
        "priors": {name: prior.to_dict() for name, prior in specification.priors.items()},
        "warnings": specification.warnings,
        "given": specification.given,
        "altered": specification.altered or not _is_plain(specification.given),
        "own": {key: getattr(specification, key) for key in ("builds_on", "own", "reports_ofl")},
        "settings": settings,
        "versions": versions,
        "diagnostics": diagnostics.to_dict(),
        "advice": advice_settings,
    }
    tree = groups.copy()
    tree.attrs = {_FORMAT_KEY: FORMAT, _RECORD_KEY: json.dumps(record, default=_as_plain)}
    return tree


def _as_plain(value: object) -> object:
    """An option of a user's factory may be anything. One that JSON cannot hold is only described."""
    return value.item() if isinstance(value, np.generic) else f"{value!r:.200}"


def _is_plain(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | np.generic | None)


def write(path: Path, tree: xr.DataTree, parameters: Collection[str]) -> None:
    tree, encoding = compaction.compacted(tree, parameters)
    # HDF5 does not recover from a failed write, so the file is made in memory and written by Python. The view of
    # that memory is released at once: left in a traceback, it can crash Python's garbage collector.
    with checksums.stamped(tree).to_netcdf(engine="h5netcdf", encoding=encoding) as content, path.open("wb") as file:
        file.write(content)


def read(path: str | os.PathLike[str]) -> list[Parts]:
    """The result, and then that of each stock if it is of a joint model."""
    path = Path(path)
    if path.is_dir():
        path /= "posterior.nc"
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check its name and folder.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as opened:
            groups = opened.load()
    except (OSError, ValueError, LookupError, RuntimeError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, or is not a netCDF file. {_MEND}") from error
    if _format_of(groups, path) >= _FIRST_WITH_CHECKSUMS and (changed := checksums.changed_parts(groups)):
        raise InputError(
            f"{path} is damaged: {changed[0]} is not as it was saved. Get another copy of the file, or fit it again."
        )
    groups.attrs.pop(checksums.KEY, None)
    compaction.widen(groups)
    names = [name for name in groups.children if name.startswith(MEMBER)]
    members = [groups[name].copy() for name in sorted(names, key=lambda name: (len(name), name))]
    return [_unpacked(tree, path) for tree in (groups.drop_nodes(names), *members)]


def _format_of(groups: Any, path: Path) -> int:
    if _FORMAT_KEY not in groups.attrs:
        raise InputError(f"{path} is not a bayes-stock result. {_MEND}")
    if not isinstance(number := groups.attrs[_FORMAT_KEY], Integral) or int(number) > FORMAT:
        raise InputError(f"{path} has format {number}, and this release reads up to {FORMAT}. Upgrade bayes-stock.")
    return int(number)


def _unpacked(groups: Any, path: Path) -> Parts:
    number = _format_of(groups, path)
    text, groups.attrs = groups.attrs.get(_RECORD_KEY), {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AssessmentWarning)
            record = _migrated(json.loads(text), number)
            specification = _specification_from(record)
            diagnostics = Diagnostics.from_dict(record["diagnostics"])
            advice = _advice_from(record["advice"])
            return groups, specification, record["settings"], record["versions"], diagnostics, advice
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: its record of the fit cannot be read. {_MEND}") from error


def _migrated(record: dict[str, Any], number: int) -> dict[str, Any]:
    """The record of an earlier format, as this one has it."""
    if number < 2:
        # Fleets and samples were kept only as their sums.
        record = record | {"details": _details_record(Details())}
    if number < 3:
        record = record | {"advice": {}}
    if number < 4:
        record = record | {"own": {}}
    return record


def _advice_from(record: dict[str, Any]) -> dict[str, Any]:
    """JSON has years only as text."""
    if "interim" not in record:
        return record
    return record | {"interim": {int(year): catch for year, catch in record["interim"].items()}}


def _specification_from(record: dict[str, Any]) -> Specification:
    priors = {name: as_prior(prior) for name, prior in record["priors"].items()}
    stock = _stock_from(record["stock"], _details_from(record["details"]))
    options = {key: tuple(value) if isinstance(value, list) else value for key, value in record["options"].items()}
    rest = tuple(record["warnings"]), record["given"], record["altered"]
    return Specification(record["model"], stock, options, priors, *rest, **record["own"])


def _stock_record(stock: Stock) -> dict[str, Any]:
    """`Stock`'s arguments, with each table as its columns."""

    def plain(value: object) -> Any:
        if isinstance(value, pd.Series | pd.DataFrame):
            return {"table": value.reset_index().to_dict("list")}
        if isinstance(value, LifeHistory):
            return {"life_history": plain({**value.curves(), "at_age": value.at_age})}
        return {"values": {key: plain(x) for key, x in value.items()}} if isinstance(value, dict) else value

    return plain(stock.arguments())


def _details_record(details: Details) -> dict[str, Any]:
    tables = {key: table.to_dict("list") for key, table in details.tables.items()}
    readings = {key: [x._asdict() for x in each] for key, each in details.readings.items()}
    record = {"tables": tables, "notes": details.notes, "derived": details.derived, "plus_groups": details.plus_groups}
    return record | {"readings": readings, "doubts": details.doubts}


def _details_from(record: dict[str, Any]) -> Details:
    tables = {key: pd.DataFrame(columns) for key, columns in record["tables"].items()}
    readings = {key: list(map(Reading.from_record, each)) for key, each in record.get("readings", {}).items()}
    plus_groups, doubts = record.get("plus_groups", {}), record.get("doubts", {})
    return Details(tables, record["notes"], tuple(record["derived"]), plus_groups, readings, doubts)


def _stock_from(record: dict[str, Any], details: Details) -> Stock:
    def restored(value: object) -> Any:
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        if kind == "table":
            return pd.DataFrame(content).set_index(next(iter(content)))
        if kind == "life_history":
            return LifeHistory(**restored(content))
        return {key: restored(x) for key, x in content.items()}

    arguments = restored(record)
    # Text in a table's place would be opened as a path.
    if any(isinstance(value, str) for key, value in arguments.items() if key not in ("name", "units", "management")):
        raise ValueError
    return Stock.restored(arguments, details)
