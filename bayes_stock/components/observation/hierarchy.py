"""Traits that vary among stocks, nested by taxon."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Size, Tensor, Values
from bayes_stock.components.graph.variables import RAW, known


def half_normal(name: str, scale: float, dims: str | None = None) -> Tensor:
    """A positive variable of the current model. It starts at a fifth of its scale."""
    return scale / 5 * pm.HalfNormal(name + RAW, 5.0, dims=dims)


def correlation_from(score: Tensor) -> Tensor:
    """The hyperbolic tangent."""
    return 2 * pt.sigmoid(2 * score) - 1


def _sums(values: Tensor, groups: np.ndarray) -> Tensor:
    """The sum within each group. Running sums need no Op that the runner lacks."""
    running = pt.concatenate([[0.0], pt.cumsum(values[np.argsort(groups)], axis=0)])
    ends = np.cumsum([0, *np.bincount(groups)])
    return running[ends[1:]] - running[ends[:-1]]


class Taxonomy:
    """Stocks' taxa, from a table with a row for each stock and a column for each rank, highest first.

    The current model gains the dimension ``taxon``: ``"all"``, and every taxon above the species.
    """

    def __init__(self, stocks: pd.DataFrame) -> None:
        self._ranks, self._parents, self._count = list(stocks), [], len(stocks)
        names: list[str] = []
        members = stocks
        for depth in range(len(self._ranks), 0, -1):
            lineages = members.groupby(self._ranks[:depth])
            self._parents.append(lineages.ngroup().to_numpy())
            members = lineages.size().index.to_frame(index=False)
            names = (members.iloc[:, -1].tolist() if self._ranks[depth - 1] != "species" else []) + names
        self._highest = len(members)
        pm.modelcontext(None).add_coord("taxon", ["all", *names])

    def trait(self, name: str, mean: float, scale: float, offset: Values = 0.0) -> tuple[Tensor, Tensor]:
        """A normal trait of each stock, and of a new stock of a new species in each taxon.

        Each taxon adds a normal effect. They are integrated out, because sampled they would trade off slowly.

        Parameters
        ----------
        mean, scale
            The overall mean has a normal prior with this mean and twice this sd. The sd at each rank has a
            half-normal one with this scale.
        offset
            The sampler moves each stock's trait less this.
        """
        overall = pm.Normal(f"{name}_mean", mean, 2 * scale)
        sds = pt.stack([pm.HalfNormal(f"{name}_sd_{rank}", scale) for rank in ("stock", *self._ranks[::-1])])
        centre = overall - offset + np.zeros(self._count)
        methods = {"logp": self._logp, "random": self._draw, "support_point": lambda rv, size, centre, _: centre}
        sampled = pm.CustomDist(name + RAW, centre, sds, **methods, signature="(n),(k)->(n)", dims="stock")

        # From the highest rank down: the mean and variance of each taxon's summed effects, given the stocks.
        levels = self._upward(sampled - centre, sds)[1]
        means, variances = [pt.zeros(1)], [pt.zeros(1)]
        new = [(sds**2).sum() + variances[0]]
        for level in range(len(levels), int("species" in self._ranks), -1):
            (seen, precision), spread = levels[level - 1], sds[level] ** 2
            above = self._parents[level] if level < len(levels) else np.zeros(self._highest, int)
            kept = 1 / (1 + spread * precision)
            means.append(kept * means[-1][above] + (1 - kept) * seen)
            variances.append(kept**2 * variances[-1][above] + kept * spread)
            new.append(variances[-1] + (sds[:level] ** 2).sum())
        score = pm.Normal(f"{name}_new{RAW}")
        return sampled + offset, overall + pt.concatenate(means) + pt.sqrt(pt.concatenate(new)) * score

    def _upward(self, values: Tensor, sds: Tensor) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
        """The log density of stocks' departures from the mean, and by rank each taxon's estimate and its precision."""
        logp, levels, variance = 0.0, [], sds[0] ** 2 + np.zeros(self._count)
        for level, parents in enumerate(self._parents, start=1):
            precision = _sums(1 / variance, parents)
            means = _sums(values / variance, parents) / precision
            logp += pm.Normal.logp(values, means[parents], pt.sqrt(variance)).sum()
            logp += pt.log(2 * np.pi / precision).sum() / 2
            levels.append((means, precision))
            values, variance = means, 1 / precision + sds[level] ** 2
        return logp + pm.Normal.logp(values, 0.0, pt.sqrt(variance)).sum(), levels

    def _logp(self, value: Tensor, centre: Tensor, sds: Tensor) -> Tensor:
        return self._upward(value - centre, sds)[0]

    def _draw(self, centre: np.ndarray, sds: np.ndarray, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        batch, total, taxon = centre.shape[:-1] if size is None else size, centre, np.arange(self._count)
        for level, parents in enumerate([taxon, *self._parents]):
            taxon = parents[taxon]
            total = total + (sds[..., level, None] * rng.normal(size=(*batch, taxon.max() + 1)))[..., taxon]
        return total


def observe_series(
    name: str, observed: Values, expected: Tensor, sd: Tensor, correlation: Tensor, at: Values, follows: Values
) -> None:
    """Several stationary AR(1) series, end to end.

    `at` gives each value's series, by which `sd` and `correlation` are, and `follows` whether it comes directly
    after the value before it. Each is fitted given that one.
    """
    values, follows = known(f"{name}_observed", observed), np.asarray(follows)
    residuals = values - expected
    chosen = at + len(np.unique(at)) * follows
    memory = pt.concatenate([pt.zeros_like(sd), correlation])[chosen]
    spread = pt.concatenate([sd, sd * pt.sqrt(1 - correlation**2)])[chosen]
    pm.Normal(name, expected + memory * pt.concatenate([[0.0], residuals[:-1]]), spread, observed=values)
