"""Whether the draws form two separate peaks, and what each says of the stock."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayes_stock.results.diagnostics import Check

# A peak has at least this share of the draws, and the valley at most this share of the lower peak's density.
_LEAST_SHARE, _DEEPEST = 0.05, 0.1
_FEWEST_DRAWS, _ENOUGH_CROSSINGS = 400, 20
_STATUS = {"final_depletion": "B/B0", "final_B_Bmsy": "B/BMSY", "final_SPR": "SPR", "OFL": "catch at FMSY"}


def two_peaks(posterior: xr.Dataset, unmixed: dict[str, np.ndarray]) -> Iterator[Check]:
    """They are sought in the stock's status, and then in quantities that are `unmixed`, by (chain, draw)."""
    status = {
        label: posterior[x].to_numpy() for x, label in _STATUS.items() if x in posterior and posterior[x].ndim == 2
    }
    in_logs = {label: np.log(draws) for label, draws in status.items() if (draws > 0).all()}
    for label, draws in (in_logs | unmixed).items():
        if (valley := _valley(draws.ravel())) is not None:
            yield _check(label, draws > valley, status)
            return


def _valley(draws: np.ndarray) -> float | None:
    """The emptiest place between the two groups that differ most, if it is nearly empty."""
    count, ordered = len(draws), np.sort(draws)
    if count < _FEWEST_DRAWS or not np.isfinite(draws).all():
        return None
    sizes = np.arange(int(_LEAST_SHARE * count), int((1 - _LEAST_SHARE) * count))
    between = np.cumsum(ordered - ordered.mean())[sizes - 1] ** 2 / (sizes * (count - sizes))
    groups = np.split(ordered, [sizes[between.argmax()]])
    if not (reach := min(group.std() for group in groups) / 2) > 1e-7 * np.abs(draws).max():
        return None
    places = np.linspace(np.median(groups[0]), np.median(groups[1]), 50)
    near = np.searchsorted(ordered, places + reach) - np.searchsorted(ordered, places - reach)
    return float(np.median(places[near == near.min()])) if near.min() < _DEEPEST * min(near[0], near[-1]) else None


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _check(label: str, is_upper: np.ndarray, status: dict[str, np.ndarray]) -> Check:
    def described(is_in: np.ndarray) -> str:
        medians = "".join(f", {name} {_rounded(np.median(draws[is_in]))}" for name, draws in status.items())
        return f"{is_in.mean():.0%} of the draws{medians}"

    finding = f"The posterior has two separate peaks in {label}. One has {described(~is_upper)}. "
    finding += f"The other has {described(is_upper)}."
    mend = "Report both, and look for the data or the prior that can tell them apart."
    if np.diff(is_upper).sum() >= _ENOUGH_CROSSINGS:
        return Check("two peaks", "warning", finding, f"A median may lie between them. {mend}")
    return Check(
        "two peaks", "fail", finding, f"The chains seldom cross, so those shares are not their chances. {mend}"
    )
