"""The parts of a year: its seasons, and the times at which fish are measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

MID_YEAR = 0.5
_MONTHS = 12
# Times are written with a few decimals, and one just short of a season's start is meant to be in that season.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Calendar:
    """`seasons` has the share of the year that each lasts. Times are shares of the year.

    With `subseasons`, fish have the lengths that they had at the start of one of that many equal parts of a season.
    Otherwise they have those of the nearest month.
    """

    seasons: tuple[float, ...] = (1.0,)
    subseasons: int | None = None

    @classmethod
    def of(cls, months: list[float] | None, subseasons: int | None = None) -> Calendar:
        return cls(tuple(x / sum(months) for x in months) if months else (1.0,), subseasons)

    def __len__(self) -> int:
        return len(self.seasons)

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum([0.0, *self.seasons[:-1]])

    @property
    def middles(self) -> np.ndarray:
        return self.starts + np.array(self.seasons) / 2

    def season(self, times: np.ndarray | float) -> np.ndarray:
        return np.searchsorted(self.starts, np.add(times, _ROUNDING), side="right") - 1

    def within(self, times: np.ndarray | float) -> np.ndarray:
        """The share of its season that has passed at each time."""
        season = self.season(times)
        elapsed = times - self.starts[season]
        return np.where(elapsed < _ROUNDING, 0.0, elapsed) / np.array(self.seasons)[season]

    def growth_times(self, times: np.ndarray | float) -> np.ndarray:
        """The times whose lengths the fish are taken to have."""
        if self.subseasons is None:
            return np.round(np.multiply(times, _MONTHS)) / _MONTHS
        season = self.season(times)
        part = np.floor(self.within(times) * self.subseasons + _ROUNDING * _MONTHS).clip(0, self.subseasons - 1)
        return self.starts[season] + np.array(self.seasons)[season] * part / self.subseasons
