"""Every model on every real stock whose data allow it, against the official assessments.

Run with BAYES_STOCK_DATA set: python case_studies/scorecard.py --out scorecard [--parts MODEL ...] [--write]

A run resumes from --out, and scores all the fits that are there. --write renews the models' errors in the catalogue,
and the manual's tables and figure.
"""

import json
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import scorecard_page
import studies
from fitted_priors import FOLDS, slopes
from scorecard_fits import CATCH_ONLY, WITH_DATA, Case, cases, scored
from scorecard_scores import model_errors, scores

from bayes_stock.priors.catch_history import fitted_slopes
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Store


def held_out_slopes(folder: Path) -> list[dict]:
    """The priors' regressions without each fold of species in turn."""
    if not (path := folder / "slopes.json").exists():
        path.write_text(json.dumps([slopes(without) for without in range(FOLDS)]))
    return json.loads(path.read_text())


def fitted(store: Store, wanted: list[Case]) -> pd.DataFrame:
    """A row for each fit that is in the store."""
    rows = []
    for case in (case for case in wanted if store.has(case.key)):
        found = {name: x if x.ndim else x.item() for name, x in store.load(case.key).items()}
        rows.append(case._asdict() | {"overfished": case.official.B_Bmsy < 0.5} | found)
    return pd.DataFrame(rows).drop(columns=["inputs", "official"])


def main() -> None:
    write = "--write" in sys.argv and not sys.argv.remove("--write")
    given = studies.arguments(__doc__, replicates=1, parts=(*CATCH_ONLY, *WITH_DATA))
    given.out.mkdir(parents=True, exist_ok=True)
    every, regressions = list(cases()), [fitted_slopes()] * FOLDS if given.quick else held_out_slopes(given.out)
    compute = Compute(**studies.where(given, "fits"))
    store = Store(compute.folder, {"slopes": regressions, "quick": given.quick})
    chosen = every[:300:15] if given.quick else [case for case in every if case.model in given.parts]
    compute.complete(store, ((x.key, partial(scored, x, regressions)) for x in chosen), len(chosen))

    fits = fitted(store, every)
    fits.to_csv(given.out / "fits.csv", index=False)
    errors, table = model_errors(fits), scores(fits)
    studies.show("Model error, as log sds", errors, given, "model_error")
    studies.show("Beside the official assessments", table, given, "scorecard")
    if write:
        scorecard_page.write(fits, errors, table)


if __name__ == "__main__":
    main()
