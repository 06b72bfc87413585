"""A whole folder as a project for `integrated`."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats.imported import Imported
from bayes_stock.formats.project import Project, rounded
from bayes_stock.formats.stock_synthesis import biology, recruitment, samples
from bayes_stock.formats.stock_synthesis.ageing import ageing_table
from bayes_stock.formats.stock_synthesis.catches import dead_catch
from bayes_stock.formats.stock_synthesis.files.control import PRIORS_LAMBDA
from bayes_stock.formats.stock_synthesis.files.data import PREDATOR
from bayes_stock.formats.stock_synthesis.files.folder import Folder, read_folder
from bayes_stock.formats.stock_synthesis.indices import Index, add_depletion, add_indices, indices
from bayes_stock.formats.stock_synthesis.samples import Pooled
from bayes_stock.formats.stock_synthesis.selectivity import add_selectivity, slug
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.formats.stock_synthesis.stated_priors import has_prior, stated

_POPE, _LINEAR_DIRICHLET, _MOST_BINS = 1, 1, 500


def read_stock_synthesis(folder: str | os.PathLike[str]) -> Imported:
    """Read the input files of a Stock Synthesis 3.30 model.

    The result is ready for ``bs.models.integrated(x.stock, priors=x.priors, **x.options)``, and its `notes` list
    what was simplified.

    Parameters
    ----------
    folder
        The one that holds starter.ss. Its estimates and reports are not read.
    """
    return imported(read_folder(folder))


def imported(folder: Folder) -> Imported:
    found = for_integrated(folder)
    lists = folder.used, folder.ignored, found.notes
    return Imported(found.as_stock(), found.priors, *lists, "a Stock Synthesis model", found.options, found.spr)


@dataclass(frozen=True)
class Removals:
    """The dead catch by (year, fleet) and in the first equilibrium, and the samples that it may have needed."""

    catch: np.ndarray
    equilibrium: np.ndarray
    lengths: list[Pooled]
    ages: list[Pooled]
    ages_at_length: bool

    @property
    def fleets(self) -> list[int]:
        return np.flatnonzero(self.catch.any(axis=0)).tolist()


def begin(folder: Folder, model: str) -> tuple[Source, Project, Removals]:
    """What every model's project starts from."""
    _refuse_what_has_no_simple_form(folder)
    source = Source(folder)
    _note_the_structure(source)
    lengths, each = samples.length_samples(source)
    ages, at_length = samples.age_samples(source, lengths)
    removals = Removals(*dead_catch(source, each, ages), lengths, ages, at_length)
    catch = {source.names[j]: removals.catch[:, j] for j in removals.fleets}
    tables = {"catch": pd.DataFrame({"year": source.years} | catch)}
    return source, Project(model, {"name": folder.name, "units": "t"}, tables), removals


def finished(source: Source, project: Project) -> Project:
    if "M" in project.tables.get("at_age", ()) and isinstance(project.priors.get("M"), float):
        # The table then holds as it stands, whichever ages a model counts as adult.
        del project.priors["M"]
    parts = project.stock, project.tables, project.life_history, project.options, project.priors
    return Project(project.model, *map(rounded, parts), project.spr, source.notes.texts())  # type: ignore[call-arg]


def for_integrated(folder: Folder) -> Project:
    source, project, removals = begin(folder, "integrated")
    lengths, ages, series = removals.lengths, removals.ages, indices(source)
    recruitment.add_productivity(source, project)
    recruitment.add_deviations(source, project)
    recruitment.add_start(source, project, removals.equilibrium)
    if (R0 := recruitment.unfished_recruits(source)) is not None:
        project.priors["R0"] = R0
    elif not (lengths or ages or series):
        add_depletion(source, project)
    _add_options(source, project, removals)
    add_indices(project, series)
    selective = [x.fleet for x in series if x.measures in ("biomass", "numbers")]
    add_selectivity(source, project, {*removals.fleets, *selective, *(x.fleet for x in lengths + ages)}, lengths, ages)
    _add_samples(source, project, removals)
    _add_measures(source, project.options["fleets"], series)
    _add_bycatch(source, project, removals)

    sized = bool(lengths) or any(x.get("by") == "length" for x in project.options["fleets"].values())
    reason = "the ages at length that inform it are summed" if removals.ages_at_length else None
    others, project.priors = project.priors, {}
    biology.add_biology(source, project, sized, reason or (None if lengths else "no length samples inform it"))
    project.priors |= others
    surveys = sorted({x.fleet for x in series if x.measures == "biomass"} - set(removals.fleets))
    biology.add_yearly_biology(source, project, removals.catch, surveys)
    if "linf" in project.life_history:
        project.options["length_bins"] = _length_bins(source)
    add_target(source, project)
    return finished(source, project)


def _refuse_what_has_no_simple_form(folder: Folder) -> None:
    data, section = folder.data, folder.control.biology
    if sum(data.months) < 11.9:
        raise InputError(
            f"{data.name}, line {data.months_line}: its years last {sum(data.months):g} months, so they stand for "
            "seasons, and our models step by years. Sum the data to years, and give the rates and ages in years."
        )
    for fleet in (x for x in data.fleets if x.kind == PREDATOR):
        raise InputError(
            f"{data.name}, line {fleet.line}: {fleet.name} is a predator, whose mortality our models lack. Add what it "
            "eats to M or to the catch, and remove the fleet."
        )
    if section.sex_change:
        raise InputError(
            f"{folder.control.name}, line {section.sex_change}: the fish change sex, and in our models they do not. "
            "Give the model one sex, with the share that is female in its maturity at age."
        )


def _note_the_structure(source: Source) -> None:
    data, section, starter = source.data, source.life.section, source.folder.starter
    counts = {"areas": data.areas, "seasons": len(data.months), "growth patterns": section.patterns}
    for kind, count in (counts | {"platoons": section.platoons}).items():
        if count > 1:
            source.notes.add("The {} are summed into one stock that steps by years.", f"{count} {kind}")
    if data.areas > 1:
        source.note("Movement is left out, and each area's indices and samples are taken to be of the whole stock.")
    if section.patterns > 1:
        source.note("Biology is the mean of the growth patterns', weighted by their shares of the recruits.")
    if source.life.settled % 1:
        source.note("Recruits arrive at the start of the year in which they settle, and grow from their settlement.")
    if section.varies or section.seasonal:
        source.note("Biology does not vary with time: blocks are averaged, and other changes are left out.")
    if data.sexes == 2 and any(x.estimated or x.value != 0.5 for x in section.female_shares):
        source.note("Half of the recruits are female.")
    if source.control.F_form == _POPE:
        source.note("Fishing is continuous through the year, and not Pope's pulse in the middle of it.")
    for kind in data.others:
        source.notes.add("These data are left out: {}.", kind)
    if starter.reads_estimates:
        source.note("The starter asks for the values in the .par file. Those in the control file are used.")
    if starter.years_peeled:
        source.note(f"As the starter asks, only the catch is used after {source.years[-1] - starter.years_peeled}.")
    if (weight := source.emphasis(*PRIORS_LAMBDA)) == 0:
        source.note("The folder's priors have a lambda of 0, and are left out.")
    elif weight != 1:
        source.note("The priors have their full weight, whatever their lambda.")


def _add_options(source: Source, project: Project, removals: Removals) -> None:
    mix, first = source.folder.forecast.mix_years, source.years[0]
    if mix and removals.catch[mix[0] - first : mix[1] - first + 1].any():
        project.options["mix_years"] = list(mix)
    if source.life.spawning_time:
        project.options["spawning_time"] = source.life.spawning_time
        if not source.life.ages[0]:
            source.note("Fish of age 0 are not caught, as they are spawned after the start of the year.")
    if source.control.F_form != _POPE and source.control.max_F >= 1:
        project.options["max_F"] = min(source.control.max_F, 20.0)


def _length_bins(source: Source) -> list[float]:
    edges = source.life.edges
    widths = np.diff(edges).round(6)
    width = max(float(np.median(widths)), (edges[-1] - edges[0]) / _MOST_BINS)
    if np.ptp(widths) or width != widths[0]:
        source.note(f"The population's length bins are all {width:g} cm wide.")
    count = max(math.ceil((edges[-1] - edges[0]) / width - 1e-6), 2)
    first = max(edges[-1] - width * count, 0.0)
    return [float(first), float(first + width * count), width]


def _add_samples(source: Source, project: Project, removals: Removals) -> None:
    for kind, pooled in (("length", removals.lengths), ("age", removals.ages)):
        if pooled:
            project.tables[f"{kind}_composition"] = samples.as_table(source, pooled)
        for j in sorted({x.fleet for x in pooled}):
            if samples.has_sexes_apart(source, j, getattr(source.data, kind + "s"), kind):
                project.options["fleets"][source.names[j]].setdefault("sexes_apart", []).append(kind)
            weighting = getattr(source.data.fleets[j], kind + "s")
            if weighting.likelihood != _LINEAR_DIRICHLET:
                source.note(
                    "Each fleet's samples have an estimated Dirichlet-multinomial weight, and no added constant."
                )
            elif not (theta := source.control.sample_weights[weighting.parameter]).estimated or has_prior(theta):
                project.priors[f"theta_{kind}_{slug(source.names[j])}"] = stated(theta, np.exp) or "default"
    if removals.ages and (table := ageing_table(source, removals.ages)) is not None:
        project.tables["ageing_error"] = table


def _add_measures(source: Source, fleets: dict[str, dict[str, object]], series: list[Index]) -> None:
    for index in series:
        name = source.names[index.fleet]
        settings = fleets.get(index.name, {"selectivity": name} if "selectivity" in fleets.get(name, {}) else {})
        fleets[index.name] = settings | ({} if index.measures == "biomass" else {"measures": index.measures})


def _add_bycatch(source: Source, project: Project, removals: Removals) -> None:
    for j in (j for j in removals.fleets if source.data.fleets[j].keeps_its_F):
        if "steepness" in project.priors or "srr" not in project.options:
            project.priors.setdefault("steepness", "default")
            project.options["fleets"][source.names[j]]["bycatch"] = True
            source.note("The bycatch fleet {} keeps its F of the mix years, and its catch is no part of the OFL.", j)
        else:
            source.note("At the reference points and in the OFL, the F of {} rises and falls with the others'.", j)


def add_target(source: Source, project: Project) -> None:
    forecast = source.folder.forecast
    project.spr = forecast.spr
    if forecast.spr is None:
        source.note("The folder has no SPR target, so the OFL is at FMSY.")
    elif forecast.basis > 1:
        source.note("The OFL is at the folder's SPR target, although its forecast fishes at another F.")
    if forecast.lists_mix:
        source.note("The mix of fleets is that of past years, and not the relative Fs that the forecast lists.")
    if forecast.basis > 0:
        source.note("The forecast's control rule, catches, allocations and means over years are left out.")
