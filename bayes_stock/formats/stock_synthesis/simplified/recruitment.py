"""The stock-recruit curve, its deviations, the stock's size and its start."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_stock.formats.imported import Stated
from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis.files.observations import EQUILIBRIUM
from bayes_stock.formats.stock_synthesis.patterns import selected
from bayes_stock.formats.stock_synthesis.source import FIRST_CATCH, Source
from bayes_stock.formats.stock_synthesis.stated_priors import ANY, about, stated, times

_STEEPNESS, _ANY_STEEPNESS = (0.2, 1.0), (0.2, math.inf)
# Above this unfished spawning output, adding 0.1 changes recruitment by under 0.1%.
_SMALL_OUTPUT = 1000
_DEFAULT = "The folder estimates these without a prior, and they have our default: {}."


def _give(source: Source, project: Project, name: str, prior: Stated | None) -> None:
    if prior is None:
        source.notes.add(_DEFAULT, name)
    else:
        project.priors[name] = prior


def steepness_scale(source: Source) -> Callable[[Any], Any] | None:
    """What makes steepness of the curve's first parameter, at the others' values."""
    given, per_recruit = source.control.recruitment, source.life.output_per_recruit
    shape = given.shape[-1].value
    scales = {
        2: lambda x: 0.2 * np.exp(0.8 * x),
        7: lambda x: 0.2 * per_recruit ** (x * (1 - 0.2**shape)),
        8: lambda x: 0.2 + (x - 0.2) / 0.8 * (0.2 ** (1 - shape) - 0.2),
    }
    return (lambda x: x) if given.form in (3, 6, 9) else scales.get(given.form)


def add_productivity(source: Source, project: Project) -> None:
    """The curve. Where its parameters are unknown, ours are FMSY/M and BMSY/B0, which have defaults."""
    form, (first, *more) = source.control.recruitment.form, source.control.recruitment.shape
    per_recruit, scale = source.life.output_per_recruit, steepness_scale(source)
    steepness: Stated | None
    if form == 10:
        known = not more[0].estimated
        steepness = (x := math.exp(more[0].value) * per_recruit) / (4 + x) if known else None
    elif scale is None:
        steepness = 1.0 if form == 4 else None
    elif form in (3, 6):
        steepness = stated(first, within=_STEEPNESS)
    else:
        project.options["srr"] = {2: "ricker", 7: "taylor", 8: "shepherd", 9: "ricker_power"}[form]
        steepness = stated(first, scale, _ANY_STEEPNESS)
        if more and steepness is not None:
            project.priors["srr_shape"] = stated(more[0], within=ANY) or more[0].value
            if more[0].estimated and project.priors["srr_shape"] == more[0].value:
                del project.priors["srr_shape"]
                steepness = None
        if form in (7, 8) and steepness is not None:
            source.note("The stock-recruit curve's first parameter is turned into steepness, at the folder's values.")
    if form in (4, 5, 6, 10):
        how = {4: "with a steepness of 1", 5: "and not a hockey stick", 6: "without a flat top", 10: "by steepness"}
        source.note(f"The stock-recruit curve is Beverton and Holt's, {how[form]}.")
    if form not in (4, 10) and math.exp(source.control.recruitment.log_R0.value) * per_recruit < _SMALL_OUTPUT:
        source.note("The stock-recruit curve lacks the 0.1 that Stock Synthesis adds to the spawning output in it.")
    _give(source, project, "steepness", steepness)


def deviating_years(source: Source) -> list[int]:
    """Those in which the cohorts that deviate from the curve are recruits."""
    given, lag = source.control.recruitment, source.life.ages[0]
    late = range(given.after_main, source.years[-1] + 1) if given.late and source.folder.forecast.basis >= 0 else ()
    years = [x + lag for x in (*given.early, *given.main, *late)]
    return [x for x in years if source.years[0] - len(source.life.ages) < x <= source.years[-1] + 1]


def add_deviations(source: Source, project: Project) -> None:
    given, years = source.control.recruitment, deviating_years(source)
    if given.has_given_deviations:
        source.note("Recruitment deviations and cycles that the control file lists are left out.")
    if any(x.varies for x in (given.log_R0, *given.shape, given.regime)) or given.regime.value:
        source.note("The stock-recruit curve is the same in every year, without regimes or environmental links.")
    if not years:
        project.priors["sigma_R"] = 0.0
        return
    project.options["recruitment_years"] = [min(years), max(years)]
    _give(source, project, "sigma_R", stated(given.sigma))
    if given.autocorrelation.estimated or given.autocorrelation.value:
        wide: Stated = {"dist": "beta", "mean": 0.0, "sd": 0.5, "lower": -1.0, "upper": 1.0}
        project.priors["recruitment_autocorrelation"] = stated(given.autocorrelation, within=(-1, 1)) or wide
    if given.deviation_form != 2:
        how = "need not sum to zero" if given.deviation_form == 1 else "are about the curve, and not about R0"
        source.note(f"Recruitment deviations {how}.")
    source.note("The ramp of bias adjustment is left out: a full posterior corrects every deviation alike.")


def unfished_recruits(source: Source) -> Stated | None:
    """At the start of the year in which they settle."""
    given, life = source.control.recruitment, source.life
    found = None if given.form == 10 else stated(given.log_R0, np.exp)
    return found and times(found, math.exp(life.M[:, life.ages[0]].mean() * (life.settled - life.ages[0])))


def add_start(source: Source, project: Project, catch: np.ndarray) -> None:
    """`catch` is each fleet's in the equilibrium before the first year."""
    given, recruitment = source.control.early_fishing, source.control.recruitment
    project.options["start"] = "fished" if given else "unfished"
    if not given:
        return
    shares = np.array(source.data.months) / sum(source.data.months)
    if not any(x.estimated for x in given.values()):
        # Our F is that on the age which a fleet selects best.
        best = {fleet: selected(source, fleet, source.years[0]).sum(axis=2).max() for fleet, _ in given}
        project.priors["initial_F"] = float(sum(x.value * shares[k] * best[j] for (j, k), x in given.items()))
    else:
        _give(
            source, project, "initial_F", stated(next(iter(given.values()))) if len(given) == len(shares) == 1 else None
        )
        rows = [x for x in source.data.catches if x.year == EQUILIBRIUM and x.value > 0 and catch[x.fleet]]
        if catch.any() and all(source.emphasis(FIRST_CATCH, x.fleet) > 0 for x in rows):
            errors = [max(x.error, 0.01) / math.sqrt(source.emphasis(FIRST_CATCH, x.fleet)) for x in rows]
            project.priors["initial_catch"] = about(
                catch.sum(), float(np.average(errors, weights=[x.value for x in rows]))
            )
    if len(given) > 1:
        source.note("The equilibrium before the first year has one F, at the first years' mix of fleets.")
    regime = recruitment.regime.in_year(source.years[0] - 1)
    if regime is not recruitment.regime and not recruitment.steep_start:
        project.priors["initial_recruitment"] = stated(regime, np.exp) or about(1, max(recruitment.sigma.value, 0.1))
    elif not recruitment.steep_start:
        project.priors["initial_recruitment"] = 1.0
