"""A folder as a project for a model that takes only part of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis.files.folder import Folder
from bayes_stock.formats.stock_synthesis.simplified import biology, one_fishery, recruitment
from bayes_stock.formats.stock_synthesis.simplified.conversion import Removals, add_target, begin, finished
from bayes_stock.formats.stock_synthesis.simplified.indices import Index, add_depletion, add_indices, indices
from bayes_stock.formats.stock_synthesis.source import FIRST_CATCH, Source
from bayes_stock.formats.stock_synthesis.stated_priors import about, times

_LEAST_ADULTS = 0.25


def for_model(folder: Folder, model: str) -> Project:
    """The model may still refuse it."""
    if model == "depletion":
        raise InputError("depletion needs catch and effort within one season, and a folder has whole years.")
    if model not in _MODELS:
        raise InputError(f"A folder cannot be cut down for {model}. Choose from: integrated, {', '.join(_MODELS)}.")
    source, project, removals = begin(folder, model)
    _MODELS[model](source, project, removals)
    held = {"index": source.data.indices, "length": removals.lengths, "age": removals.ages}
    for kind, what in (("index", "indices"), ("length", "length samples"), ("age", "age samples")):
        if held[kind] and not any(kind in key for key in project.tables.keys() - {"at_age"}):
            source.notes.add(f"{model} does not use the {{}}.", what)
    return finished(source, project)


def _biology(source: Source, project: Project, sized: bool = False) -> None:
    biology.add_biology(source, project, sized)
    biology.without_ratio(project.priors, float(source.life.M[-1, -1] / source.life.M[0, -1]))
    if source.life.spawning_time:
        source.note("Fish spawn at the start of the year.")
    if source.folder.weights and "fecundity" not in project.tables:
        source.note("Weight and fecundity at age are their means over the years.")


def _one_sex(source: Source, project: Project) -> None:
    """The female's biology, for all."""
    project.life_history = {key: x for key, x in project.life_history.items() if not key.endswith("_male")}
    project.priors.pop("M_male", None)
    if (table := project.tables.get("at_age")) is not None:
        project.tables["at_age"] = table.drop(columns=table.filter(like="_male").columns)
    if source.data.sexes == 2:
        source.note("There is one sex, with the female's biology.")


def _from_unfished(source: Source, project: Project, removals: Removals) -> None:
    """For a model that starts unfished, the equilibrium catch is taken for as long as a fish is followed."""
    if not removals.equilibrium.any():
        return
    if any(source.emphasis(FIRST_CATCH, j) <= 0 for j in np.flatnonzero(removals.equilibrium).tolist()):
        raise InputError(
            f"{project.model} starts from an unfished stock. This one starts fished, and its earlier catch is unknown. "
            "Use integrated, scaa or production."
        )
    years = range(source.years[0] - len(source.life.ages), source.years[0])
    earlier = pd.DataFrame({"year": years} | {source.names[j]: x for j, x in enumerate(removals.equilibrium) if x})
    project.tables["catch"] = (
        pd.concat([project.tables["catch"], earlier]).fillna(0.0).sort_values("year", ignore_index=True)
    )
    source.note(f"The stock starts unfished in {years[0]}, and has the equilibrium catch until {years[-1]}.")


def _with_ages(source: Source, project: Project, removals: Removals, deviations: bool = True) -> None:
    _biology(source, project)
    recruitment.add_productivity(source, project)
    if deviations:
        _sigma_R(source, project)
    else:
        source.note("Recruitment follows the curve exactly.")
    one_fishery.add_selectivity(source, project, removals)
    add_target(source, project)


def _sigma_R(source: Source, project: Project) -> None:
    recruitment.add_deviations(source, project)
    if project.model != "scaa" and project.priors.pop("recruitment_autocorrelation", None) is not None:
        source.note("Recruitment deviations are independent.")
    if project.options.pop("recruitment_years", None):
        source.note("Every cohort has a recruitment deviation.")


def _of_adults(source: Source) -> list[Index]:
    """The indices that follow the fished or spawning stock. Their added errors are ours to estimate."""
    found = []
    for index in indices(source):
        if index.measures == "recruits" or (
            index.measures != "spawning" and one_fishery.adults_seen(source, index) < _LEAST_ADULTS
        ):
            source.notes.add("{} is left out, as an index of young fish.", index.name)
        else:
            found.append(replace(index, added_sd=None))
    if any(x.q is not None for x in found):
        source.note("A value or prior of q is kept, although the selectivity behind it is not the folder's.")
    return found


def _indices_by_age(source: Source, project: Project, removals: Removals, years: range | None = None) -> None:
    found, measures = _of_adults(source), {}
    if years is not None:
        found = [replace(x, table=kept) for x in found if len(kept := x.table.loc[years[0] : years[-1] + 1])]
    for index in found:
        fished = "exploitable" if index.fleet in removals.fleets else "survey"
        measures[index.name] = {"numbers": "survey_numbers", "biomass": fished}.get(index.measures, "spawning")
    add_indices(project, found, untimed=0.5)
    if measures:
        project.options["index_of"] = measures
    aged = project.model == "scaa" and any(x.fleet not in removals.fleets for x in removals.ages)
    one_fishery.add_survey(source, project, [x for x in found if measures[x.name].startswith("survey")], aged)


def _sss(source: Source, project: Project, removals: Removals) -> None:
    _with_ages(source, project, removals, deviations=False)
    _from_unfished(source, project, removals)
    _depletion(source, project)


def _depletion(source: Source, project: Project) -> None:
    add_depletion(source, project)
    if "depletion" not in project.priors:
        source.note("The folder does not state the depletion, so it has our default prior.")


def _sra(source: Source, project: Project, removals: Removals) -> None:
    _with_ages(source, project, removals)
    _from_unfished(source, project, removals)
    _indices_by_age(source, project, removals)
    if project.model == "ccsra":
        one_fishery.add_ages(source, project, removals, required=True)
        project.options["age_likelihood"] = "dirichlet_multinomial"
    if (R0 := recruitment.unfished_recruits(source)) is not None:
        project.priors["R0"] = R0
    elif "index" not in project.tables and project.model == "sra":
        _depletion(source, project)


def _scaa(source: Source, project: Project, removals: Removals) -> None:
    if source.data.sexes == 1:
        biology.add_yearly_biology(source, project, removals.catch, [])
    _with_ages(source, project, removals)
    _indices_by_age(source, project, removals)
    _require_index(project)
    one_fishery.add_ages(source, project, removals, required=False)
    recruitment.add_start(source, project, removals.equilibrium)
    if [project.priors.pop(name) for name in ("initial_catch", "initial_recruitment") if name in project.priors]:
        source.note("The first equilibrium follows the stock-recruit curve, and its catch is not fitted.")
    if (R0 := recruitment.unfished_recruits(source)) is not None:
        project.priors["R0"] = R0


def _require_index(project: Project) -> None:
    if "index" not in project.tables:
        raise InputError(f"{project.model} needs an index of the fished or spawning stock, and the folder has none.")


def _one_biomass(source: Source, project: Project) -> None:
    _biology(source, project)
    _one_sex(source, project)
    source.note(
        "The stock is one biomass, without selectivity or a stock-recruit curve. Its productivity has our defaults."
    )


def _dbsra(source: Source, project: Project, removals: Removals) -> None:
    _one_biomass(source, project)
    _from_unfished(source, project, removals)
    _depletion(source, project)


def _kimura_sra(source: Source, project: Project, removals: Removals) -> None:
    _dbsra(source, project, removals)
    life, R0 = source.life, recruitment.unfished_recruits(source)
    if R0 is not None:
        project.priors["B0"] = times(R0, float((life.unfished * life.weight * life.spawning[0]).sum()))
    else:
        project.priors["B0"] = about(3 * removals.catch.sum(axis=1).max() / life.M[0, -1], 1.0)
        source.note(
            "The folder has no prior on B0. It is given a wide one, about three times the greatest catch over M."
        )


def _production(source: Source, project: Project, removals: Removals) -> None:
    _one_biomass(source, project)
    found = _of_adults(source)
    if any(x.measures != "numbers" for x in found):
        for index in (x for x in found if x.measures == "numbers"):
            source.notes.add("{} is left out, as an index of numbers.", index.name)
        found = [x for x in found if x.measures != "numbers"]
    elif found:
        source.note("Indices of numbers stand for biomass, as there are no others.")
    add_indices(project, [x if x.measures == "biomass" else replace(x, q=None) for x in found], untimed=0.5)
    if not found:
        _depletion(source, project)
    if removals.equilibrium.any():
        project.priors["initial_depletion"] = about(0.6, 0.4)
        source.note("The stock starts fished, with a wide prior on its first depletion.")
    del project.priors["M"]


def _catch_curve(source: Source, project: Project, removals: Removals) -> None:
    _biology(source, project)
    _sigma_R(source, project)
    one_fishery.add_recent_ages(source, project, removals)
    project.options["age_likelihood"] = "dirichlet_multinomial"
    del project.tables["catch"]


def _mean_length(source: Source, project: Project, removals: Removals) -> None:
    _biology(source, project)
    one_fishery.add_mean_lengths(source, project, removals)
    project.priors = {"M": project.priors["M"]}
    source.note("Growth is von Bertalanffy at every age, and M is that of adult females.")


def _length_sra(source: Source, project: Project, removals: Removals) -> None:
    if removals.equilibrium.any():
        raise InputError("length_sra starts from an unfished stock, and this one starts fished. Use integrated.")
    one_fishery.add_catch_at_length(source, project, removals)
    _biology(source, project, sized=True)
    _one_sex(source, project)
    recruitment.add_productivity(source, project)
    _sigma_R(source, project)
    add_indices(project, [replace(x, q=None) for x in _of_adults(source) if x.measures == "biomass"], untimed=0.5)
    _require_index(project)
    add_target(source, project)
    project.options |= {"target_spr": project.spr} if project.spr else {}
    del project.tables["catch"]


def _vpa(source: Source, project: Project, removals: Removals) -> None:
    biology.add_yearly_biology(source, project, removals.catch, [])
    _biology(source, project)
    _one_sex(source, project)
    recruitment.add_productivity(source, project)
    _indices_by_age(source, project, removals, years := one_fishery.aged_years(source, removals))
    one_fishery.add_catch_at_age(source, project, removals, years)
    _require_index(project)
    add_target(source, project)
    del project.tables["catch"]


_MODELS: dict[str, Callable[[Source, Project, Removals], None]] = {
    "sss": _sss,
    "dbsra": _dbsra,
    "kimura_sra": _kimura_sra,
    "production": _production,
    "sra": _sra,
    "ccsra": _sra,
    "scaa": _scaa,
    "length_sra": _length_sra,
    "vpa": _vpa,
    "catch_curve": _catch_curve,
    "mean_length": _mean_length,
}
