"""The yearly rise and fall of each length class, by which cohorts show in monthly samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_stock.models.shared.sample_sets import SampleSet
from bayes_stock.priors import Prior, densities

_FEWEST_PER_CLASS, _FEWEST_FOR_TREND = 2, 7


def _excess(samples: SampleSet) -> np.ndarray:
    """By (sample, class): the root of the count, less that of the class's usual count. Chance gives it an sd of 1."""
    sizes = (counts := samples.counts[:, 0]).sum(axis=1, keepdims=True)
    return 2 * (np.sqrt(counts) - np.sqrt(sizes) * np.sqrt(counts / sizes).mean(axis=0))


def _terms(samples: SampleSet) -> np.ndarray:
    """By (sample, term): a constant, a steady drift if there are samples enough, and a yearly wave.

    The drift is no sign of cohorts, since one strong year class among blurred ones gives that.
    """
    dates = samples.years - samples.years[0] + samples.times
    steady = [np.ones(len(dates)), *[dates] * (len(dates) >= _FEWEST_FOR_TREND)]
    return np.column_stack([*steady, np.cos(2 * np.pi * dates), np.sin(2 * np.pi * dates)])


def clarity(samples: SampleSet) -> float:
    """How many times more of the samples' variation a yearly wave explains than it would by chance: an F ratio."""
    excess, terms = _excess(samples)[:, samples.counts.mean(axis=(0, 1)) >= _FEWEST_PER_CLASS], _terms(samples)
    before, after = (((excess - x @ np.linalg.pinv(x) @ excess) ** 2).sum() for x in (terms[:, :-2], terms))
    classes, left = max(excess.shape[1], 1), terms.shape[0] - terms.shape[1]
    return float((before - after) / 2 / max(after / left if left else 0, classes))


class Guess(NamedTuple):
    reference: float
    time: float
    linf: float
    k: float


def guess(samples: SampleSet, priors: dict[str, Prior]) -> Guess:
    """The curve that best follows the yearly wave in each length class, as a start and a place to anchor the curve."""
    lengths, waves = samples.classes, [1, 1j] @ np.linalg.pinv(_terms(samples))[-2:] @ _excess(samples)
    central = (samples.edges[1:] >= samples.quantile(0.1)) & (samples.edges[:-1] <= samples.quantile(0.6))
    reference = lengths[np.argmax(np.convolve(np.abs(waves), [1, 2, 1], "same") * central)]
    linfs = np.maximum(densities.quantiles(priors["linf"], np.linspace(0.2, 0.8, 7)), 1.1 * reference)[:, None, None]
    ks = densities.quantiles(priors["k"], np.linspace(0.02, 0.98, 80))[:, None]
    left = (linfs - lengths) / (linfs - reference)
    sums = (waves * (left > 0.2) * np.exp(2j * np.pi * np.log(left.clip(0.2)) / ks)).sum(axis=-1)
    best = np.unravel_index(np.abs(sums).argmax(), sums.shape)
    return Guess(float(reference), np.angle(sums[best]) / (2 * np.pi) % 1, linfs[best[0]].item(), ks[best[1]].item())
