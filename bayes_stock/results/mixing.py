"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

They are the installed ArviZ's figures, at its defaults. It finds them one quantity at a time, which takes about as
long as a short fit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from bayes_stock.runtime.stacks import tail_limits


class Mixing(NamedTuple):
    rhat: np.ndarray
    bulk: np.ndarray
    tail: np.ndarray


@lru_cache(maxsize=1)
def _scores_by_rank(count: int) -> np.ndarray:
    """For each whole and half rank."""
    return special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))


def _scores_in_order(ordered: np.ndarray) -> np.ndarray:
    """Tied draws share their mean rank."""
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    return np.repeat(_scores_by_rank(len(ordered))[edges[:-1] + edges[1:] - 1], np.diff(edges))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Of the ranks over all chains of the draws, and of their distances from the median. Their number is even."""
    flat = draws.reshape(len(draws), -1)
    scores, half = np.empty((2, *flat.shape)), flat.shape[1] // 2
    for values, plain, folded in zip(flat, *scores, strict=True):
        ordered = values[order := values.argsort()]
        plain[order] = _scores_in_order(ordered)
        # These fall and then rise, so a merging sort takes one pass.
        distances = abs(ordered - (ordered[half - 1] + ordered[half]) / 2)
        nearest = distances.argsort(kind="stable")
        folded[order[nearest]] = _scores_in_order(distances[nearest])
    return scores.reshape(2, *draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and over all of them."""
    within, count = draws.var(axis=2, ddof=1).mean(axis=1), draws.shape[2]
    return within, within * (count - 1) / count + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(scores: np.ndarray) -> np.ndarray:
    within, overall = _variances(scores)
    return np.sqrt(overall / within)


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence of pairs of autocorrelations."""
    count, total, (within, overall) = draws.shape[2], draws[0].size, _variances(draws)
    padded = fft.next_fast_len(2 * count, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = spectrum.real**2 + spectrum.imag**2
    rho = 1 - (within[:, None] - fft.irfft(power.mean(axis=1), padded)[:, :count] / count) / overall[:, None]
    rho[:, 0], most = 1, max((count - 3) // 2, 0)
    pairs = rho[:, : 2 * most + 2 : 2] + rho[:, 1 : 2 * most + 2 : 2]
    kept = np.minimum.accumulate(pairs[:, :most], axis=1).clip(min=0)
    after = np.arange(len(draws)), (kept > 0).sum(axis=1)
    last = np.where(pairs[after] < 0, rho[:, ::2][after].clip(min=0), rho[:, ::2][after])
    found = total / np.maximum(2 * kept.sum(axis=1) - 1 + last, 1 / np.log10(total))
    # At a bound that holds many draws, a tail is known exactly.
    return np.where(overall == 0, total, found)


def mixing(draws: np.ndarray) -> Mixing:
    """For draws by (quantity, chain, draw). A figure that cannot be found is the worst there is."""
    if (half := draws.shape[2] // 2) < 2:
        return Mixing(np.full(len(draws), np.inf), *np.zeros((2, len(draws))))
    limits = tail_limits(np.sort(draws.reshape(len(draws), -1)))[..., None, None]
    draws = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    with np.errstate(all="ignore"):
        scores, folded = _normal_scores(draws)
        # Draws of two values can all be equally far from their median.
        rhat = np.fmax(_rhat(scores), _rhat(folded))
        tails = np.minimum(*(_effective_size(1.0 * (draws <= limit)) for limit in limits))
        known = np.where(np.isnan(draws).any(axis=(1, 2)), np.nan, 1.0)
        return Mixing(
            np.nan_to_num(known * rhat, nan=np.inf, posinf=np.inf),
            *np.nan_to_num(known * [_effective_size(scores), tails]),
        )


def median_worth(draws: np.ndarray) -> float:
    """The effective sample size for the median of draws by (chain, draw). It is NaN if they cannot show it."""
    if (half := draws.shape[1] // 2) < 2:
        return np.nan
    below = 1.0 * (np.concatenate([draws[:, :half], draws[:, -half:]]) <= np.median(draws))
    with np.errstate(all="ignore"):
        return float(_effective_size(below[None])[0])


def median_error(draws: np.ndarray) -> float:
    """The Monte Carlo error of the median of draws by (chain, draw), in posterior sds. It is 0 if they have no sd."""
    ordered, half = np.sort(draws, axis=None), draws.shape[1] // 2
    if not np.isfinite(ordered).all() or ordered[-1] - ordered[0] <= 1e-7 * abs(ordered).max():
        return 0.0
    if half < 2:
        return np.inf
    worth = median_worth(draws)
    places = special.betaincinv(worth / 2 + 1, worth / 2 + 1, special.ndtr([-1, 1])) * len(ordered) - 1
    low, high = ordered[int(max(places[0], 0))], ordered[int(min(np.ceil(places[1]), len(ordered) - 1))]
    return float((high - low) / 2 / ordered.std())
