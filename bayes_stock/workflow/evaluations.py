"""Reading mse.toml, and writing what its evaluation finds."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_stock.errors import InputError, NotApplicableError, located, noting, refuse_unknown
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, Shortcut, mse
from bayes_stock.simulation.evaluation import Evaluation, Target, Trial, rehearse
from bayes_stock.tables import Table
from bayes_stock.workflow.outputs import as_png, write_tables
from bayes_stock.workflow.toml_files import in_file, read_sections, with_files, with_tables

_SECTIONS = ("life_history", "operating_model", "sampling", "mse", "procedures")
_DESCRIBED_REPLICATES = 1000


@dataclass(frozen=True)
class Plan:
    """An mse.toml that has been read and checked. `untrusted` says that it starts from a fit that failed."""

    path: Path
    model: OperatingModel
    procedures: dict[str, Procedure]
    settings: dict[str, Any]
    notes: list[str]
    untrusted: bool

    def run(self, **overrides: Any) -> tuple[Evaluation, list[str]]:
        """The evaluation, and any warning that its description lacks. `overrides` replace keys under [mse]."""
        settings = self.settings | {key: value for key, value in overrides.items() if value is not None}
        with in_file(self.path, []), noting() as notes:
            found = mse(self.model, self.procedures, **settings)
        return found, [note for note in dict.fromkeys(notes) if note not in repr(found)]


def _procedure(given: object, folder: Path) -> Procedure:
    if not isinstance(given, dict):
        raise InputError('it should be a table of settings, with a key such as rule = "40-10".')
    refuse_unknown(given, [*Procedure.model_fields, "shortcut"], "it")
    settings = dict(given)
    if "shortcut" in settings and "assessment" in settings:
        raise InputError("give shortcut or assessment, not both.")
    for key, kind in (("assessment", Assessment), ("shortcut", Shortcut)):
        if key in given:
            part = settings.pop(key)
            if isinstance(part, dict) and isinstance(part.get("priors"), dict):
                part = part | {"priors": with_files(part["priors"], folder)}
            settings["assessment"] = kind(**part) if isinstance(part, dict) else kind(str(part))
    return Procedure(**settings)


def read_evaluation(path: Path) -> Plan:
    """Check everything that can be checked without a fit."""
    sections, tables, result = read_sections(path, _SECTIONS), list[Table](), None
    with in_file(path, tables):
        given = sections["operating_model"]
        for key in given.keys() & {"life_history", "sampling"}:
            raise InputError(f"[operating_model] has {key}. Give it a section of its own, [{key}].")
        if "result" in given:
            from bayes_stock.results.result import load

            given["result"] = result = load(path.parent / Path(str(given["result"])).expanduser())
        traits = with_tables(sections["life_history"], "[life_history]", path.parent, tables)
        model = OperatingModel(**given, life_history=traits or None, sampling=sections["sampling"])
        settings = sections["mse"]
        refuse_unknown(settings, [*Trial.model_fields, *Target.model_fields], "[mse]")
        trial = Trial(**{key: settings.get(key) for key in Trial.model_fields})
        if settings.keys() & Target.model_fields:
            Target(**{key: settings.get(key) for key in Target.model_fields})
        if not sections["procedures"]:
            raise InputError('it has no procedure. Add a section such as [procedures."40-10"].')
        procedures = {}
        for name, each in sections["procedures"].items():
            with located(f'[procedures."{name}"]'):
                procedures[name] = _procedure(each, path.parent)
                rehearse(model._conditioning, procedures[name], trial)
    notes = [f"{table.source}: {note}" for table in tables for note in table.notes]
    if untrusted := result is not None and not result.diagnostics().ok:
        notes.append("The operating model's result FAILED its diagnostics.")
    return Plan(path, model, procedures, settings, notes, untrusted)


def write_evaluation(found: Evaluation, folder: Path) -> list[str]:
    """Write every file or none, and return their names."""
    from bayes_stock.report.simulation_plots import trade_off
    from bayes_stock.report.style import SIZE

    bands, shortcuts = {}, []
    for name, procedure in found.procedures.items():
        yearly = found.trajectories(name, replicates=_DESCRIBED_REPLICATES)[["B_B0", "B_Bmsy", "F_Fmsy", "catch"]]
        by_quantity = yearly.melt(var_name="quantity", ignore_index=False).groupby(["quantity", "year"])["value"]
        bands[name] = by_quantity.quantile([0.05, 0.5, 0.95]).unstack().set_axis(["q05", "q50", "q95"], axis=1)
        if isinstance(procedure.assessment, Assessment):
            # Too few assessments leave nothing to estimate.
            with suppress(NotApplicableError):
                shortcuts.append({"procedure": name} | dict(found.shortcut(name)))
    tables = {"performance.csv": found.performance.reset_index()}
    tables["trajectories.csv"] = pd.concat(bands, names=["procedure"]).reset_index()
    tables["failures.csv"] = found.failures
    tables["shortcuts.csv"] = pd.DataFrame(shortcuts, columns=["procedure", *list(Shortcut.model_fields)[1:]])
    write_tables(tables, folder, **{"trade_off.png": as_png(lambda ax: trade_off(found, ax=ax), SIZE)})
    return [*tables, "trade_off.png"]
