"""Draws in few bytes, as text that a page's script can unpack."""

from __future__ import annotations

import base64
from typing import TypedDict

import numpy as np
from scipy import special


class Binned(TypedDict):
    """For each column in turn: the middle draw of every bin, and the bin of every draw."""

    bins: int
    levels: str
    codes: str


def _text(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def whole(draws: np.ndarray, rows: np.ndarray | slice) -> str:
    """Some of the draws, in single precision. Each takes the value at its rank among them all, so quantiles stay."""
    if len(kept := draws[rows]) < len(draws):
        kept = np.quantile(draws, np.linspace(0, 1, len(kept)))[kept.argsort().argsort()]
    return _text(kept, "<f4")


def binned(draws: np.ndarray, bins: int) -> Binned:
    """Draws by (draw, column), at one byte each. The bins are even in the normal scores of the ranks."""
    count, columns = len(draws), np.ascontiguousarray(draws.T)
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    by_rank = np.rint((scores / scores[-1] + 1) / 2 * (bins - 1)).astype(np.uint8)
    middles = (by_rank.searchsorted(np.arange(bins)) + by_rank.searchsorted(np.arange(bins), "right") - 1) // 2
    order, codes = columns.argsort(axis=1), np.empty(columns.shape, np.uint8)
    np.put_along_axis(codes, order, by_rank[None], axis=1)
    levels = np.take_along_axis(columns, order[:, middles], axis=1)
    return {"bins": bins, "levels": _text(levels, "<f4"), "codes": _text(codes, "u1")}
