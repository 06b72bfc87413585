"""What the commands do and print for a joint model."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Unpack

from bayes_stock.cli.text import describe_input, describe_priors, describe_run, wrapped
from bayes_stock.workflow.assessment import Overrides
from bayes_stock.workflow.joint_runs import FILES, read_joint
from bayes_stock.workflow.outputs import SENSITIVITY_FILES, require_writable
from bayes_stock.workflow.toml_files import read_sections


def is_joint(path: Path) -> bool:
    return read_sections(path).get("model", {}).get("name") == "joint"


def check(path: Path) -> tuple[str, list[str]]:
    plan = read_joint(path)
    whole = plan.group.whole
    title = (
        f"Model: joint, with {whole.options['model']} for {whole.stock.name} that share {', '.join(plan.group.shared)}"
    )
    parts = [title, describe_priors(whole.priors), *map(describe_input, plan.group.members.values())]
    return "\n\n".join(parts), [*plan.notes, *whole.warnings]


def run(path: Path, out: Path, peels: int | None, **overrides: Unpack[Overrides]) -> tuple[str, list[str], bool]:
    """The text, the notes, and whether the diagnostics passed."""
    from bayes_stock.results.result import AS_SHOWN
    from bayes_stock.runtime.display import shown

    plan = read_joint(path)
    require_writable(out)
    result, runs = plan.complete(out, peels, **overrides)
    health = result.diagnostics()
    parts = [*map(describe_run, runs.values()), f"The joint fit, seed {result.settings['seed']}: {health.verdict}"]
    parts += [
        shown(x).to_string() for x in (result.by_stock().rename(AS_SHOWN), result.summary()[["q05", "q50", "q95"]])
    ]
    parts.append(wrapped(f"Wrote {', '.join(FILES)} and a folder for each stock to {out}", 0))
    notes = [f"{name}: {note}" for name, each in runs.items() for note in each.notes]
    return "\n\n".join(parts), [*notes, *result.warnings], health.ok


def sensitivity(
    path: Path, out: Path, usual: bool, compute: dict[str, Any], restart: bool, **overrides: Unpack[Overrides]
) -> tuple[str, list[str], bool]:
    plan = read_joint(path)
    require_writable(out)
    studies = list(plan.studies(out, usual, compute, restart, **overrides))
    parts = [f"{study.result.stock.name}: {study.result.model}\n\n{study!r}" for study in studies]
    parts.append(f"Wrote {', '.join(SENSITIVITY_FILES)} to a folder for each stock in {out}")
    return "\n\n".join(parts), [*plan.notes, *plan.group.whole.warnings], all(x.table["ok"].all() for x in studies)
