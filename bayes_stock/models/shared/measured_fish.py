"""The length samples of a model that has little else: pooled into one series, and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.models.shared.sample_sets import SampleSet, class_edges, sets_of
from bayes_stock.priors import Fixed, Prior, densities
from bayes_stock.stock import Stock
from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.fleets import Fleets
from bayes_stock.stock.samples.sample_table import SAMPLE

OF_SURVEY = "The lengths seem to be a survey's. The fishery is taken to select fish as that survey does."
_PLACE = "[stock] length_composition"
_FEWEST_CLASSES, _FEW_CLASSES, _FEWEST_FISH, _FEW_FISH = 3, 8, 10, 100
# More than this are numbers raised to the catch, or were measured in far fewer hauls.
_MOST_FISH = 5000
# With the usual spread of growth, hardly any fish is this many times linf.
_FAR_ABOVE, _REFUSED_SHARE, _DOUBTED_SHARE = 1.3, 0.1, 0.005
_MONTHS = 12


def fishing_fleets(stock: Stock) -> list[str]:
    """Those with lengths that are not surveys, or else all that have lengths."""
    names = stock.length_samples["fleet"].drop_duplicates()
    fishing, indices = ([] if table is None else list(table) for table in (stock.catch_by_fleet, stock.index))
    caught = names[~Fleets(fishing, indices).surveys(names) | (names == "fishery")]
    return list(caught if len(caught) else names)


def open_class(stock: Stock, fleets: list[str]) -> float | None:
    """The shortest class that includes all longer fish, in the samples of any of these fleets."""
    return min(filter(None, (stock.plus_group("length_composition", name) for name in fleets)), default=None)


def pooled(
    stock: Stock, fleet: str | None, notes: list[str], by_month: bool = False, sex: str | None = None
) -> SampleSet:
    """The lengths of one `fleet` or of the whole catch, by year or month. Each sample counts by its size."""
    rows = stock.length_samples.fillna({"count": 0.0})
    if fleet is not None:
        refuse_unknown([fleet], rows["fleet"].unique(), _PLACE, "fleet")
    rows = rows[rows["fleet"].isin(fleets := [fleet] if fleet else fishing_fleets(stock))]
    if len(sampled := rows["fleet"][rows["count"] > 0].unique()) > 1:
        notes.append(
            f"The lengths of {quoted(sampled)} are added together, as if each were sampled in proportion to its catch. "
            "The option fleet chooses one."
        )
    if Fleets([]).surveys(rows["fleet"]).all() and not by_month:
        notes.append(OF_SURVEY)
    if sex is not None:
        if not (rows := rows[rows["sex"] == sex])["count"].any():
            raise InputError(f"{_PLACE} has no fish marked as {sex}. Add a column sex, or remove that option.")
    elif stock.life_history.differs_by_sex:
        rows = _of_females(rows, notes)
    if (top := open_class(stock, fleets)) is not None:
        rows = rows.assign(length=rows["length"].clip(upper=top))
    totals = rows.groupby(SAMPLE, dropna=False)["count"].transform("sum")
    rows = rows.assign(count=rows["count"] * rows["n"] / totals)[totals > 0]
    require_classes(rows.loc[rows["count"] > 0, "length"].nunique())
    if by_month:
        rows = _by_month(rows, notes)
    rows = rows.assign(time=rows["time"] if by_month else np.nan, sex="unsexed")
    rows["n"] = rows.groupby(["year", "time"], dropna=False)["count"].transform("sum")
    (found,) = sets_of(fleets[0] if len(fleets) == 1 else "fishery", "length", rows, class_edges(rows, stock), False)
    return capped(_trimmed(found), notes)


def _of_females(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if rows.loc[rows["sex"] == "female", "count"].any():
        notes.append("The sexes differ in the life history, so only the lengths of females are used.")
        return rows[rows["sex"] == "female"]
    notes.append("The sexes differ in the life history, and no fish is marked as female. All are taken to be.")
    return rows


def _by_month(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each month's fish have their mean date."""
    if rows["time"].isna().all():
        raise InputError(f"{_PLACE} has no dates. Give each sample's date or month, so that cohorts can be followed.")
    if undated := rows.loc[rows["time"].isna(), "count"].sum():
        notes.append(f"The lengths of {undated:g} fish have no date, and are not used.")
    rows = rows.dropna(subset="time")
    months = [rows["year"], np.floor(rows["time"] * _MONTHS + 1e-6)]
    sums = rows.assign(time=rows["time"] * rows["count"])[["time", "count"]].groupby(months).transform("sum")
    return rows.assign(time=sums["time"] / sums["count"])


def _regrouped(samples: SampleSet, firsts: np.ndarray) -> SampleSet:
    """With a class that begins at each of these positions. The first also takes any before it."""
    edges = samples.edges[np.append(firsts, min(2 * firsts[-1] - firsts[-2], len(samples.classes)))]
    counts = np.add.reduceat(samples.counts, np.append(0, firsts[1:]), axis=2)
    return replace(samples, counts=counts, edges=edges, classes=((edges[1:] + edges[:-1]) / 2).round(6))


def _trimmed(samples: SampleSet) -> SampleSet:
    """The end classes are open, so one empty class at each end says as much as many."""
    held = np.flatnonzero(samples.counts.any(axis=(0, 1)))
    return _regrouped(samples, np.arange(max(held[0] - 1, 0), min(held[-1] + 2, len(samples.classes))))


def widened(samples: SampleSet, width: float) -> SampleSet:
    """With as many classes joined as fit in this width."""
    count = len(samples.classes)
    joined = min(int(width / np.median(np.diff(samples.edges)) + 0.25), count // _FEW_CLASSES)
    return _regrouped(samples, np.arange(0, count, joined)) if joined > 1 else samples


def capped(samples: SampleSet, notes: list[str]) -> SampleSet:
    """With no sample larger than a sample of fish can be."""
    if (largest := (sizes := samples.counts.sum(axis=(1, 2), keepdims=True)).max()) <= _MOST_FISH:
        return samples
    notes.append(
        f"The {samples.label} have up to {largest:,.0f} fish in a sample. Each counts as {_MOST_FISH:,} at most."
    )
    return replace(samples, counts=samples.counts * np.minimum(_MOST_FISH / sizes, 1))


def require_classes(count: int) -> None:
    if count < _FEWEST_CLASSES:
        raise InputError(
            f"{_PLACE} has all its fish in {'one length bin' if count == 1 else f'{count} length bins'}, which shows "
            "nothing of growth or mortality. Give narrower bins, of about a thirtieth of the greatest length."
        )


def doubts(samples: SampleSet, linf: Prior) -> list[str]:
    """Raise if the samples can say nothing or contradict `linf`, and warn if they come near to either."""
    sizes, by_class, found = samples.counts.sum(axis=(1, 2)), samples.counts.sum(axis=(0, 1)), []
    require_classes(held := int(np.count_nonzero(by_class)))
    if sizes.sum() < _FEWEST_FISH or np.allclose(sizes, 1, rtol=0.02):
        raise InputError(
            f"{_PLACE} has only {sizes.sum():g} fish. Give the numbers measured, or beside proportions a column n."
        )
    if held < _FEW_CLASSES:
        found.append(
            f"The {samples.label} fill only {held} bins, too few to show their shape well. Give narrower bins."
        )
    if (small := int((sizes < _FEW_FISH).sum())) and sizes.mean() < _FEW_FISH:
        which = f"{small} of their {len(sizes)} samples" if len(sizes) > 1 else "their sample"
        found.append(
            f"The {samples.label} have under {_FEW_FISH} fish in {which}, and {sizes.sum():.0f} in all. So few fish "
            "leave the answer largely to the priors."
        )
    return found + beyond_linf(samples.edges[:-1], by_class, linf, samples.label)


def beyond_linf(lengths: np.ndarray, counts: np.ndarray, linf: Prior, label: str) -> list[str]:
    """Raise if many fish are far above any likely linf, and warn if a few are."""
    highest = float(densities.quantiles(linf, 0.975))
    share = counts[lengths >= _FAR_ABOVE * highest].sum() / counts.sum()
    fault = (
        f"{share:.1%} of the {label} are far above linf, which is at most {highest:.3g}. Check linf and the species, "
        'and that lengths are total lengths in cm. For a table in mm, give unit = "mm".'
    )
    if share > _REFUSED_SHARE:
        raise InputError(f"[stock] {fault}")
    return [fault] * bool(share > _DOUBTED_SHARE)


def taken_as_known(priors: Mapping[str, Prior]) -> list[str]:
    """A warning, if an SPR from lengths would leave out its main uncertainty."""
    if not (fixed := [name for name in ("linf", "M_K", "M") if isinstance(priors.get(name), Fixed)]):
        return []
    return [
        f"The SPR hangs on {' and '.join(fixed)}, taken here as known, so its interval is too narrow for advice. "
        "Give priors, or the species in place of the values."
    ]
