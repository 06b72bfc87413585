"""The last class of a sample of lengths, which may include all longer fish."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

# Lengths thin out toward linf, so a last class is open if it has this many times the fish of those before it.
_PILED, _LEAST_SHARE, _FEWEST_PILED, _FEWEST_CLASSES = 2.0, 0.03, 10, 8


def _is_piled(counts: pd.Series) -> bool:
    """Whether the last class plainly holds all longer fish, whatever its label. `counts` are by rising length."""
    if len(counts) < _FEWEST_CLASSES or not counts.iloc[-1] > _LEAST_SHARE * counts.sum():
        return False
    last = counts.iloc[-1]
    return bool(last > _PILED * counts.iloc[-3:-1].max() and (last >= _FEWEST_PILED or last % 1))


def plus_group_of(counts: pd.Series, marked: bool, only_those_seen: bool, source: str, notes: list[str]) -> float:
    """The midpoint of the last class if that is open, infinity if no fish was longer, or NaN if that is not known.

    `only_those_seen` says that the table lists single fish, or no class without fish.
    """
    last = float(counts.index[-1])
    if marked:
        return last
    if _is_piled(counts):
        notes.append(
            f"{source}: the last class has {counts.iloc[-1] / counts.sum():.0%} of the fish, far more than those "
            "before it, and is taken to include all longer fish."
        )
        return last
    return math.inf if only_those_seen and counts.iloc[-1] <= _LEAST_SHARE * counts.sum() else math.nan


def open_edge(lengths: np.ndarray) -> float:
    """The length at which the last of these classes begins."""
    return float(lengths[-2] + lengths[-1]) / 2


def mean_of_lengths(shares: np.ndarray, lengths: np.ndarray, Lc: float, linf: float | None) -> np.ndarray:
    """The mean length of the fish from `Lc` on, from their `shares` in each class, along the last axis.

    With `linf`, the last class is open. Under a steady mortality, the fish above any length have on average gone
    the same share of the way from it to linf, k/(Z + k). That sets the mean of the open class.
    """
    if linf is None or len(lengths) < 2 or linf <= lengths[-1]:
        return shares @ lengths
    edge, in_open = open_edge(lengths), shares[..., -1]
    if_at_edge = shares[..., :-1] @ lengths[:-1] + in_open * edge
    grown = (if_at_edge - Lc) / (linf - Lc - in_open * (linf - edge))
    return Lc + grown * (linf - Lc)


def note_on_mean(counts: pd.DataFrame, linf: float | None) -> list[str]:
    """What `mean_of_lengths` assumes of these fish, by year and length, whose last class is open."""
    if not (share := counts.iloc[:, -1].sum() / counts.sum().sum()):
        return []
    start = f"{share:.0%} of the fish above Lc are in the last class, which includes all longer fish."
    if linf is None or linf <= counts.columns[-1]:
        return [f"{start} They count as {counts.columns[-1]:g}, so the mean length may be too low."]
    return [f"{start} Their mean length is inferred from linf and the shorter fish. Give their own classes if you can."]
