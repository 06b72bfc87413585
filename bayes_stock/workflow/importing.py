"""Writing another tool's model as a project: tidy tables and an assessment.toml."""

from __future__ import annotations

import json
import re
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_stock import models
from bayes_stock.errors import InputError, noting, refuse_unknown
from bayes_stock.formats.project import BY_LOWER_EDGE, Project
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from bayes_stock.formats.stock_synthesis.simplified.cut_down import for_model
from bayes_stock.formats.stock_synthesis.translation.project import translate
from bayes_stock.runtime.drafts import replacing
from bayes_stock.workflow.assessment import read_assessment

SETTINGS = "assessment.toml"
_FILES = {"length_composition": "lengths", "age_composition": "ages", "survey_age_composition": "survey_ages"}
_WIDTH = 120


def import_folder(source: Path, folder: Path, model: str, estimate_weights: bool = False) -> tuple[Project, list[Path]]:
    """Write a Stock Synthesis model as a project, if `model` takes it. No file is overwritten."""
    refuse_unknown([model], models.__all__, "--model", "choice")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the project.")
    if estimate_weights and model != "integrated":
        raise InputError(f"--estimate-weights is for integrated, and {model} has its own weights. Leave it out.")
    files = read_folder(source)
    project = translate(files, estimate_weights).project if model == "integrated" else for_model(files, model)
    texts = project_files(project)
    targets = [folder / name for name in texts]
    for target in (x for x in targets if x.exists() or x.is_symlink()):
        raise InputError(f"{target} exists already, and import overwrites nothing. Choose another folder.")
    _require_usable(texts, f"{source} cannot be imported for {model}")
    with replacing(*targets) as drafts:
        for text, draft in zip(texts.values(), drafts, strict=True):
            draft.write_bytes(text.encode())
    return project, targets


def _require_usable(texts: Mapping[str, str], refusal: str) -> None:
    with tempfile.TemporaryDirectory() as trial, noting():
        for name, text in texts.items():
            (Path(trial) / name).write_bytes(text.encode())
        try:
            read_assessment(Path(trial) / SETTINGS)
        except InputError as error:
            raise InputError(f"{refusal}, which would refuse the project: {error}") from None


def _file_of(key: str) -> str:
    return _FILES.get(key, key) + ".csv"


def project_files(project: Project) -> dict[str, str]:
    """Each file's text, by its name."""
    tables = {
        _file_of(key): table.to_csv(index=False, float_format="%.7g", lineterminator="\n")
        for key, table in project.tables.items()
    }
    return {SETTINGS: _settings(project)} | tables


def _settings(project: Project) -> str:
    files: dict[str, Any] = {key: _file_of(key) for key in project.tables}
    files |= {key: {"file": files[key], "edges": "lower"} for key in BY_LOWER_EDGE if key in files}
    at_age = {"at_age": files.pop("at_age")} if "at_age" in files else {}
    stock, options = dict(project.stock), dict(project.options)
    timing, fleets = stock.pop("index_timing", {}), options.pop("fleets", {})
    parameters = options.pop("parameters", {})
    sections = {
        "stock": stock | files,
        "stock.index_timing": timing,
        "life_history": project.life_history | at_age,
        "model": {"name": project.model} | options,
        **{f"model.fleets.{_key(name)}": settings for name, settings in fleets.items()},
        "model.parameters": parameters,
        "priors": project.priors,
        "advice": {} if project.spr is None else {"spr": project.spr},
        "fit": {"seed": 1},
    }
    lines = ["# Imported from Stock Synthesis. Paths are relative to this file.", "", "[report]"]
    lines += ["# Where this model differs from the folder's.", "notes = ["]
    for note in project.notes:
        rows = textwrap.wrap(_value(note)[1:-1], _WIDTH - 8, break_long_words=False, break_on_hyphens=False)
        lines.append('  """' + " \\\n  ".join(rows) + '""",')
    lines.append("]")
    for title, values in sections.items():
        lines += ["", f"[{title}]", *(_line(_key(key), x) for key, x in values.items())] if values else []
    return "\n".join(lines) + "\n"


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[\w-]+", str(name), re.A) else _value(str(name))


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str):
        return json.dumps("".join(x if x.isprintable() else "?" for x in value), ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else repr(value)


def _line(key: str, value: object) -> str:
    if len(line := f"{key} = {_value(value)}") <= _WIDTH or not isinstance(value, list | dict):
        return line
    if isinstance(value, dict):
        return "\n".join(_line(f"{key}.{_key(part)}", x) for part, x in value.items())
    items = " ".join(_value(x).replace(" ", "\0") + "," for x in value)
    rows = textwrap.wrap(items, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join([f"{key} = [", *rows, "]"]).replace("\0", " ")
