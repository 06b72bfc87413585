"""Each source's samples of lengths, weights and ages, as `integrated` fits them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.models.integrated.fleet_settings import Fleet, Sampling, aged_fish
from bayes_stock.models.shared.sample_sets import SampleSet, age_edges, class_edges, sets_of
from bayes_stock.stock import Stock
from bayes_stock.stock.life_history import schedules


def sample_sets(stock: Stock, fleets: Mapping[str, Fleet], two_sexes: bool, notes: list[str]) -> list[SampleSet]:
    """Those of the years modelled. With one sex in the model, females and males are added together."""
    tables = {"length": stock.length_samples, "age": stock.age_samples, "weight": _weighed_fish(stock)}
    sets = []
    for kind, table in tables.items():
        for name, rows in _by_source(stock, table, f"{kind}s", notes):
            fleet = fleets.get(name, Fleet())
            edges, sampling = _edges(stock, name, kind, rows, fleet), fleet.sampling(kind)
            parts = [x for _, x in rows.groupby("sex")] if two_sexes and kind in fleet.sexes_apart else [rows]
            own = [x for part in parts for x in sets_of(name, kind, part, edges, two_sexes, sampling.both_sexes)]
            sets += [_as_fitted(x, sampling, fleet.weight(f"{kind}s")) for x in own if fleet.weight(f"{kind}s")]
    return sets


def _weighed_fish(stock: Stock) -> pd.DataFrame | None:
    if (rows := stock.records("weight_composition")) is None:
        return None
    counted = rows.groupby(["year", "time", "fleet", "sex"], dropna=False)["count"].transform("sum")
    return rows.assign(n=rows["n"].fillna(counted))


def _by_source(stock: Stock, table: pd.DataFrame | None, what: str, notes: list[str]) -> list[tuple[str, pd.DataFrame]]:
    first, last, sources = stock.catch.index[0], stock.catch.index[-1] + 1, []
    for name, rows in () if table is None else table.groupby("fleet", sort=False):
        within = rows["year"].between(first, last)
        if outside := sorted(set(rows.loc[~within, "year"])):
            notes.append(f'The {what} of "{name}" for {outside[0]} and any other year without catch are not used.')
        if (rows := rows[within].fillna({"count": 0.0}))["count"].any():
            sources.append((str(name), rows))
    return sources


def _edges(stock: Stock, name: str, kind: str, rows: pd.DataFrame, fleet: Fleet) -> np.ndarray:
    """The bounds of its classes."""
    lower = np.array(fleet.sampling(kind).classes or (np.unique(rows["weight"]) if kind == "weight" else []), float)
    if len(lower) > 1:
        edges = np.append(lower, lower[-1] + 1 if kind == "age" else 2 * lower[-1] - lower[-2])
    else:
        by_kind = {
            "length": lambda: class_edges(rows, stock),
            "age": lambda: age_edges(rows, stock.life_history.ages, stock),
        }
        edges = by_kind.get(kind, lambda: lower)()
    if len(edges) < 3:
        raise InputError(f'[stock] The {kind}s of "{name}" are all in one class. Give finer classes.')
    return edges


def with_model_bins(
    stock: Stock,
    fleets: Mapping[str, Fleet],
    samples: Sequence[SampleSet],
    edges: np.ndarray,
    two_sexes: bool,
    notes: list[str],
) -> list[SampleSet]:
    """With the ages at length too, and with the weights at the `edges` of the model's length bins, if needed."""
    sets, life = list(samples), stock.life_history
    for position in (i for i, each in enumerate(sets) if each.kind == "weight"):
        life.require("samples of weights", "weight_a", "weight_b")
        sexes = {"female": "", "unsexed": "", "male": "_male"}
        weights = {sex: schedules.weight_at_length(life, suffix, edges) for sex, suffix in sexes.items()}
        sets[position] = replace(sets[position], weight_edges=weights)
    for name, rows in _by_source(stock, aged_fish(stock), "aged fish", notes):
        if weight := (fleet := fleets.get(name, Fleet())).weight("ages_at_length"):
            measured = next((x.edges for x in samples if (x.fleet, x.kind) == (name, "length")), edges)
            rows, sampling = _in_length_classes(rows, measured, edges), fleet.sampling("age")
            classes = _edges(stock, name, "age", rows if sampling.classes else _at_every_age(stock, rows), fleet)
            parts = [x for _, x in rows.groupby("sex")] if two_sexes and not sampling.both_sexes else [rows]
            own = [x for part in parts for x in sets_of(name, "age", part, classes, two_sexes, sampling.both_sexes)]
            sets += [_as_fitted(each, sampling, weight) for each in own]
    return sets


def _at_every_age(stock: Stock, rows: pd.DataFrame) -> pd.DataFrame:
    """That no fish of a length was younger is part of what they show, so the classes begin at the youngest age."""
    return pd.concat([rows, rows.iloc[:1].assign(age=stock.life_history.ages[0], count=0.0)])


def _in_length_classes(rows: pd.DataFrame, measured: np.ndarray, bins: np.ndarray) -> pd.DataFrame:
    """With the ``least`` and ``most`` length of each fish's class, and the size of its sample."""
    at = np.searchsorted(measured[1:-1], rows["length"], side="right")
    bounds, half = np.concatenate([[-math.inf], measured[1:-1], [math.inf]]), rows.get("width", math.nan) / 2
    least, most = ((rows["length"] + side * half).round(6) for side in (-1, 1))
    least, most = least.fillna(pd.Series(bounds[at], rows.index)), most.fillna(pd.Series(bounds[at + 1], rows.index))
    most = most.mask(rows["is_longest"], math.inf)
    rows = rows.assign(least=least.clip(upper=bins[-2]), most=most.clip(lower=bins[1]))
    counted = rows.groupby(["year", "time", "sex", "least", "most"], dropna=False)["count"].transform("sum")
    return rows.assign(n=rows["n"].fillna(counted) if "n" in rows else counted)


def _as_fitted(samples: SampleSet, sampling: Sampling, weight: float) -> SampleSet:
    """With its sizes times its weight, its sparse classes merged, and any constant added to those that are left."""
    sizes = samples.counts.sum(axis=(1, 2), keepdims=True)
    shares = samples.counts / sizes
    merged = np.array([_merged(each, sampling) for each in shares])
    if is_whole := (merged == np.arange(shares[0].size).reshape(shares.shape[1:])).all():
        is_left = np.ones(shares.shape)
    else:
        summed = [np.bincount(into.ravel(), each.ravel(), each.size) for into, each in zip(merged, shares, strict=True)]
        shares = np.reshape(summed, shares.shape)
        is_left = np.reshape([np.bincount(into.ravel(), minlength=into.size) > 0 for into in merged], shares.shape)
    shares = shares + (sampling.added or 0.0) * is_left
    counts = shares / shares.sum(axis=(1, 2), keepdims=True) * sizes * weight
    added = samples.stray if merged is not None and sampling.added is None else sampling.added
    return replace(samples, counts=counts, added=added, merged=None if is_whole else merged)


def _merged(shares: np.ndarray, sampling: Sampling) -> np.ndarray:
    """For each (sex, class) of one sample, the position of the one that it is fitted with."""
    (sexes, classes), shares = shares.shape, shares.copy()
    joined = min(sampling.sexes_joined, classes - 1) if sexes == 2 else 0
    shares[0, :joined] += shares[-1, :joined]
    into = np.empty((sexes, classes), int)
    for sex, own in enumerate(shares):
        first = joined * sex
        low, high = first, classes - 1
        if (sampling.tails is not None or sampling.last_joined) and np.count_nonzero(own[first:]) > 1:
            least = -1.0 if sampling.tails is None else sampling.tails
            low = first + int(np.argmax(own[first:].cumsum() > least))
            high = classes - 1 - max(int(np.argmax(own[::-1].cumsum() > least)), sampling.last_joined)
        into[sex] = sex * classes + np.arange(classes).clip(low, max(high, low))
    into[-1, :joined] = into[0, :joined]
    return into
