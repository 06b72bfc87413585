"""Reading assessment.toml."""

from __future__ import annotations

import inspect
import shlex
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from bayes_stock import models
from bayes_stock._checked import Checked
from bayes_stock.advice.policy import Policy, require_next_years
from bayes_stock.checks.alternatives import require_valid
from bayes_stock.checks.peeling import last_year
from bayes_stock.errors import AssessmentWarning, InputError, located, refuse_unknown
from bayes_stock.inference.settings import Settings
from bayes_stock.models.factory import Specification
from bayes_stock.priors.recipes import SHARED_KEYS
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.tables import Table, read_table, read_tables, read_text
from bayes_stock.workflow.outputs import Run

if TYPE_CHECKING:
    from bayes_stock.checks.sensitivity import Sensitivity
    from bayes_stock.inference.result import Result

_SECTIONS = ("stock", "life_history", "model", "priors", "fit", "advice", "checks", "sensitivity")


class _Checks(Checked):
    place = "[checks]"

    peels: Annotated[int, Field(ge=0, le=100)] = 0


@dataclass(frozen=True)
class Assessment:
    """An assessment.toml that has been read and checked, with the tables that it names."""

    path: Path
    specification: Specification
    fit_settings: dict[str, Any]
    tables: list[Table]
    notes: list[str]
    _arguments: dict[str, Any]
    alternatives: dict[str, Any]
    policy: Policy
    peels: int

    def run(self, **overrides: Any) -> Result:
        """Build the model and fit it. `overrides` take the place of keys under [fit]."""
        settings = self.fit_settings | {key: value for key, value in overrides.items() if value is not None}
        Settings(**settings)
        from bayes_stock.inference.fitting import fit

        with _in_file(self.path, self.tables):
            model = getattr(models, self.specification.model)(self.specification.stock, **self._arguments)
            return fit(model, **settings)

    def complete(self, peels: int | None = None, **overrides: Any) -> Run:
        """Fit the model, give its advice, and run its checks."""
        peels = self.peels if peels is None else _Checks(peels=peels).peels
        result = self.run(**overrides)
        from bayes_stock.advice.limits import advise
        from bayes_stock.checks.retrospection import hindcast, retrospective

        with _in_file(self.path, self.tables), warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", AssessmentWarning)
            advice = advise(result, **self.policy.model_dump()) if "OFL" in result.posterior else None
        notes = [str(x.message) for x in raised if x.category is AssessmentWarning and result.diagnostics().ok]
        studies, cores = {}, overrides.get("cores") or self.fit_settings.get("cores")
        for study in (retrospective, hindcast) if peels else ():
            try:
                studies[study.__name__] = study(result, peels, cores=cores)
            except InputError as error:
                notes.append(str(error))
        flags = {key: overrides.get(key) for key in ("draws", "method")} | {"seed": result.settings["seed"]}
        flags["peels"] = None if peels == self.peels else peels
        command = f"bayes-stock run {shlex.quote(self.path.name)} --out results"
        command += "".join(f" --{key} {value}" for key, value in flags.items() if value is not None)
        return Run(result, advice, studies, [*self.notes, *notes], command)

    def study(self, usual: bool, **overrides: Any) -> Sensitivity:
        """Fit the model, and then study its sensitivity."""
        from bayes_stock.checks.sensitivity import sensitivity

        result = self.run(**overrides)
        with _in_file(self.path, self.tables):
            cores = overrides.get("cores") or self.fit_settings.get("cores")
            return sensitivity(result, self.alternatives, usual=usual, cores=cores)


def read_assessment(path: Path) -> Assessment:
    """Check everything that can be checked without PyMC."""
    sections = _read_sections(path)
    tables: list[Table] = []
    with _in_file(path, tables):
        traits = _with_tables(sections["life_history"], "[life_history]", path.parent, tables)
        declared = inspect.signature(Stock).parameters
        refuse_unknown(sections["stock"], [key for key in declared if key != "life_history"], "[stock]")
        given = _with_tables(sections["stock"], "[stock]", path.parent, tables)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", AssessmentWarning)
            stock = Stock(**given, life_history=LifeHistory(**traits))
        notes = [f"{table.source}: {note}" for table in tables for note in table.notes]
        notes += [str(warning.message) for warning in raised if warning.category is AssessmentWarning]

        options = sections["model"]
        if "name" not in options:
            raise InputError(f"[model] needs a name. Choose from: {', '.join(models.__all__)}.")
        name = options.pop("name")
        refuse_unknown([name], models.__all__, "[model] name", "choice")
        refuse_unknown(options.keys() & {"stock", "priors"}, ["name"], "[model]")
        arguments = {**options, "priors": _with_files(sections["priors"], path.parent)}
        Settings(**sections["fit"])
        specification = getattr(models, name).specify(stock, **arguments)
        alternatives = {name: _alternative(name, x, path.parent, tables) for name, x in sections["sensitivity"].items()}
        require_valid(specification, alternatives)
        policy, peels = _policy(sections["advice"], specification), _Checks(**sections["checks"]).peels
        return Assessment(path, specification, sections["fit"], tables, notes, arguments, alternatives, policy, peels)


def _policy(section: dict[str, Any], specification: Specification) -> Policy:
    """[advice], with the faults that would otherwise show only after the fit."""
    policy, model = Policy(**section), specification.model
    if section and not specification.gives_ofl:
        raise InputError(f"The {model} model gives no OFL, so it has no use for [advice]. Remove that section.")
    if policy.spr is not None and "srr" not in specification.options:
        raise InputError(f"[advice] spr needs a model with ages, and {model} has none. Remove it, to use FMSY.")
    if policy.interim:
        require_next_years(policy.interim, last_year(specification.stock, model) + 1)
    return policy


def _with_files(priors: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The priors, with a catalogue's path made whole, and any from an earlier result read from its file."""
    found = dict(priors)
    for name, given in priors.items():
        if name == "catalogue" and isinstance(given, str):
            found[name] = (folder / Path(given).expanduser()).absolute()
        elif isinstance(given, dict) and given.get("from") == "posterior":
            from bayes_stock.inference.result import load
            from bayes_stock.priors import from_posterior

            place = {key: value for key, value in given.items() if key != "from"}
            changes = {key: place.pop(key) for key in SHARED_KEYS if key in place}
            with located(f"[priors] {name}"):
                if not isinstance(file := place.pop("file", None), str):
                    raise InputError('a prior from a posterior needs file = "...", the earlier posterior.nc.')
                found[name] = from_posterior(load(folder / file), place.pop("quantity", name), **place).replace(
                    **changes
                )
    return found


def _alternative(name: str, changes: Any, folder: Path, tables: list[Table]) -> Any:
    """One table under [sensitivity], with the files that it names."""
    place = f'[sensitivity."{name}"]'
    if not isinstance(changes, dict) or not all(isinstance(part, dict) for part in changes.values()):
        raise InputError(f"{place} should hold changes by section, such as priors.M = 0.2 or life_history.linf = 50.")
    refuse_unknown(changes, ("priors", "model", "life_history", "stock"), place, "section")
    found = changes | {"priors": _with_files(changes.get("priors", {}), folder)}
    for section in changes.keys() & {"stock", "life_history"}:
        found[section] = _with_tables(changes[section], f"{place} {section}", folder, tables)
    return found


def _with_tables(section: dict[str, Any], place: str, folder: Path, tables: list[Table]) -> dict[str, Any]:
    declared = inspect.signature(Stock).parameters
    files = {"at_age", *(key for key, x in declared.items() if "TableSource" in x.annotation)}
    return {key: _table(x, f"{place} {key}", folder, tables) if key in files else x for key, x in section.items()}


def _read_sections(path: Path) -> dict[str, dict[str, Any]]:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} is not a .toml file. Name an assessment.toml; bayes-stock init makes one.")
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        mend = "Put text in straight quotes, write paths with /, and give each key once."
        raise InputError(f"{path.name} is not valid TOML: {error}. {mend}") from None
    for name, section in content.items():
        if not isinstance(section, dict):
            raise InputError(f'{path.name}: "{name}" is not under a section. Put it under one, such as [stock].')
    refuse_unknown(content, _SECTIONS, path.name, "section")
    return {name: content.get(name, {}) for name in _SECTIONS}


def _table(given: Any, place: str, folder: Path, tables: list[Table]) -> Any:
    """A table from a path or ``{ file = ..., decimal = ..., missing = ... }``, or several by name."""
    if isinstance(given, dict) and "file" not in given:
        found = {name: _table(each, f"{place}.{name}", folder, tables) for name, each in given.items()}
        return {
            k: x for name, each in found.items() for k, x in (each if isinstance(each, dict) else {name: each}).items()
        }
    options = dict(given) if isinstance(given, dict) else {"file": given}
    refuse_unknown(options, ["file", *list(inspect.signature(read_table).parameters)[1:]], place)
    if not isinstance(file := options.pop("file"), str):
        raise InputError(f"{place} is {file!r}. It should be a file's path, in quotes.")
    if not (path := folder / Path(file).expanduser()).exists():
        raise InputError(f"{place} names {file}, and there is no {path}. Paths are relative to this file.")
    tables.append(Table(path.name, "", [], [], []))
    found = read_tables(path, **options) if "index_at_age" in place else {"": read_table(path, **options)}
    tables[-1:] = found.values()
    return found.get("", found)


@contextmanager
def _in_file(path: Path, tables: list[Table]) -> Iterator[None]:
    """Name the TOML file in any message that does not begin with a table's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(table.source for table in tables)):
            raise
        raise InputError(f"{path.name}: {error}") from None
