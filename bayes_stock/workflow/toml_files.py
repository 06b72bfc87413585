"""What every settings file shares: its sections, and the tables and results that it names."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_stock import models
from bayes_stock.errors import InputError, located, refuse_unknown
from bayes_stock.priors.recipes import SHARED_KEYS
from bayes_stock.stock import Stock
from bayes_stock.stock.details import IN_DETAIL
from bayes_stock.tables import Sheet, Table, read_sheet, read_tables, read_toml
from bayes_stock.tables.reader import only_table
from bayes_stock.tables.sheets import Options


def read_sections(path: Path, known: Sequence[str] | None = None) -> dict[str, dict[str, Any]]:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} is not a .toml file. Name a settings file; bayes-stock init makes one.")
    try:
        content = read_toml(path)
    except tomllib.TOMLDecodeError as error:
        mend = "Put text in straight quotes, write paths with / and decimals with a point, and give each key once."
        raise InputError(f"{path.name} is not valid TOML: {error}. {mend}") from None
    for name, section in content.items():
        if not isinstance(section, dict):
            raise InputError(f'{path.name}: "{name}" is not under a section. Put it under one, such as [stock].')
    for section in {"batch", "mse"} & content.keys() - set(known or content):
        raise InputError(f"{path.name} has a section [{section}], so its command is bayes-stock {section}.")
    refuse_unknown(content, known or content, path.name, "section")
    return {name: content.get(name, {}) for name in known or content}


def with_tables(section: dict[str, Any], place: str, folder: Path, tables: list[Table]) -> dict[str, Any]:
    declared = inspect.signature(Stock).parameters
    files = {"at_age", *(key for key, x in declared.items() if "TableSource" in x.annotation)}
    found = {key: _table(x, f"{place} {key}", folder, tables) if key in files else x for key, x in section.items()}
    return found | {key: _sheets(section[key], f"{place} {key}", folder, tables) for key in IN_DETAIL if key in section}


def _sheets(given: object, place: str, folder: Path, tables: list[Table]) -> Sheet | dict[str, Any]:
    """The cells of one file, or of several by name."""
    if isinstance(given, dict) and "file" not in given:
        return {name: _sheets(each, f"{place}.{name}", folder, tables) for name, each in given.items()}
    sheet = sheet_of(given, place, folder)
    tables.append(Table(sheet.source, "", [], [], []))
    return sheet


def _file(given: object, place: str, folder: Path) -> tuple[Path, dict[str, Any]]:
    options = dict(given) if isinstance(given, dict) else {"file": given}
    refuse_unknown(options, ["file", *Options.__annotations__], place)
    return path_of(options.pop("file", None), place, folder), options


def path_of(file: object, place: str, folder: Path) -> Path:
    if not isinstance(file, str):
        raise InputError(f"{place} is {file!r}. It should be a file's path, in quotes.")
    if not (path := folder / Path(file).expanduser()).exists():
        raise InputError(f"{place} names {file}, and there is no {path}. Paths are relative to this file.")
    return path


def sheet_of(given: object, place: str, folder: Path) -> Sheet:
    """The cells of a file that is named as a table is."""
    path, options = _file(given, place, folder)
    return read_sheet(path, **options)


def _table(given: object, place: str, folder: Path, tables: list[Table]) -> Any:
    """A table from a path or ``{ file = ..., decimal = ..., missing = ... }``, or several in a list or by name."""
    if isinstance(given, list) or (isinstance(given, dict) and "file" not in given):
        if not given or (isinstance(given, dict) and given.keys() & Options.__annotations__):
            raise InputError(f'{place} needs a file, as in {{ file = "table.csv" }}.')
        # A table that has no name goes by spaces, as it does in `Stock`.
        named = given if isinstance(given, dict) else {" " * position: x for position, x in enumerate(given)}
        found = {name: _table(each, f"{place}.{name}".rstrip(". "), folder, tables) for name, each in named.items()}
        return {
            k: x for name, each in found.items() for k, x in (each if isinstance(each, dict) else {name: each}).items()
        }
    path, options = _file(given, place, folder)
    tables.append(Table(path.name, "", [], [], []))
    found = read_tables(path, **options)
    tables[-1:] = found.values()
    return found if "index" in place and "" not in found else only_table(found)


def with_files(priors: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The priors, with a catalogue's path made whole, and any from an earlier result read from its file."""
    found = dict(priors)
    for name, given in priors.items():
        if name == "catalogue" and isinstance(given, str):
            found[name] = (folder / Path(given).expanduser()).absolute()
        elif isinstance(given, dict) and given.get("from") == "posterior":
            from bayes_stock.priors import from_posterior
            from bayes_stock.results.result import load

            place = {key: value for key, value in given.items() if key != "from"}
            changes = {key: place.pop(key) for key in SHARED_KEYS if key in place}
            with located(f"[priors] {name}"):
                if not isinstance(file := place.pop("file", None), str):
                    raise InputError('a prior from a posterior needs file = "...", the earlier posterior.nc.')
                found[name] = from_posterior(load(folder / file), place.pop("quantity", name), **place).replace(
                    **changes
                )
    return found


@contextmanager
def in_file(path: Path, tables: list[Table]) -> Iterator[None]:
    """Name the TOML file in any message that does not begin with a table's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(table.source for table in tables)):
            raise
        raise InputError(f"{path.name}: {error}") from None


def model_name(options: dict[str, Any]) -> str:
    """Takes the name out of [model], which leaves the factory's options."""
    if "name" not in options:
        raise InputError(f"[model] needs a name. Choose from: {', '.join(models.__all__)}.")
    name = options.pop("name")
    refuse_unknown([name], models.__all__, "[model] name", "choice")
    refuse_unknown(options.keys() & {"stock", "priors"}, ["name"], "[model]")
    return name
