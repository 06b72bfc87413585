"""The cost of a closed-loop refit and of the shortcut, and the gain from a second worker."""

from functools import partial

from timing import importing_pymc, seconds

import bayes_stock as bs
from bayes_stock.simulation import Procedure, Shortcut, mse
from case_studies.studies.wiedenmann import scenario


def main() -> None:
    model, assessment = scenario("medium_lived", "moderate_fishing", "high_steepness", "good_data", "low_sigma_R")
    rule = bs.rules.ConstantF(spr=0.35)
    shortcut = partial(mse, model, {"it": Procedure(rule, Shortcut("medium_lived"))}, years=50, replicates=1000)
    importing = importing_pymc()
    print(f"1,000 shortcut replicates of 50 years: {seconds(shortcut, 3):.2f} s; importing PyMC: {importing:.2f} s")

    full = partial(mse, model, {"it": Procedure(rule, assessment)}, years=10, progress=False)
    gradients = full(replicates=4, workers=1).trajectories("it")["gradients"]
    print(f"A catch-at-age fit takes {gradients.mean():.0f} gradients on average, with the first of each replicate")
    # Each worker first imports PyMC and builds its models.
    start = seconds(partial(full, replicates=4, workers=2))
    two, one = (seconds(partial(full, replicates=100, workers=workers)) for workers in (2, 1))
    print(
        f"1,000 fits: {one:.1f} s on one worker and {two:.1f} s on two, or {one / two:.2f} times; {start:.0f} s "
        "to start"
    )
