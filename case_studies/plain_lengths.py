"""The lengths of simulated stocks, followed by age in plain NumPy, with no code in common with the package."""

from typing import NamedTuple

import numpy as np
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
