"""Whether each starter is healthy with five seeds, and in each of five peels.

Run from the repository's root: python -m case_studies.studies.starter_health --out starter_health [--parts MODEL ...]
"""

import warnings
from pathlib import Path

import pandas as pd
from loky import get_reusable_executor

import bayes_stock as bs
from bayes_stock.workflow.assessment import read_assessment
from case_studies.studies import command_line as studies


def assess(name: str, seeds: int) -> pd.Series:
    with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
        starter = read_assessment(Path(__file__).parents[2] / "models" / name / "assessment.toml").specification
        model = getattr(bs.models, name)(starter.stock, **starter.given)
        results = [bs.fit(model, seed=seed, cores=1, progress=False) for seed in range(1, 1 + seeds)]
        peels = bs.retrospective(results[0], peels=5, cores=1, progress=False).peels
    draws = [result.settings["draws"] for result in results]
    row = {"healthy seeds": sum(x.diagnostics().ok for x in results), "healthy peels": peels["ok"].sum()}
    print(name, row, flush=True)
    return pd.Series(row | {"fewest draws": min(draws), "most draws": max(draws)}, name=name)


if __name__ == "__main__":
    given = studies.arguments(__doc__, 5, ("sss", "production", "ccsra", "sra", "length_sra", "integrated"))
    given.out.mkdir(parents=True, exist_ok=True)
    rows = get_reusable_executor(given.workers).map(assess, given.parts, [given.replicates] * len(given.parts))
    studies.show("Healthy fits", pd.DataFrame(rows), given, "health")
