"""`integrated` on real assessments, imported and run at the defaults, beside Stock Synthesis's own results.

Run from the repository's root: python -m case_studies.studies.stock_synthesis --out stock_synthesis [--parts NAME ...]
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor

import bayes_stock as bs
from case_studies import real_data
from case_studies.studies import command_line as studies

QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95}


def assess(folder: Path, name: str, **settings: int) -> pd.Series:
    """The OFL is at the folder's own SPR target."""
    with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
        found = bs.read_stock_synthesis(real_data.assessment(name))
        if not (path := folder / f"{name}.nc").exists():
            model = bs.models.integrated(found.stock, priors=found.priors, **found.options)
            bs.fit(model, seed=1, cores=1, progress=False, **settings).save(path)
        result = bs.load(path)
        draws = {"depletion": result.posterior["final_depletion"], "OFL": bs.advise(result, spr=found.spr).ofl}
    official, row = real_data.ASSESSMENTS[name], {"healthy": result.diagnostics().ok}
    for key, values in draws.items():
        low, median, high = np.quantile(values, list(QUANTILES.values()))
        row |= {f"{key} {label}": x for label, x in zip(QUANTILES, (low, median, high), strict=True)}
        row |= {f"official {key}": official[key], f"{key} covered": low <= official[key] <= high}
    return pd.Series(row | {"OFL error": row["OFL median"] / official["OFL"] - 1}, name=name)


def main() -> None:
    given = studies.arguments(__doc__, replicates=1, parts=tuple(real_data.ASSESSMENTS))
    given.out.mkdir(parents=True, exist_ok=True)
    work = partial(assess, given.out, **({"draws": 100, "chains": 1, "tune": 40} if given.quick else {}))
    table = pd.DataFrame(get_reusable_executor(given.workers).map(work, given.parts))
    studies.show("Beside the official results", table, given, "comparison")
    print(f"\nThe median size of the OFL's error is {table['OFL error'].abs().median():.0%}.")


if __name__ == "__main__":
    main()
