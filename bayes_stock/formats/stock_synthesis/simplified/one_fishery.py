"""The fleets' selectivity and samples as those of one fishery and one survey."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis.patterns import kept_and_dying, retention_of, selected, shapes
from bayes_stock.formats.stock_synthesis.simplified import mean_weights
from bayes_stock.formats.stock_synthesis.simplified.conversion import Removals
from bayes_stock.formats.stock_synthesis.simplified.indices import Index
from bayes_stock.formats.stock_synthesis.simplified.samples import Pooled
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.stock.coverage import listed
from bayes_stock.stock.life_history.schedules import SEXES
from bayes_stock.stock.life_history.yearly import RECENT_YEARS

_LEAST_YEARS, _LEAST_AGES, _FEW = 8, 5, 0.25


def _is_fixed(source: Source, fleet: int) -> bool:
    curve = retention_of(source, fleet)
    discarding = [] if curve is None else curve.retention + curve.discard_mortality
    return not (any(x.is_estimated for x in shapes(source, fleet)) or any(x.ever_estimated for x in discarding))


def _add_columns(source: Source, project: Project, columns: dict[str, np.ndarray]) -> None:
    table = project.tables.get("at_age", pd.DataFrame({"age": source.life.ages}))
    project.tables["at_age"] = table.assign(**{key: x[source.life.ages[0] :] for key, x in columns.items()})


def add_selectivity(source: Source, project: Project, removals: Removals) -> None:
    """That of the recent mix of fleets, if the folder fixes it for all of them."""
    life, fished = source.life, np.flatnonzero(removals.catch.any(axis=1))[-RECENT_YEARS:]
    recent, year = removals.catch[fished].sum(axis=0), source.years[fished[-1]]
    if not all(_is_fixed(source, j) for j in np.flatnonzero(recent).tolist()):
        source.note("The fleets are one fishery. The folder estimates their selectivity, so it has our default.")
        return
    mixed = np.zeros(life.M.shape)
    for j in np.flatnonzero(recent).tolist():
        kept, dying = kept_and_dying(source, j, year)
        killed = (selected(source, j, year) * (kept + (1 - kept) * dying)).sum(axis=2)
        mixed += killed * recent[j] / max((killed * life.unfished * life.weight).sum(), 1e-300)
    _add_columns(source, project, {"selectivity" + SEXES[sex]: mixed[sex] / mixed.max() for sex in life.sexes})
    project.options["selectivity"] = "table"
    source.note("The fleets are one fishery, with the folder's fixed selectivity at age for their recent mix.")


def adults_seen(source: Source, index: Index) -> float:
    """The share of the unfished mature biomass that an index selects, or of its own catch that is mature."""
    life, shares = source.life, selected(source, index.fleet, int(index.table.index[-1])).sum(axis=2)
    biomass, mature = life.unfished * life.weight, life.spawning[0]
    seen = (biomass * mature * shares).sum()
    return float(
        max(seen / max((biomass * mature).sum() * shares.max(), 1e-300), seen / max((biomass * shares).sum(), 1e-300))
    )


def add_survey(source: Source, project: Project, surveys: list[Index], aged: bool) -> None:
    """An index alone cannot show a selectivity. `aged` says that the model keeps a survey's ages, which can."""
    if not surveys:
        return
    curves = np.array([selected(source, x.fleet, source.years[-1]).sum(axis=2).mean(axis=0) for x in surveys])
    if all(_is_fixed(source, x.fleet) for x in surveys) and np.ptp(curves, axis=0).max() < 1e-6:
        _add_columns(source, project, {"survey_vulnerability": curves[0].clip(0, 1)})
    else:
        for index in surveys:
            if aged or index.measures == "numbers":
                source.notes.add("One logistic selectivity by age, with our default priors, serves for {}.", index.name)
            else:
                project.options["index_of"][index.name] = "exploitable"
                source.notes.add("These indices are taken to be of the exploitable biomass: {}.", index.name)


def _by_year(
    source: Source, removals: Removals, samples: Iterable[Pooled], weigh: Callable[[Pooled], np.ndarray]
) -> pd.DataFrame:
    """Each year's ``n``, and its numbers caught in each bin. The sampled fleets stand for those without samples."""
    rows = []
    samples = [x for x in samples if removals.catch[x.year - source.years[0], x.fleet] > 0]
    usual = max(samples, key=lambda x: x.counts.sum(), default=None)
    samples = [x for x in samples if usual and x.bins == usual.bins]
    for year in sorted({x.year for x in samples}):
        catch, own = removals.catch[year - source.years[0]], [x for x in samples if x.year == year]
        fleets, numbers = {x.fleet for x in own}, np.zeros(len(own[0].bins))
        for fleet in fleets:
            each = [x for x in own if x.fleet == fleet]
            weight = max(sum((x.counts * weigh(x)).sum() for x in each), 1e-300)
            numbers += np.sum([x.counts for x in each], axis=(0, 1)) * catch[fleet] / weight
        numbers *= catch.sum() / catch[list(fleets)].sum()
        rows.append(
            {"year": year, "n": sum(x.counts.sum() for x in own)} | dict(zip(own[0].bins, numbers, strict=True))
        )
    return pd.DataFrame(rows).set_index("year") if rows else pd.DataFrame()


def _ages(source: Source, removals: Removals, samples: Iterable[Pooled]) -> pd.DataFrame:
    table = _by_year(source, removals, samples, lambda x: mean_weights.at_age(source, x))
    return table if table.empty else _single_ages(source, table)


def _single_ages(source: Source, table: pd.DataFrame) -> pd.DataFrame:
    """The first bin that is wider than a year takes all older fish."""
    bins = np.array(table.columns[1:], float)
    last = min(*bins[:-1][np.diff(bins) > 1], bins[-1], source.life.ages[-1])
    counts = table.iloc[:, 1:].T.groupby(bins.clip(source.life.ages[0], last).astype(int)).sum().T
    source.note("Ages are summed over the sexes, and are taken as read, without ageing error.")
    return pd.concat([table["n"], counts], axis=1)


def _as_samples(table: pd.DataFrame) -> pd.DataFrame:
    n, counts = table["n"].clip(lower=1), table.drop(columns="n")
    return _labelled(pd.concat([n, counts.mul(n / counts.sum(axis=1), axis=0)], axis=1))


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda x: x if isinstance(x, str) else f"{x:.10g}").rename_axis("year").reset_index()


def _of_one_fleet(samples: list[Pooled], fleet: int, rows: slice = slice(None)) -> pd.DataFrame:
    own = [x for x in samples if x.fleet == fleet]
    counts = pd.DataFrame([x.counts[rows].sum(axis=0) for x in own], [x.year for x in own], own[0].bins)
    counts = counts.groupby(level=0).sum()
    return pd.concat([counts.sum(axis=1).rename("n"), counts], axis=1)[counts.any(axis=1)]


def _most_sampled(samples: list[Pooled], among: Iterable[int]) -> int | None:
    sizes = {j: sum(x.counts.sum() for x in samples if x.fleet == j) for j in among}
    return max((j for j in sizes if sizes[j]), key=lambda j: sizes[j], default=None)


def add_ages(source: Source, project: Project, removals: Removals, required: bool) -> None:
    """Those of the catch. A model that does not require them also takes those of one survey."""
    if not (table := _ages(source, removals, removals.ages)).empty:
        project.tables["age_composition"] = _as_samples(table)
        source.note("The fleets' ages are weighted by their catch, and their sample sizes are summed.")
    elif required:
        raise InputError(f"{project.model} needs ages from the catch, and the folder has none.")
    surveyed = [name for name, x in project.options.get("index_of", {}).items() if x.startswith("survey")]
    among = [j for j, name in enumerate(source.names) if name in surveyed and j not in removals.fleets]
    survey = None if required else _most_sampled(removals.ages, among)
    if survey is not None:
        project.tables["survey_age_composition"] = _as_samples(
            _single_ages(source, _of_one_fleet(removals.ages, survey))
        )
    for fleet in sorted({x.fleet for x in removals.ages} - {*removals.fleets, survey}):
        source.note("The ages of {} are left out.", fleet)


def _main_fleet(source: Source, removals: Removals, samples: list[Pooled], model: str, kind: str) -> int:
    """The sampled fleet with most catch in its sampled years, or else the survey with most samples."""
    catch = {
        j: removals.catch[sorted({x.year - source.years[0] for x in samples if x.fleet == j}), j].sum()
        for j in removals.fleets
    }
    fleet = (
        max(catch, key=lambda j: catch[j]) if any(catch.values()) else _most_sampled(samples, range(len(source.names)))
    )
    if fleet is None:
        raise InputError(f"{model} needs {kind} samples, and the folder has none.")
    return fleet


def add_recent_ages(source: Source, project: Project, removals: Removals) -> None:
    fleet = _main_fleet(source, removals, removals.ages, project.model, "age")
    table = _single_ages(source, _of_one_fleet(removals.ages, fleet)).tail(RECENT_YEARS)
    project.tables["age_composition"] = _as_samples(table)
    span = f"{table.index[0]} to {table.index[-1]}"
    source.note(f"A catch curve takes F as constant, so it has only the last ages of {{}}, from {span}.", fleet)


def add_mean_lengths(source: Source, project: Project, removals: Removals) -> None:
    """One fleet's lengths, with Lc at their mode, and the growth of those fish. Females serve alone if they can."""
    fleet = _main_fleet(source, removals, removals.lengths, project.model, "length")
    by_sex = np.sum([x.counts.sum(axis=1) for x in removals.lengths if x.fleet == fleet], axis=0)
    females = bool(by_sex[0] > by_sex[2])
    curves = [source.life.growth[sex].von_bertalanffy() for sex in ([0] if females else source.life.sexes)]
    project.life_history = dict(zip(("linf", "k", "t0"), np.mean(curves, axis=0).tolist(), strict=True))
    counts = _of_one_fleet(removals.lengths, fleet, slice(1 if females else None)).drop(columns="n")
    edges, Lc = counts.columns.to_numpy(float), float(counts.sum().iloc[:-1].idxmax())
    above = counts * (edges >= Lc)
    means = above @ (edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2) / above.sum(axis=1)
    if 0 < len(odd := counts.index[~(means < project.life_history["linf"])]) <= len(counts) * _FEW:
        counts = counts.drop(odd)
        source.note(f"The lengths of {listed(odd)} are left out, as they have no mean between Lc and linf.")
    project.tables, project.options["Lc"] = {"length_composition": _labelled(counts)}, Lc
    whose = "females" if females else "fish"
    source.note(f"The lengths are of the {whose} in {{}}, and Lc is the lower edge of their commonest bin.", fleet)


def add_catch_at_length(source: Source, project: Project, removals: Removals) -> None:
    table = _by_year(source, removals, removals.lengths, lambda x: mean_weights.at_length(source, x.bins))
    fished = [year for year, x in zip(source.years, removals.catch, strict=True) if x.any()]
    for year in (x for x in fished if x not in table.index):
        raise InputError(f"length_sra needs the lengths of every year's catch, and the folder has none for {year}.")
    years = range(fished[0], source.years[-1] + 1)
    project.tables["catch_at_length"] = _labelled(table.drop(columns="n").reindex(years, fill_value=0.0))
    source.note("The length samples are raised to the catch, and are taken as exact.")


def aged_years(source: Source, removals: Removals) -> range:
    """The last run of years that all have ages from the catch."""
    if (table := _ages(source, removals, removals.ages)).empty:
        raise InputError("vpa needs ages from the catch, and the folder has none.")
    first = last = int(table.index[-1])
    while first - 1 in table.index:
        first -= 1
    if len(years := range(first, last + 1)) < _LEAST_YEARS:
        raise InputError(
            f"vpa needs the ages of the catch in {_LEAST_YEARS} years running or more, up to the last that has them, "
            f"{last}. The folder has none for {first - 1}."
        )
    return years


def add_catch_at_age(source: Source, project: Project, removals: Removals, years: range) -> None:
    """The life history is cut to the ages that the samples tell apart."""
    counts = _ages(source, removals, removals.ages).loc[years[0] :].drop(columns="n")
    # Each cohort is followed back from an F that the ages before the last true one set.
    while counts.shape[1] > _LEAST_AGES and not counts.iloc[:, -4:-2].any(axis=1).all():
        counts = counts.iloc[:, :-2].join(counts.iloc[:, -2:].sum(axis=1).rename(counts.columns[-2]))
    project.tables["catch_at_age"], ages = _labelled(counts), counts.columns
    project.life_history |= {"min_age": int(ages[0]), "max_age": int(ages[-1])}
    if (at_age := project.tables.get("at_age")) is not None:
        project.tables["at_age"] = at_age[at_age["age"].isin(ages)]
    for key in project.tables.keys() & {"catch_weight", "stock_weight", "fecundity"}:
        project.tables[key] = project.tables[key][["year", *map(str, ages)]]
    source.note(f"The ages of {years[0]} to {years[-1]} are raised to the catch, and are taken as exact.")
    if ages[-1] < source.life.ages[-1]:
        source.note(f"The plus group is {ages[-1]}, and has the weight and fecundity of that age.")
