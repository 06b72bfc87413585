"""Each fleet's table under [model.fleets], and the priors of its selectivity."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any

import numpy as np

from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis import patterns
from bayes_stock.formats.stock_synthesis.curve_parts import Part, dogleg, parts
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter
from bayes_stock.formats.stock_synthesis.files.selectivity_section import Curve
from bayes_stock.formats.stock_synthesis.samples import Pooled
from bayes_stock.formats.stock_synthesis.source import Source

_OWN = {"logistic": ("half", "width"), "double_normal": ("peak", "rise", "fall"), "free": ("step",)}
_ASCENT = ("half", "width", "peak", "rise", "step")
_NEUTRAL = {"male_rise": 1.0, "male_fall": 1.0, "male_scale": 1.0}
_STEPPED = (14, 17, 41, 44, 45)


def root(source: Source, by: str, fleet: int) -> int:
    """The fleet whose curve this one mirrors, or else itself."""
    mirrored = source.control.curves[by][fleet].mirrors
    return fleet if mirrored is None else root(source, by, mirrored)


def shapes(source: Source, fleet: int) -> list[Curve]:
    """The curves by length and by age that shape its catch, which may be other fleets'."""
    found = []
    for by, curves in source.control.curves.items():
        if not (mirrored := curves[root(source, by, fleet)]).is_flat:
            found.append(mirrored)
        elif _mirrors_in_range(source, curves[fleet]):
            found.append(curves[fleet])
    return found


def _mirrors_in_range(source: Source, curve: Curve) -> bool:
    return curve.pattern == 5 and (curve.own[0].value > 1 or 0 < curve.own[1].value < len(source.life.edges))


def add_selectivity(
    source: Source, project: Project, fleets: Collection[int], lengths: list[Pooled], ages: list[Pooled]
) -> None:
    """For these `fleets`, and for any that they mirror."""
    owners = {j: _owner(source, j, [x for x in (*lengths, *ages) if x.fleet == j]) for j in fleets}
    settings = project.options.setdefault("fleets", {})
    for j in sorted({*owners, *owners.values()}):
        if (owner := owners.get(j, j)) != j:
            found: dict[str, Any] = {"selectivity": source.names[owner]}
        else:
            measured, aged = ([x for x in each if owners[x.fleet] == j] for each in (lengths, ages))
            found = _own(source, project, j, measured, aged)
        first, last = _age_range(source, j, found.pop("ages", (0, source.life.ages[-1])))
        limited = first > source.life.ages[0] or last < source.life.ages[-1]
        settings[source.names[j]] = found | ({"ages": [first, last]} if limited else {})


def _age_range(source: Source, fleet: int, within: tuple[int, int]) -> tuple[int, int]:
    curve = source.control.curves["age"][root(source, "age", fleet)]
    first = int(curve.own[0].value) if curve.pattern == 11 else max(curve.youngest, int(curve.pattern == 10))
    last = min(int(curve.own[1].value) if curve.pattern == 11 else within[1], within[1])
    return max(first, within[0], 0), max(last, source.life.ages[0])


def _owner(source: Source, fleet: int, samples: list[Pooled]) -> int:
    """A fleet mirrors the first that has the same curves, unless its own retention or range sets it apart."""
    own, whole = shapes(source, fleet), range(source.life.ages[0], source.life.ages[-1] + 1)
    first = next(j for j in range(fleet + 1) if shapes(source, j) == own)
    if not own or first == fleet:
        if any(x.is_estimated and x is not source.control.curves[x.by][fleet] for x in own):
            source.note("{} has a selectivity of its own, as it mirrors only one of another fleet's two curves.", fleet)
        return fleet
    mine, theirs = (_age_range(source, j, (whole[0], whole[-1])) for j in (fleet, first))
    apart = _retention(source, fleet, samples) not in (None, patterns.retention_of(source, first))
    if apart or mine[0] < theirs[0] or mine[1] > theirs[1]:
        source.note(
            "{} has a selectivity of its own, as its retention or its ages differ from those it mirrors.", fleet
        )
        return fleet
    if _mirrors_in_range(source, source.control.curves["length"][fleet]):
        source.note("{} mirrors another fleet at every length, and not only in a range.", fleet)
    return first


def _retention(source: Source, fleet: int, samples: list[Pooled]) -> Curve | None:
    """The curve of retention that shapes its samples, if one does."""
    curve = None if source.folder.all_fixed else patterns.retention_of(source, fleet)
    return curve if curve and curve.retention and any(x.retained and x.fleet == fleet for x in samples) else None


def _own(source: Source, project: Project, fleet: int, measured: list[Pooled], aged: list[Pooled]) -> dict[str, Any]:
    curves, samples = shapes(source, fleet), measured + aged
    retention = _retention(source, fleet, samples)
    if retention:
        source.note("Selectivity is that of the fish that are kept, and its ascent is estimated, for {}.", fleet)
    elif not curves:
        return {"selectivity": "all"}
    elif not (any(x.is_estimated for x in curves) or (measured if len(curves) > 1 else _keeps_form(curves[0]))):
        return _table(source, fleet, curves)
    in_year: Callable[[int], dict[str, Part]]
    if len(curves) == 1 and curves[0].pattern in (*patterns.LOGISTIC, *patterns.DOUBLE_NORMAL) and not curves[0].falls:
        kind = "logistic" if curves[0].pattern in patterns.LOGISTIC else "double_normal"
        found: dict[str, Any] = {"selectivity": kind, "by": curves[0].by}
        _note_details(source, fleet, curves[0])
        in_year = partial(parts, source, curves[0])
    else:
        found, in_year = _stand_in(source, fleet, curves, bool(measured))

    def with_retention(year: int) -> dict[str, Part]:
        # The asymptote does not change the shape of a sample.
        shaping = [x.in_year(year) for j, x in enumerate(retention.retention) if j != 2] if retention else []
        own = in_year(year)
        return own | {x: Part(None, (*own[x].of, *shaping)) for x in _ASCENT if x in own and retention}

    found |= _by_period(source, project, fleet, found["selectivity"], with_retention, {x.year for x in samples})
    return found | _yearly(source, project, fleet, found, curves, in_year(source.years[-1]))


def _keeps_form(curve: Curve) -> bool:
    """Whether a fixed curve is better given by its parameters than by a table."""
    if curve.pattern in patterns.LOGISTIC:
        return curve.male_form not in (1, 2) and curve.own[0].value > 0 and not curve.falls
    return curve.pattern in patterns.DOUBLE_NORMAL and any(x.blocks for x in curve.own + curve.male)


def _table(source: Source, fleet: int, curves: list[Curve]) -> dict[str, Any]:
    by, year = curves[0].by if len(curves) == 1 else "age", source.years[-1]
    if len(curves) == 1:
        shares = patterns.selectivity(source, source.control.curves[by][fleet], year)
    else:
        shares = patterns.selected(source, fleet, year).sum(axis=2)
        source.note("The fixed selectivities of {} by length and by age are one table by age.", fleet)
    if any(x.varies for curve in curves for x in curve.own + curve.male):
        source.note(f"The fixed selectivity of {{}} is that of {year} in every year.", fleet)
    shares = shares[:1] if np.array_equal(shares[0], shares[-1]) else shares
    rows = np.column_stack([patterns.points(source, by), *shares.round(6)])
    # Within a level stretch, only the ends are needed.
    changes = np.diff(rows[:, 1:], axis=0).any(axis=1)
    return {"selectivity": "table", "by": by, "table": rows[np.r_[True, changes] | np.r_[changes, True]].tolist()}


def _note_details(source: Source, fleet: int, curve: Curve) -> None:
    if curve.pattern in patterns.DOUBLE_NORMAL:
        if max(x.value for x in curve.own[4:]) > patterns.UNUSED:
            source.note("The limbs of {} level off at their floors, and are not stretched to meet them.", fleet)
        if min(x.value for x in curve.own[4:]) < -1000:
            source.note("The double normal of {} holds at every size, without a cut at either end.", fleet)
        if curve.male_form > 2 and (curve.male[3].estimated or curve.male[3].value):
            source.note("Both sexes have the same floor for the largest fish in {}.", fleet)
    if curve.male_form in (1, 2) and dogleg(curve):
        source.note("The sexes differ in {} by one estimated ratio, at every size and age.", fleet)


def _stand_in(
    source: Source, fleet: int, curves: list[Curve], measured: bool
) -> tuple[dict[str, Any], Callable[[int], dict[str, Part]]]:
    """One of our curves, with default priors, for a pattern that we lack."""
    shaping = [x for curve in curves for x in curve.own]
    by = curves[0].by if len(curves) == 1 else "length" if measured else "age"
    found: dict[str, Any] = {"selectivity": "double_normal" if curves else "logistic", "by": by}
    if len(curves) == 1 and by == "age" and curves[0].pattern in (*_STEPPED, *patterns.SPLINE):
        found = {"selectivity": "free", **_steps(source, fleet, curves[0])}
    if curves and not (curves[0].pattern == 17 and found["selectivity"] == "free"):
        theirs = " times ".join(f"pattern {x.pattern} by {x.by}" for x in curves)
        source.note(f'The selectivity of {{}} is "{found["selectivity"]}" with default priors, for {theirs}.', fleet)
    extra = {"last": Part(None)} if found["selectivity"] == "double_normal" else {}
    for curve in curves if source.data.sexes == 2 else ():
        if curve.male_form > 2 or dogleg(curve):
            extra["male_scale"] = Part(None)
            source.note("The sexes differ in {} by one estimated ratio, at every size and age.", fleet)

    def in_year(year: int) -> dict[str, Part]:
        return dict.fromkeys(_OWN[found["selectivity"]], Part(None, tuple(x.in_year(year) for x in shaping))) | extra

    return found, in_year


def _steps(source: Source, fleet: int, curve: Curve) -> dict[str, Any]:
    """The ages of a free curve: those that are selected, and the last that may differ from the one before."""
    own, oldest = curve.own[2:] if curve.pattern in (41, 42) else curve.own, source.life.ages[-1]
    values, first, last = [x.value for x in own], 0, oldest
    if curve.pattern in patterns.SPLINE:
        flat = int(np.ceil(values[2 + curve.special])) if values[2 + curve.special] > 0 else oldest
    elif curve.pattern in (44, 45):
        first, flat = int(values[0]), int(values[0]) + curve.special - (curve.pattern == 45)
    else:
        first, last = patterns.unselected_ages(values), len(own) - 1 if curve.special < 0 else oldest
        shape = patterns.selectivity(source, curve, source.years[-1])[0]
        moves = [
            j for j in range(first + 1, min(len(own), oldest + 1)) if own[j].ever_estimated or shape[j] != shape[j - 1]
        ]
        flat = max(moves, default=oldest)
        if any(not x.ever_estimated for x in own[first + 1 : flat + 1]) or any(
            x.prior_kind for x in own if x.estimated
        ):
            source.note(
                "Every step in the selectivity of {} is estimated with our default prior, up to the last.", fleet
            )
    first = min(max(first, curve.youngest, source.life.ages[0]), oldest - 1)
    return {"ages": (first, max(last, first + 1)), "flat_from": min(max(flat, first + 1), oldest)}


def _periods(years: range, state: Callable[[int], object], sampled: Collection[int]) -> tuple[dict[int, int], bool]:
    """Each period's first year, with a year that stands for it; and whether any without samples was merged."""
    starts = [year for year in years if year == years[0] or state(year) != state(year - 1)]
    found: dict[int, int] = {}
    for start, end in zip(starts, [*starts[1:], years[-1] + 1], strict=True):
        seen = min((x for x in sampled if start <= x < end), default=None)
        if seen is not None and not (found and state(seen) == state(found[max(found)])):
            found[start if found else years[0]] = seen
    return found or {years[0]: years[-1]}, len(found) < len(starts) > 1


def _by_period(
    source: Source,
    project: Project,
    fleet: int,
    kind: str,
    in_year: Callable[[int], dict[str, Part]],
    sampled: set[int],
) -> dict[str, Any]:
    """Gives the priors, and returns the settings for blocks and optional parameters."""
    every = {year: in_year(year) for year in source.years}
    # Without a dome the top has no effect, and need not change.
    top = next(({"top": x["top"]} for x in every.values() if "top" in x), {})
    every = {year: x if "top" in x else x | top for year, x in every.items()}

    def state(year: int, names: Iterable[str] | None = None) -> object:
        """A fixed part is told by its value, and any other by the parameters behind it."""
        found = {x: every[year].get(x, Part(_NEUTRAL.get(x, 0.0))) for x in names or every[year]}
        return {name: x.prior if isinstance(x.prior, float) else x.of for name, x in found.items()}

    known = all(isinstance(x.prior, float) for each in every.values() for x in each.values())
    periods, merged = _periods(source.years, state, source.years if known else sampled)
    if merged:
        source.note("Periods of selectivity without samples are merged with a neighbour, for {}.", fleet)
    names = list(dict.fromkeys(x for year in periods.values() for x in every[year]))
    varying = [
        x for x in names if any(state(year, [x]) != state(periods[source.years[0]], [x]) for year in periods.values())
    ]
    estimate = []
    for name in names:
        key = f"selectivity_{name}_{slug(source.names[fleet])}"
        given = {start: every[year].get(name, Part(_NEUTRAL.get(name, 0.0))).prior for start, year in periods.items()}
        first = given.pop(source.years[0])
        if first is not None:
            project.priors[key] = first
        elif name not in _OWN[kind]:
            estimate.append(name)
        for start, prior in given.items() if name in varying else ():
            if prior != first:
                project.priors[f"{key}_{start}"] = "default" if prior is None else prior
        if None in (first, *given.values()):
            source.note("Selectivity that is estimated without a prior has our default, for {}.", fleet)
    found = {"blocks": list(periods)[1:], "varying": varying, "estimate": estimate}
    return {key: x for key, x in found.items() if x}


def slug(name: str) -> str:
    return re.sub(r"\W+", "_", name)


def _yearly(
    source: Source, project: Project, fleet: int, found: dict[str, Any], curves: list[Curve], own: dict[str, Part]
) -> dict[str, Any]:
    """Deviations in the folder's parameters become independent yearly ones in ours."""
    every = [x for curve in curves for x in curve.own + curve.male]
    if any(x.linked or (x.deviations and not x.deviations.estimated) for x in every):
        source.note("Trends, environmental links and fixed deviations in the selectivity of {} are left out.", fleet)
    drifting = [x for x in every if x.deviations and x.deviations.estimated]
    spans = [*(x.deviations[1:3] for x in drifting if x.deviations), *(x.wanders for x in curves if x.wanders)]
    first = max(min((x[0] for x in spans), default=0), source.years[0])
    if first > (last := min(max((x[1] for x in spans), default=0), source.years[-1])):
        return {}
    names = [
        name for name, part in own.items() if any(x in part.of for x in drifting) and name not in ("first", "last")
    ]
    varying = list(dict.fromkeys([*found.get("varying", ()), *(names or _OWN[found["selectivity"]][:2])]))
    sds = [_log_sd(x, curves[0], found["selectivity"]) for x in drifting]
    if sds and all(sds) and not any(x.wanders for x in curves):
        project.priors[f"selectivity_sd_{slug(source.names[fleet])}"] = float(np.mean(np.array(sds)))
    source.note("Deviations in the selectivity of {} are independent from year to year, and share one sd.", fleet)
    return {"yearly": [first, last], "varying": varying}


def _log_sd(parameter: Parameter, curve: Curve, kind: str) -> float | None:
    """The sd of its deviations on our scale, if that follows from the folder's."""
    assert parameter.deviations
    link, sd = parameter.deviations.link, parameter.deviations.sd
    if sd.estimated or parameter not in curve.own:
        return None
    position, stepped = curve.own.index(parameter), curve.pattern in (17, 41, 44) and kind == "free"
    if link == 2 and (stepped or (curve.pattern in patterns.DOUBLE_NORMAL and position in (2, 3))):
        return sd.value if stepped else sd.value / 2
    is_size = curve.pattern in patterns.LOGISTIC or (curve.pattern in patterns.DOUBLE_NORMAL and position == 0)
    return sd.value if link == 1 and is_size else None
