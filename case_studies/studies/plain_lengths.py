"""The lengths of simulated stocks, followed by age in plain NumPy, with no code in common with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special


def ogive(length: np.ndarray, half: float, width: float) -> np.ndarray:
    return special.expit(np.log(19) * (length - half) / width)


class Fish(NamedTuple):
    """Each fish has its own linf. Those are normal, within the range that the LBSPR package's groups stand for."""

    linf: float
    M_K: float
    l50: float
    l95: float
    cv: float = 0.1

    def settled(self, F_M: float, half: float, width: float, edges: np.ndarray) -> tuple[np.ndarray, float]:
        """The catch in each bin, and the SPR, under a logistic gear. Age goes in small steps of 1/k."""
        scores, step = (np.arange(120) - 59.5) / 60 * 13 / 6, 0.01
        grown = -np.expm1(-np.arange(step / 2, 12 / self.M_K, step))[:, None]
        lengths = grown * self.linf * (1 + self.cv * scores)
        selected, eggs = (
            ogive(lengths, half, width),
            ogive(grown * self.linf, self.l50, self.l95 - self.l50) * lengths**3,
        )

        def alive(F_M: float) -> np.ndarray:
            deaths = self.M_K * (1 + F_M * selected) * step
            return np.exp(-(scores**2) / 2 - deaths.cumsum(axis=0) + deaths / 2)

        fished = alive(F_M)
        caught = np.histogram(lengths.clip(edges[0], edges[-1]), edges, weights=fished * selected)[0]
        return caught / caught.sum(), (fished * eggs).sum() / (alive(0) * eggs).sum()


def monthly(
    linf: float, k: float, Z: float, cv: float, season: float, half: float, rng: np.random.Generator, fish: int = 200
) -> pd.DataFrame:
    """Single fish from the middle of each month of 2024, with their ages.

    Each has its own linf, and a date of birth whose sd within the year is `season`. Cohorts' strengths have a log sd of
    0.5, and the gear is logistic.
    """
    born, birthday, pool = np.arange(2025, 2024 - 12 / Z, -1), rng.uniform(), 60 * fish
    strengths, parts = rng.lognormal(0, 0.5, len(born)), []
    for month in range(1, 13):
        # Fish are proposed more evenly among the cohorts than they are found, and then drawn by their weights.
        proposed = np.exp(0.5 * Z * (born - 2024).clip(max=0))
        cohort = rng.choice(len(born), pool, p=proposed / proposed.sum())
        ages = (2024 + (month - 0.5) / 12 - born[cohort] - birthday - season * rng.normal(size=pool)).clip(min=0)
        lengths = linf * (1 + cv * rng.normal(size=pool)) * -np.expm1(-k * ages)
        weights = (strengths / proposed)[cohort] * np.exp(-Z * ages) * ogive(lengths, half, 0.25 * half) * (ages > 0)
        taken = rng.choice(pool, fish, p=weights / weights.sum())
        parts.append(pd.DataFrame({"year": 2024, "month": month, "age": ages[taken], "length": lengths[taken]}))
    return pd.concat(parts, ignore_index=True)
