"""Length and age samples, one for each year, time, fleet and sex."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayes_stock.formats.stock_synthesis.files.observations import DISCARDED, RETAINED, Sample
from bayes_stock.formats.stock_synthesis.patterns import retention_of
from bayes_stock.formats.stock_synthesis.source import AGES, LENGTHS, SIZES, Source

SEXES = ("female", "male", "unsexed")
_UNSEXED = 2
# A little over 1, so that rounding keeps it there.
_LEAST_AGED = 1.00001


@dataclass(frozen=True)
class Pooled:
    """`counts` is by (`SEXES`, bin), and sums to the sample size."""

    fleet: int
    year: int
    time: float | None
    bins: tuple[float, ...]
    counts: np.ndarray
    retained: bool = False


def _by_sex(source: Source, sample: Sample, joined: int) -> np.ndarray:
    """Its shares by (`SEXES`, bin). Below the bin `joined`, the sexes were not told apart."""
    found = np.zeros((3, len(sample.bins)))
    if source.data.sexes == 1 or sample.sex == 0:
        found[_UNSEXED] = sample.counts[0]
    else:
        rows = [0, 1] if sample.sex == 3 else [sample.sex - 1]
        found[rows] = sample.counts[rows]
    if sample.sex == 3 and joined > 0 and found[:2].any():
        found[:2, :joined] = found[:2, :joined].mean(axis=0)
        source.note("The smallest fish of {}, whose sexes the folder joins, are half female.", sample.fleet)
    return found / (found.sum() or 1)


def _usable(source: Source, samples: Iterable[Sample], kind: int) -> list[Sample]:
    """With their sizes adjusted, and with `counts` as shares by (`SEXES`, bin)."""
    found = []
    for each in samples:
        code = SIZES if each.method else kind
        if not source.fitted([each], code, each.method):
            continue
        fleet = source.data.fleets[each.fleet]
        weighting = fleet.ages if kind == AGES else fleet.lengths
        n = each.n * source.adjustment(code, each.fleet, each.method) * source.emphasis(code, each.fleet, each.method)
        shares = _by_sex(source, each, 0 if each.method else weighting.sexes_joined)
        if n != each.n:
            source.note("Sample sizes are multiplied by their variance adjustments and lambdas.")
        if len(each.span) > 1:
            source.note("A sample of several years together is put in the middle one, for {}.", each.fleet)
        if weighting.tails > 0 or weighting.bins_joined > 0:
            source.note("The tails of the samples of {} are not compressed.", each.fleet)
        if n > 0 and shares.any():
            year = min(max(each.span[len(each.span) // 2], source.years[0]), source.years[-1])
            found.append(replace(each, n=n, counts=shares, year=year))
    return found


def is_of_discards(source: Source, sample: Sample) -> bool:
    """Whether it is of discards, in a fleet that also keeps fish."""
    curve = retention_of(source, sample.fleet)
    return sample.part == DISCARDED and curve is not None and bool(curve.retention)


def _groups(source: Source, samples: list[Sample]) -> dict[tuple[int, int, float | None], list[Sample]]:
    groups = defaultdict(list)
    for each in samples:
        if is_of_discards(source, each):
            source.note("Samples of the discards of {} are left out.", each.fleet)
        else:
            groups[each.fleet, each.year, source.time(each)].append(each)
    return dict(sorted(groups.items(), key=lambda x: (*x[0][:2], x[0][2] or 0)))


def length_samples(source: Source) -> tuple[list[Pooled], list[Sample]]:
    """Those that are fitted, and every usable one as it stands, with those of discards."""
    usable, sizes = (
        _usable(source, source.data.lengths, LENGTHS),
        defaultdict[tuple[int, tuple[float, ...]], float](float),
    )
    for each in usable:
        sizes[each.fleet, each.bins] += each.n * (not is_of_discards(source, each))
    bins = {fleet: own for (fleet, own), _ in sorted(sizes.items(), key=lambda x: x[1])}
    for each in usable:
        if each.bins != bins[each.fleet]:
            source.note("The lengths of {} are in several sets of bins, and only the largest is kept.", each.fleet)
        elif each.method:
            source.note("The size frequencies of {} are length samples, whose first bin is open-ended.", each.fleet)
    groups = _groups(source, [x for x in usable if x.bins == bins[x.fleet]])
    return [Pooled(*key, group[0].bins, _summed(group), _retained(group)) for key, group in groups.items()], usable


def _summed(group: list[Sample]) -> np.ndarray:
    return np.sum([x.n * x.counts for x in group], axis=0)


def _retained(group: list[Sample]) -> bool:
    return any(x.part == RETAINED for x in group)


def age_samples(source: Source, lengths: list[Pooled]) -> list[Pooled]:
    usable, found = _usable(source, source.data.ages, AGES), []
    for each in usable[:1]:
        if any(x % 1 or x < 0 for x in each.bins):
            raise source.refusal(each.line, "the age bins are not whole years. Give whole years.")
    for key, group in _groups(source, usable).items():
        counts = np.zeros((3, len(group[0].bins))) + _summed([x for x in group if x.lengths is None])
        measured = [x for x in lengths if (x.fleet, x.year) == key[:2]]
        for unsexed in (False, True):
            if rows := [x for x in group if x.lengths is not None and x.counts[_UNSEXED].any() == unsexed]:
                counts += _through_key(source, rows, [x for x in measured if x.time == key[2]] or measured)
        if counts.sum() < _LEAST_AGED:
            counts *= _LEAST_AGED / counts.sum()
            source.note("Age samples of {} whose size would be below 1 count as one fish.", key[0])
        found.append(Pooled(*key, group[0].bins, counts, _retained(group)))
    return found


def _through_key(source: Source, rows: list[Sample], measured: list[Pooled]) -> np.ndarray:
    """Ages at length as ages. Each measured fish takes the ages of the nearest aged ones of its sex."""
    if not measured:
        source.note("Ages at length of {} are summed as they stand in years without a length sample.", rows[0].fleet)
        return _summed(rows)
    source.note("Ages at length of {} are summed to ages, weighted by that year's lengths.", rows[0].fleet)
    edges, lengths = np.array(measured[0].bins), np.sum([x.counts for x in measured], axis=0)
    low, high = np.array([x.lengths for x in rows], float).T[:, :, None]
    distance = np.maximum(np.maximum(low - edges, edges - high), 0)
    # A range that lies within a wide bin belongs to that bin.
    distance[(low >= edges) & (low < np.append(edges[1:], np.inf))] = 0
    aged, found = np.array([x.n * x.counts for x in rows]), np.zeros(rows[0].counts.shape)
    sexed = lengths[:2].sum() >= lengths[_UNSEXED].sum()

    def ages_of(fish: np.ndarray, counts: np.ndarray) -> np.ndarray:
        sizes = counts.sum(axis=(1, 2))
        gaps = np.where(sizes[:, None] > 0, distance, np.inf)
        nearest = gaps == gaps.min(axis=0)
        return np.tensordot(nearest @ (fish / (sizes @ nearest)), counts, 1)

    sexes = [sex for sex in (0, 1) if aged[:, sex].any()]
    if sexed and sexes and lengths[sexes].any(axis=1).all():
        for sex in sexes:
            found += ages_of(lengths[sex], aged * (np.arange(3) == sex)[:, None])
    else:
        found = ages_of(lengths.sum(axis=0), aged)
    return found * aged.sum() / found.sum()
