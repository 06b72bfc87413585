"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

They are ArviZ's figures. It finds them one quantity at a time, which takes about as long as a short fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special


class Mixing(NamedTuple):
    rhat: np.ndarray
    bulk: np.ndarray
    tail: np.ndarray


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Of the ranks over all chains. Tied draws share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    order, count = flat.argsort(axis=1), flat.shape[1]
    new, place = np.diff(np.take_along_axis(flat, order, 1), axis=1) != 0, np.arange(count)
    first = np.maximum.accumulate(np.insert(new, 0, True, axis=1) * place, axis=1)
    from_end = np.maximum.accumulate(np.insert(new[:, ::-1], 0, True, axis=1) * place, axis=1)[:, ::-1]
    table, scores = special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4)), np.empty(flat.shape)
    np.put_along_axis(scores, order, table[first + count - 1 - from_end], 1)
    return scores.reshape(draws.shape)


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
    power = np.abs(fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)) ** 2
    rho = 1 - (within[:, None] - fft.irfft(power.mean(axis=1), padded)[:, :count] / count) / overall[:, None]
    rho[:, 0], most = 1, max((count - 3) // 2, 0)
    pairs = rho[:, : 2 * most : 2] + rho[:, 1 : 2 * most : 2]
    kept = np.minimum.accumulate(pairs, axis=1).clip(min=0)
    last = np.take_along_axis(rho, 2 * (kept > 0).sum(axis=1, keepdims=True), 1)[:, 0]
    return total / np.maximum(2 * kept.sum(axis=1) - 1 + last.clip(min=0), 1 / np.log10(total))


def mixing(draws: np.ndarray) -> Mixing:
    """For draws by (quantity, chain, draw). A figure that cannot be found is the worst there is."""
    if (half := draws.shape[2] // 2) < 2:
        return Mixing(np.full(len(draws), np.inf), *np.zeros((2, len(draws))))
    limits = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    draws = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    with np.errstate(all="ignore"):
        scores = _normal_scores(draws)
        rhat = np.maximum(_rhat(scores), _rhat(_normal_scores(abs(draws - np.median(draws, (1, 2), keepdims=True)))))
        # At a bound that holds a twentieth of the draws, that tail is known exactly.
        tails = np.fmin(*(_effective_size(1.0 * (draws <= limit)) for limit in limits))
        known = np.where(np.isnan(draws).any(axis=(1, 2)), np.nan, 1.0)
        return Mixing(np.nan_to_num(known * rhat, nan=np.inf), *np.nan_to_num(known * [_effective_size(scores), tails]))
