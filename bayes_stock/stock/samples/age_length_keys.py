"""From an age-length key to the ages of the catch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock.stock.coverage import listed
from bayes_stock.stock.samples.length_bins import midpoints, per_cm
from bayes_stock.tables import Table

# The fish that were measured in a year for a fleet, as the key labels it, by length in cm.
Measured = Callable[[int, str], "pd.Series | None"]

_FEW_BEYOND = 0.02


def raised_to_lengths(key: Table, measured: Measured, linf: float | None, notes: list[str]) -> Table:
    """The key, with the fish aged at each length standing for all that were measured at that length.

    Fish are mostly chosen for ageing by length, a few from each class, so their own ages are not those of the catch.
    """
    assert key.records
    records = key.records.values
    fish = pd.DataFrame(
        [(x.when.year, x.tags.fleet, x.tags.length, x.value) for x in records if x.tags.length and x.tags.age],
        [n for n, x in enumerate(records) if x.tags.length and x.tags.age],
        ["year", "fleet", "label", "count"],
    ).query("count > 0")
    lengths = fish["label"].map(midpoints(key, list(fish["label"].unique()), notes, all_listed=False))
    fish["length"] = lengths / per_cm(key, lengths.mean(), linf, notes)

    factors, raised, unraised = pd.Series(1.0, range(len(records))), set(), set()
    for (year, fleet), aged in fish.groupby(["year", "fleet"]):
        if (counts := measured(year, fleet)) is None:
            unraised.add(year)
            continue
        raised.add(year)
        factors[aged.index] = _factors(aged, counts)
        if (beyond := _share_beyond(aged, counts)) > _FEW_BEYOND:
            notes.append(
                f"{key.source}: {beyond:.0%} of the fish measured in {year} are outside the lengths of the key, and "
                "are given the ages of its nearest class. Check that both tables have one unit."
            )
    if raised:
        notes.append(f"{key.source}: the key is applied to length_composition in {listed(sorted(raised))}.")
    if unraised:
        notes.append(
            f"{key.source} is an age-length key, and its fish are summed over the lengths in {listed(sorted(unraised))}"
            ". If they were chosen by length, those are not the ages of the catch, and mortality will be wrong. Give "
            "the same years' length_composition, and the key is applied to it. For growth, give it as length_at_age."
        )
    values = [x._replace(value=x.value * k, factor=x.factor * k) for x, k in zip(records, factors, strict=True) if k]
    return replace(key, records=replace(key.records, values=values))


def _factors(aged: pd.DataFrame, measured: pd.Series) -> pd.Series:
    """For each row of `aged`. Each measured length takes the ages of the nearest class, and they sum as before."""
    lengths = measured.index.to_numpy(float)
    # The last class of the measured fish may be open, so longer fish in the key join it.
    classes = aged["length"].clip(upper=aged["length"][aged["length"] >= lengths[-1]].min())
    in_key = aged["count"].groupby(classes).sum()
    nearest = np.abs(lengths[:, None] - in_key.index.to_numpy()).round(6)
    is_nearest = nearest == nearest.min(axis=1, keepdims=True)
    shares = measured.to_numpy() @ (is_nearest / is_nearest.sum(axis=1, keepdims=True)) / measured.sum()
    return classes.map(shares * in_key.sum() / in_key)


def _share_beyond(aged: pd.DataFrame, measured: pd.Series) -> float:
    margin = 0.05 * aged["length"].max()
    within = measured.loc[aged["length"].min() - margin : aged["length"].max() + margin]
    return float(1 - within.sum() / measured.sum())
