"""Every model on every real stock whose data allow it, against the official assessments and beside a rule of thumb.

Run with BAYES_STOCK_DATA set: python -m case_studies.scorecard --out scorecard [--parts MODEL ...] [--write]

A run resumes from --out, and scores all the fits that are there. --write renews the model errors in the catalogue,
and the manual's tables and figure.
"""

import json
import sys
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_stock.priors.catch_history import fitted_slopes
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Store
from case_studies.fitted_priors.catch_history import FOLDS, fold, slopes
from case_studies.scorecard import page, scores
from case_studies.scorecard.cases import MODELS, Case, cases
from case_studies.scorecard.errors import model_errors, with_advice
from case_studies.scorecard.fits import QUANTITIES, scored
from case_studies.scorecard.rules import with_rules
from case_studies.studies import command_line as studies


def held_out_slopes(folder: Path) -> list[dict]:
    """The priors' regressions without each fold of species in turn."""
    if not (path := folder / "slopes.json").exists():
        path.write_text(json.dumps([slopes(without) for without in range(FOLDS)]))
    return json.loads(path.read_text())


def finished(store: Store, wanted: list[Case]) -> pd.DataFrame:
    """A row for each case that is in the store. One that its model refused has no grade."""
    rows = []
    for case in (case for case in wanted if store.has(case.key)):
        outcome = {name: x if x.ndim else x.item() for name, x in store.load(case.key).items()}
        official = {f"official_{name}": getattr(case.official, name) for name in QUANTITIES}
        rows.append(case._asdict() | {"fold": fold(case.species)} | official | outcome)
    return pd.DataFrame(rows).drop(columns=["inputs", "official"])


def tables(tried: pd.DataFrame, fits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    found = {quantity: scores.accuracy(fits, quantity) for quantity in QUANTITIES}
    found |= {event: scores.chances(fits, event) for event in ("overfishing", "overfished")}
    found |= {"depleted": scores.depleted(fits), "regions": scores.regions(fits)}
    return found | {"health": scores.health(tried)}


def main() -> None:
    write = "--write" in sys.argv and not sys.argv.remove("--write")
    given = studies.arguments(__doc__, replicates=1, parts=MODELS)
    given.out.mkdir(parents=True, exist_ok=True)
    every, regressions = list(cases()), [fitted_slopes()] * FOLDS if given.quick else held_out_slopes(given.out)
    compute = Compute(**studies.where(given, "fits"))
    store = Store(compute.folder, {"quick": given.quick})
    chosen = every[:300:15] if given.quick else [case for case in every if case.model in given.parts]
    tasks = ((case.key, partial(scored, case, regressions[fold(case.species)])) for case in chosen)
    compute.complete(store, tasks, len(chosen))

    tried = finished(store, every)
    fits = with_advice(with_rules(tried.dropna(subset="grade")))
    fits.drop(columns=list(QUANTITIES)).to_csv(given.out / "fits.csv", index=False)
    found = tables(tried, fits)
    for name, table in found.items():
        studies.show(name, table, given, name)
    if write:
        page.write(fits, model_errors(fits), found)


if __name__ == "__main__":
    main()
