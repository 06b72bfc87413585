"""The posterior of a hierarchy, from the draws of stocks that were each fitted alone.

Given the hierarchy's parameters the stocks are independent, and each one's posterior is its own draws, weighted. The
mean of those weights is its part of the hierarchy's likelihood. So the work grows only as the number of stocks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_stock.priors import Prior, densities, hierarchy

_TRIAL, _PROPOSALS, _MOST_TRIALS, _AT_ONCE = 400, 4000, 8, 100
# A share of the proposals come from the prior, so that no weight can be huge.
_FROM_PRIOR, _TAILS, _GOOD = 0.2, 5, 0.3


class Borrowed(NamedTuple):
    """Joint draws, by (draw, shared parameter), and for each stock the `rows` of its own draws that go with them.

    `kept` is the share of a stock's draws that their weights are worth, and `worth` the same number for the
    hierarchy's. `lent` has, by (stock, parameter, `hierarchy.SCORES`), the log weights that the other stocks give.
    """

    common: np.ndarray
    similarity: np.ndarray
    rows: list[np.ndarray]
    kept: list[float]
    worth: float
    lent: np.ndarray


def worth(weights: np.ndarray) -> float:
    """The number of equal weights that would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _weights(scores: np.ndarray, common: np.ndarray, similarity: np.ndarray) -> Iterator[np.ndarray]:
    """Of one stock's draws, by (point of the hierarchy, draw), for some points at a time."""
    # The log weight is quadratic in the score, so three values give its terms, and one product gives it for all.
    below, middle, above = (hierarchy.log_weight(x, common, similarity) for x in (-1, 0, 1))
    terms = np.hstack([middle.sum(axis=1, keepdims=True), (above - below) / 2, (above + below) / 2 - middle])
    powers = np.hstack([np.ones((len(scores), 1)), scores, scores**2]).T
    for first in range(0, len(terms), _AT_ONCE):
        yield np.exp(np.maximum(terms[first : first + _AT_ONCE] @ powers, -300))


def _parameters(points: np.ndarray, priors: Sequence[Prior]) -> tuple[np.ndarray, np.ndarray]:
    """From points whose prior is a standard normal."""
    common, places = np.split(points, 2, axis=1)
    levels = special.ndtr(places.T).clip(1e-9, 1 - 1e-9)
    return common, np.column_stack(list(map(densities.quantiles, priors, levels))).clip(0, 0.999)


def _proposed(
    count: int, centre: np.ndarray, spread: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the log of their prior's density over their proposal's."""
    fitted, size = stats.multivariate_t(centre, spread, _TAILS), len(centre)
    points = np.where(rng.random((count, 1)) < _FROM_PRIOR, rng.normal(size=(count, size)), fitted.rvs(count, rng))
    prior = stats.norm.logpdf(points).sum(axis=1)
    return points, prior - np.logaddexp(np.log(_FROM_PRIOR) + prior, np.log1p(-_FROM_PRIOR) + fitted.logpdf(points))


def borrow(scores: Sequence[np.ndarray], priors: Sequence[Prior], count: int, rng: np.random.Generator) -> Borrowed:
    """By adaptive importance sampling. Each stock's `scores` are by (draw, parameter); `priors` are of similarity."""
    centre, spread, settled = np.zeros(2 * len(priors)), np.eye(2 * len(priors)), False
    for trial in range(_MOST_TRIALS + 1):
        last = settled or trial == _MOST_TRIALS
        points, logs = _proposed(_PROPOSALS if last else _TRIAL, centre, spread, rng)
        common, similarity = _parameters(points, priors)
        parts = np.log([np.concatenate([x.mean(axis=1) for x in _weights(z, common, similarity)]) for z in scores])
        weights = special.softmax(logs := logs + parts.sum(axis=0))
        if last:
            break
        settled = worth(weights) > _GOOD * _TRIAL
        # Too few good points would give too narrow a proposal, so their weights are flattened.
        while worth(weights) < 10 * len(centre) ** 0.5:
            weights = np.sqrt(weights)
        centre, spread = np.average(points, 0, weights), np.cov(points.T, aweights=weights)

    drawn = rng.choice(len(points), count, p=weights)
    rows, kept, lent = [], [], []
    for own, part in zip(scores, parts, strict=True):
        chosen, totals = [], np.zeros(len(own))
        for chances in _weights(own, common[drawn], similarity[drawn]):
            sums = chances.cumsum(axis=1)
            chosen.append((sums < rng.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1))
            totals += (1 / sums[:, -1]) @ chances
        rows.append(np.concatenate(chosen))
        kept.append(worth(totals) / len(own))
        given_others = hierarchy.log_weight(hierarchy.SCORES[:, None, None], common, similarity)
        lent.append(special.logsumexp(given_others + special.log_softmax(logs - part)[:, None], axis=1).T)
    return Borrowed(common[drawn], similarity[drawn], rows, kept, worth(weights), np.array(lent))
