"""R-hat, effective sample sizes and Monte Carlo errors (Vehtari et al. 2021), from ArviZ at its defaults."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_stock.runtime import stacks

# ArviZ splits each chain in two, and needs two draws in each half.
_FEWEST_DRAWS = 4


class Mixing(NamedTuple):
    """Of one quantity. A figure that cannot be found is the worst there is."""

    rhat: float
    bulk: float
    tail: float


def _from_arviz(name: str, draws: np.ndarray, **options: Any) -> np.ndarray:
    """One of its diagnostics, for draws by (quantity, chain, draw)."""
    if draws.shape[2] < _FEWEST_DRAWS or not len(draws):
        return np.full(len(draws), np.nan)
    labelled = xr.Dataset({"x": (("quantity", "chain", "draw"), draws)})
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return getattr(stacks.arviz(), name)(labelled, **options)["x"].to_numpy()


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """For draws by (quantity, chain, draw)."""
    return np.nan_to_num(_from_arviz("ess", draws, method="bulk"))


def mixing(draws: np.ndarray) -> list[Mixing]:
    """For draws by (quantity, chain, draw)."""
    # ArviZ gives no R-hat for one chain, so that is compared with itself, by halves.
    half = draws.shape[2] // 2
    chains = draws if draws.shape[1] > 1 else draws[..., : 2 * half].reshape(len(draws), 2, half)
    rhat = np.nan_to_num(_from_arviz("rhat", chains), nan=np.inf, posinf=np.inf)
    tail = np.nan_to_num(_from_arviz("ess", draws, method="tail"))
    return [Mixing(*figures) for figures in np.column_stack([rhat, bulk_ess(draws), tail]).tolist()]


def median_worth(draws: np.ndarray) -> float:
    """The effective sample size for the median of draws by (chain, draw). It is NaN if they cannot show it."""
    return _from_arviz("ess", draws[None], method="median").item()


def median_error(draws: np.ndarray) -> float:
    """The Monte Carlo error of the median of draws by (chain, draw), in posterior sds. It is 0 if they have no sd."""
    if not np.isfinite(draws).all() or np.ptp(draws) <= 1e-7 * abs(draws).max():
        return 0.0
    error = _from_arviz("mcse", draws[None], method="median").item()
    return np.inf if np.isnan(error) else error / draws.std()
