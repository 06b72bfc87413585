"""A stock's length and age samples, as the arrays that a model with fleets fits."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.components.kinds.sample_likelihood import STRAY, stray_in_all
from bayes_stock.errors import InputError
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.samples.sample_table import Kind

# Finer classes cost time and tell no more.
_MOST_CLASSES = 64
# The model's bins reach this far above the greatest mean length. Without samples, this many lie below it.
_HEADROOM, _USUAL_BINS, _MOST_BINS = 1.4, 30, 100
_BOTH = ("female", "male")


def slug(fleet: str) -> str:
    """A fleet's name as its parameters carry it."""
    return re.sub(r"\W+", "_", fleet)


@dataclass(frozen=True)
class SampleSet:
    """One fleet's samples of one kind that tell the same sexes apart.

    `counts` is by (sample, sex, class), and each sample's sum is its size. A time that is not known is NaN. `classes`
    are ages or the midpoints of bins, and `edges` bound those bins.
    """

    fleet: str
    kind: Kind
    sexes: tuple[str, ...]
    years: np.ndarray
    times: np.ndarray
    classes: np.ndarray
    counts: np.ndarray
    edges: np.ndarray

    @property
    def name(self) -> str:
        """That of its observed variable."""
        return slug(f"{self.kind}s {self.fleet}{self._of_sexes}")

    @property
    def label(self) -> str:
        return f"{self.fleet} {self.kind}s{self._of_sexes}"

    @property
    def _of_sexes(self) -> str:
        return " by sex" if self.sexes == _BOTH else "" if self.sexes == ("unsexed",) else f" of {self.sexes[0]}s"

    @property
    def stray(self) -> float:
        """The share that each class is given more, so that one odd fish cannot rule a fit."""
        return STRAY

    def parameter_names(self, likelihood: c.SampleLikelihood, part: str) -> tuple[str, str | None]:
        """That of one of its likelihood's parameters, and any under which several sets share a prior."""
        return f"{part}_{self.kind}_{slug(self.fleet)}", f"{part}_{self.kind}"

    def labels(self, years: np.ndarray) -> dict[str, Any]:
        """The coordinates of its counts."""
        return {"year": years, "sex": list(self.sexes), self.kind: self.classes}

    def ageing_error(self, stock: Stock, year: int) -> pd.DataFrame | None:
        return stock.ageing_matrix(self.fleet, year)

    def age_pooling(self, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
        """The matrices from true ages to its classes, and the position of each sample's own."""
        ages, matrices = list(stock.life_history.ages), []
        for year in self.years:
            if (given := self.ageing_error(stock, year)) is None:
                given = pd.DataFrame(np.eye(len(ages)), ages, ages)
            if absent := sorted(set(ages) - set(given.index)):
                raise InputError(
                    f"[stock] ageing_error has no row for age {absent[0]}. Give one for every age modelled."
                )
            read = np.minimum(given.columns.to_numpy(), self.classes[-1])
            matrices.append(given.loc[ages].to_numpy() @ (read[:, None] == self.classes))
        distinct, positions = np.unique(matrices, axis=0, return_inverse=True)
        return distinct, positions.ravel()

    def quantile(self, share: float) -> float:
        """The length or age below which this share of all its fish lie."""
        return float(np.interp(share, self.counts.sum(axis=(0, 1)).cumsum() / self.counts.sum(), self.edges[1:]))


class AgeTable(SampleSet):
    """One of the stock's tables of ages, summed over its fleets and sexes. Its `fleet` is the table's name."""

    @property
    def name(self) -> str:
        return self.fleet

    @property
    def label(self) -> str:
        return self.fleet

    @property
    def stray(self) -> float:
        """As in Thorson & Cope's code, that share is spread over all the ages."""
        return stray_in_all(len(self.classes))

    def parameter_names(self, likelihood: c.SampleLikelihood, part: str) -> tuple[str, str | None]:
        return f"{self.fleet.removesuffix('age_composition')}{likelihood._stem or likelihood.name}_{part}", None

    def labels(self, years: np.ndarray) -> dict[str, Any]:
        return {"year": years, "age": self.classes}

    def ageing_error(self, stock: Stock, year: int) -> None:
        return None


def sample_sets(
    stock: Stock, ages: range, two_sexes: bool, notes: list[str], apart: Collection[tuple[str, Kind]] = ()
) -> list[SampleSet]:
    """Those of the years modelled. With one sex in the model, females and males are added together.

    `apart` has the fleets and kinds whose females and males were not sampled together.
    """
    first, last, found = stock.catch.index[0], stock.catch.index[-1] + 1, []
    kinds: dict[Kind, pd.DataFrame | None] = {"length": stock.length_samples, "age": stock.age_samples}
    for kind, table in kinds.items():
        for fleet, rows in () if table is None else table.groupby("fleet", sort=False):
            within = rows["year"].between(first, last)
            if outside := sorted(set(rows.loc[~within, "year"])):
                notes.append(
                    f'The {kind}s of "{fleet}" for {outside[0]} and any other year without catch are not used.'
                )
            if (rows := rows[within].fillna({"count": 0.0}))["count"].any():
                edges = class_edges(rows, stock) if kind == "length" else _age_edges(rows, ages, stock)
                if len(edges) < 3:
                    raise InputError(f'[stock] The {kind}s of "{fleet}" are all in one class. Give finer classes.')
                parts = [x for _, x in rows.groupby("sex")] if two_sexes and (fleet, kind) in apart else [rows]
                found += [each for part in parts for each in sets_of(str(fleet), kind, part, edges, two_sexes)]
    return found


def sets_of(fleet: str, kind: Kind, rows: pd.DataFrame, edges: np.ndarray, two_sexes: bool) -> list[SampleSet]:
    """Females and males that were sampled together are one sample, so that their ratio is fitted too."""
    rows = rows.assign(at=np.searchsorted(edges[1:-1], rows[kind], side="right"), time=rows["time"].fillna(-1.0))
    rows = rows.assign(sexed=two_sexes & (rows["sex"] != "unsexed"))
    samples: dict[tuple[str, ...], list[tuple[int, float, np.ndarray]]] = {}
    for (year, time, sexed), sample in rows.groupby(["year", "time", "sexed"]):
        sex, counts = sample["sex"].to_numpy(), sample["count"].to_numpy()
        sexes = tuple(x for x in _BOTH if x in sex) if sexed else ("unsexed",)
        table = np.zeros((len(sexes), len(edges) - 1))
        np.add.at(table, ((sex == "male") * (len(sexes) - 1), sample["at"].to_numpy()), counts)
        if table.any():
            n = sample["n"].to_numpy()[np.unique(sex, return_index=True)[1]].sum()
            samples.setdefault(sexes, []).append((year, time if time >= 0 else math.nan, table * n / table.sum()))
    classes = ((edges[1:] + edges[:-1]) / 2).round(6) if kind == "length" else edges[:-1].astype(int)
    found = []
    for sexes, each in samples.items():
        years, times, counts = map(np.array, zip(*each, strict=True))
        found.append(SampleSet(fleet, kind, sexes, years, times, classes, counts, edges))
    return found


def _age_edges(rows: pd.DataFrame, ages: range, stock: Stock) -> np.ndarray:
    """Without ageing error, no fish is read as an age that the model lacks."""
    fleet, youngest, oldest = rows["fleet"].iloc[0], rows["age"].min(), rows["age"].max()
    if (matrix := stock.ageing_matrix(fleet, rows["year"].iloc[0])) is not None:
        ages = range(matrix.columns[0], matrix.columns[-1] + 1)
    for row in rows[(rows["age"] < ages[0]) & (rows["count"] > 0)].itertuples():
        mend = "Lower min_age" if matrix is None else "Give ageing_error a column for it"
        raise InputError(f'[stock] The ages of "{fleet}" have fish of age {row.age} in {row.year}, too young. {mend}.')
    return np.arange(max(youngest, ages[0]), min(oldest, ages[-1]) + 2.0)


def class_edges(rows: pd.DataFrame, stock: Stock) -> np.ndarray:
    """The bounds of the classes that are fitted, of which the first and last are open.

    A table of single fish has no class for the lengths that were not seen. That none was longer says much of growth
    and mortality, so such samples get an empty class at each end.
    """
    edges, known = _bin_edges(rows), stock.details.plus_groups.get("length_composition", {})
    if len(edges) < 3 or any(known.get(fleet) != math.inf for fleet in rows["fleet"].unique()):
        return edges
    below, above = 2 * edges[0] - edges[1], 2 * edges[-1] - edges[-2]
    return np.concatenate([[below] if below >= 0 else [], edges, [above]])


def _bin_edges(rows: pd.DataFrame) -> np.ndarray:
    """The bounds of the bins, of which the stock keeps only the midpoints."""
    middles = np.unique(rows["length"])
    if len(middles) < 2:
        return middles
    gaps = np.diff(middles)
    # The last bin is as wide as its neighbour, and each of the others reaches as far below its middle as above.
    downward = [middles[-1] + gaps[-1] / 2]
    for middle in middles[::-1]:
        downward.append(2 * middle - downward[-1])
    edges, steps = np.array(downward[::-1]), gaps / gaps.min()
    every_bin_listed = not rows["count"].all() and (np.diff(edges) > 1e-9).all()
    if not every_bin_listed and np.allclose(steps, steps.round(), atol=1e-3):
        edges = middles[0] + gaps.min() * (np.arange(steps.round().sum() + 2) - 0.5)
    elif not every_bin_listed:
        edges = np.concatenate([[middles[0] - gaps[0] / 2], middles[1:] - gaps / 2, edges[-1:]])
    pooled = math.ceil((len(edges) - 1) / _MOST_CLASSES)
    if pooled > 1 and np.ptp(np.diff(edges)) > 1e-6:
        return np.linspace(edges[0], edges[-1], _MOST_CLASSES + 1)
    return edges if pooled == 1 else np.arange(edges[0], edges[-1] + (w := pooled * (edges[1] - edges[0])) - 1e-9, w)


def greatest_length(life_history: LifeHistory) -> float:
    """The mean length of the oldest fish of the larger sex, or linf."""
    tables = [life_history.at_age[x].max() for x in ("length", "length_male") if life_history.tabulated(x)]
    return float(max(tables or [life_history.linf or 0.0, life_history.linf_male or 0.0]))


def length_edges(
    life_history: LifeHistory, samples: Sequence[SampleSet], given: tuple[float, float, float] | None
) -> np.ndarray:
    """The bounds of the model's bins. By default they line up with those of the finest samples."""
    if given is not None:
        first, last, width = given
        if not 2 <= (last - first) / width <= 5 * _MOST_BINS:
            raise InputError(f"[model] length_bins should be [first, last, width], for 3 to {5 * _MOST_BINS} bins.")
        return first + width * np.arange(round((last - first) / width) + 2)
    greatest, sampled = greatest_length(life_history), [x.edges for x in samples if x.kind == "length"]
    finest = min(sampled, key=lambda edges: np.diff(edges).min(), default=np.array([0, greatest / _USUAL_BINS]))
    top, width = max([_HEADROOM * greatest, *(edges[-1] for edges in sampled)]), np.diff(finest).min()
    # Wide bins are split, so that selectivity and weight can change within them.
    width = width / np.ceil(_USUAL_BINS / 2 * width / greatest) * np.ceil(top / width / _MOST_BINS)
    return np.arange(finest[1] % width, top + width, width)


def length_pooling(samples: SampleSet, edges: np.ndarray) -> np.ndarray:
    """The share of each of the model's bins in each of the samples', whose first and last are open-ended."""
    bounds = np.concatenate([[-np.inf], samples.edges[1:-1], [np.inf]])
    return np.diff(((bounds - edges[:-1, None]) / np.diff(edges)[:, None]).clip(0, 1), axis=1)
