"""What a refit with another prior costs besides its sampling, in a process that has fitted the model before."""

from functools import partial

from timing import ROOT, timed_fit

from bayes_stock import models
from bayes_stock.workflow.assessment import read_assessment


def main() -> None:
    for name in ("production", "ccsra"):
        first = read_assessment(ROOT / "models" / name / "assessment.toml").specification
        build = partial(getattr(models, name), first.stock, **first.given)
        timed_fit(build, draws=40, tune=20)
        _, sampling, rest = timed_fit(partial(build, priors=first.given["priors"] | {"M": 0.25}), cores=1)
        print(f"{name}: {rest:.2f} CPU seconds on top of {sampling:.1f} of sampling, or {rest / sampling:.0%}")
