"""The life history, and the priors on mortality."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, located
from bayes_stock.formats.imported import Stated
from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis.files.weights import FECUNDITY, MID_YEAR, START_OF_YEAR
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.formats.stock_synthesis.stated_priors import about, stated, times
from bayes_stock.stock.life_history import life_curves
from bayes_stock.stock.life_history.schedules import SEXES

_CLOSE = 1e-4
_WIDE_M = 0.4
_NO_PRIOR = "The folder estimates these without a prior, and they have a wide one about its values: {}."


def add_biology(source: Source, project: Project, sized: bool) -> None:
    """`sized` says that something goes by length."""
    life, section, columns = source.life, source.life.section, dict[str, np.ndarray]()
    traits = project.life_history
    traits |= {"min_age": life.ages[0]} if life.ages[0] else {}
    traits["max_age"] = life.ages[-1]
    if not life.spawning[1][max(life.ages[0], 1) :].any():
        line = section.traits[0][0].spawning[0].line
        raise InputError(f"{source.control.name}, line {line}: no fish spawn at these values. Correct them.")
    estimated = any(x.estimated for sex in section.traits for each in sex for x in each.growth + each.spread)
    if sized or not section.empirical_weights:
        _growth(source, project, columns)
        if estimated:
            source.note(f"Growth is fixed at the control file's values, because {project.model} does not estimate it.")
    if section.empirical_weights:
        columns |= {"weight" + SEXES[sex]: life.weight[sex] for sex in life.sexes}
    for sex in () if section.empirical_weights else life.sexes:
        traits["weight_a" + SEXES[sex]], traits["weight_b" + SEXES[sex]] = life.values("weight", sex)
    _spawning(source, project, columns)
    if np.ptp(life.M[0]) > 1e-12:
        columns["M"] = life.M[0]
    if columns:
        project.tables["at_age"] = pd.DataFrame(columns).rename_axis("age").loc[life.ages[0] :].reset_index()
    with located(f"{source.control.name}, line {section.traits[0][0].growth[0].line}, and those after it"):
        history = project.as_life_history()
    adults = life.M[:, max(math.floor(history.age_at_maturity or 0), life.ages[0]) :]
    _mortality(source, project.priors, adults.mean(axis=1))
    if any(x.estimated for sex in section.traits for each in sex for x in each.weight + each.spawning):
        source.note("Weight, maturity and fecundity are fixed at the control file's values.")


def _growth(source: Source, project: Project, columns: dict[str, np.ndarray]) -> None:
    life, traits = source.life, project.life_history
    curves = [dict(zip(("linf", "k", "t0"), x.von_bertalanffy(), strict=True)) for x in life.growth]
    cvs = [_cvs(source, sex) for sex in life.sexes]
    traits |= curves[0] | {key + "_male": x for key, x in curves[-1].items() if x != curves[0][key]}
    if all(_is_exact(source, sex, curves[sex], cvs[0]) for sex in life.sexes):
        traits["length_cv"] = cvs[0][0] if math.isclose(*cvs[0]) else list(cvs[0])
        return
    source.note("Length at age and its sd are a table. linf, k and t0 are near it, and only scale default priors.")
    for sex in life.sexes:
        columns["length" + SEXES[sex]], columns["length_sd" + SEXES[sex]] = life.growth[sex].mean_and_sd(0.0)


def _cvs(source: Source, sex: int) -> tuple[float, float]:
    """Those of young and old fish."""
    growth = source.life.growth[sex]
    mean, sd = growth.mean_and_sd(0.0)
    young = min(max(math.ceil(growth.settled + growth.section.growth_ages[0]), 0), len(mean) - 1)
    first, last = (float(np.clip(sd[j] / max(mean[j], 1e-9), 1e-3, 0.9)) for j in (young, -1))
    return round(first, 9), round(last, 9)


def _is_exact(source: Source, sex: int, curve: dict[str, float], cvs: tuple[float, float]) -> bool:
    ages, expected = np.array(source.life.ages), source.life.growth[sex].mean_and_sd(0.0)
    length = life_curves.von_bertalanffy(ages, **curve)
    found = length, life_curves.length_sd(length, curve["linf"], cvs)
    return all(np.allclose(x[:-1], y[ages[:-1]], rtol=_CLOSE) for x, y in zip(found, expected, strict=True))


def _spawning(source: Source, project: Project, columns: dict[str, np.ndarray]) -> None:
    """Curves where ours are the same as the folder's, and otherwise its values by age."""
    life, section, traits = source.life, source.life.section, project.life_history
    (maturity, output), form = life.spawning, section.maturity_form
    if source.folder.weights or form == 4:
        columns["fecundity"] = output
        return
    half, slope, a, b = life.values("spawning", 0)
    if form in (1, 2) and half > 0 > slope and (form == 1 or half <= life.ages[-1]):
        by = "l" if form == 1 else "a"
        traits |= {f"maturity_{by}50": half, f"maturity_{by}95": half - math.log(19) / slope}
    else:
        columns["maturity"] = maturity
    wa, wb = life.values("weight", 0)
    powers = {1: (a * wa, wb) if b == 0 else None, 2: (a, b), 3: (a * wa**b, wb * b)}
    powers |= {4: (a, 0.0) if b == 0 else (b, 1.0) if a == 0 else None}
    powers |= {5: (a, 0.0) if b == 0 else (b * wa, wb) if a == 0 else None}
    power = powers[section.fecundity_form]
    first = min(section.first_mature_age, life.ages[-1])
    early = first > 1 and form != 3 and _young_share(source, first) > _CLOSE
    if power is None or power[1] < 0 or (form != 3 and "maturity" in columns) or early:
        columns["fecundity"] = output
        return
    if not np.allclose([power[0] * life.counted_share, power[1]], [wa, wb], rtol=1e-9, atol=0):
        traits |= {"fecundity_a": power[0] * life.counted_share, "fecundity_b": power[1]}


def _young_share(source: Source, first: int) -> float:
    """What fish below the first mature age would add to the unfished output, if they followed the curves."""
    life = source.life
    return float(life.unfished[0, 1:first] @ life.spawning_from(1)[1][1:first]) / life.output_per_recruit


def _mortality(source: Source, priors: dict[str, Stated], adults: np.ndarray) -> None:
    """`adults` has each sex's mean M.

    One prior scales the whole pattern: that of the oldest break, or of the first if the others are offsets from it.
    """
    life, section = source.life, source.life.section
    own = [x[0].M for x in section.traits]

    def prior(sex: int) -> Stated | None:
        j = 0 if section.offset_form == 3 else -1
        if section.M_form == 5 or section.patterns > 1 or not own[sex][j].estimated:
            return None
        return stated(own[sex][j], lambda x: x * adults[sex] / life.values("M", sex)[j])

    estimated = [any(x.estimated for x in each) for each in own]
    priors["M"] = (prior(0) if estimated[0] else float(adults[0])) or about(adults[0], _WIDE_M)
    if estimated[0] and prior(0) is None:
        source.notes.add(_NO_PRIOR, "M")
    if estimated[0] and section.M_form:
        source.note("M keeps the control file's pattern by age, and only its level is estimated.")
    if len(own) == 1:
        return
    ratio, offset = float(adults[1] / adults[0]), section.offset_form > 1
    if not np.allclose(life.M[1], ratio * life.M[0], rtol=1e-3):
        source.note("The male's M has the female's pattern by age, at the level of adult males.")
    scales = estimated[1] and own[1][0].estimated and (len(own[1]) == 1 or section.offset_form == 3)
    if not estimated[1]:
        if offset and estimated[0] and not math.isclose(ratio, 1):
            priors["M_male_ratio"] = ratio
        elif not math.isclose(ratio, 1) or (estimated[0] and not offset and own[1][0].value):
            priors["M_male"] = float(adults[1])
    elif found := (stated(own[1][0], np.exp) if scales else None) if offset else prior(1):
        priors["M_male_ratio" if offset else "M_male"] = found
    elif estimated[0]:
        priors["M_male"] = priors["M"]
        source.note("The male's M is estimated without a prior, and has the female's.")
    else:
        priors["M_male"] = about(adults[1], _WIDE_M)
        source.notes.add(_NO_PRIOR, "M_male")


def without_ratio(priors: dict[str, Stated], ratio: float) -> None:
    """For a model that takes the male's M only by itself. `ratio` stands in for one that is estimated."""
    if (given := priors.pop("M_male_ratio", None)) is not None:
        priors["M_male"] = times(priors["M"], given if isinstance(given, float) else ratio)


def add_yearly_biology(source: Source, project: Project, catch: np.ndarray, surveys: Sequence[int]) -> None:
    """From wtatage.ss. `catch` is by (year, fleet), and the `surveys` measure biomass."""
    if not (tables := source.folder.weights):
        return
    life, years = source.life, pd.Index([*source.years, source.years[-1] + 1], name="year")
    found = {"fecundity": tables[FECUNDITY][0] * life.counted_share}
    if life.section.empirical_weights:
        usual = tables.get(MID_YEAR, tables[START_OF_YEAR])
        each = np.array([tables.get(fleet + 1, usual).mean(axis=0) for fleet in range(catch.shape[1])])
        shares = np.vstack([catch, catch[-1]]) + 1e-9 * catch.sum(axis=0)
        found["catch_weight"] = np.einsum("yf,fya->ya", shares / shares.sum(axis=1, keepdims=True), each)
        found["stock_weight"] = each[list(surveys)].mean(axis=0) if surveys else tables[START_OF_YEAR].mean(axis=0)
        if any(
            len(x) > 1 and np.ptp(x, axis=0).max() > 0 for x in (each[catch.any(axis=0)], each[list(surveys)], usual)
        ):
            source.note(
                "Weights at age are means over the sexes, over the fleets by their catch, and over the surveys."
            )
    for key, values in found.items():
        project.tables[key] = pd.DataFrame(values, years).loc[:, life.ages[0] :].rename(columns=str).reset_index()
    if np.ptp(found["fecundity"], axis=0).any():
        source.note(f"The unfished stock and the reference points have the weights and fecundity of {years[-1]}.")
