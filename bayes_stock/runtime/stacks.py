"""The differences between the two stacks: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import sys
import warnings
from functools import cache
from importlib.metadata import version
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


@cache
def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def with_pullback(op_type: Any) -> Any:
    """Give an Op's `pullback` the name by which PyTensor 2 knows it."""
    if _major("pytensor") < 3:
        op_type.L_op = op_type.pullback
    return op_type


def inner_graph(op: Any) -> Any:
    """The graph that an Op wraps, in a form that can be copied."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph


def arviz() -> Any:
    """ArviZ, without its notice of the coming major release."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


class _ArvizOnDemand(ModuleType):
    """Stands in for ArviZ until something is asked of it."""

    def withdraw(self) -> None:
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(arviz(), name)


def nutpie() -> Any:
    """nutpie. It imports ArviZ, which takes as long as a short fit, for a conversion that `fit` does not use."""
    sys.modules.setdefault("arviz", stand_in := _ArvizOnDemand("arviz"))
    try:
        import nutpie
    finally:
        stand_in.withdraw()
    return nutpie


def smoothed_weights(log_weights: Any) -> tuple[Any, float]:
    """Pareto-smoothed importance weights that sum to 1, and their Pareto k."""
    if np.ptp(log_weights) < 1e-9:
        return np.full(len(log_weights), 1 / len(log_weights)), 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if _major("arviz") >= 1:
            from arviz_stats.base import array_stats

            # This one takes a log-likelihood, and weights by its inverse.
            smoothed, k = array_stats.psislw(-log_weights)
        else:
            smoothed, k = arviz().psislw(log_weights.copy())
    return np.exp(smoothed), float(k)


def tail_limits(ordered: np.ndarray) -> np.ndarray:
    """The two quantiles of each sorted row at which this stack's ArviZ measures the tail ESS."""
    if _major("arviz") >= 1:
        return np.quantile(ordered, [1 - 0.89, 0.89], axis=1)
    # Among tied draws, the rounding of ArviZ 0's own interpolation decides which are counted.
    shares = np.array([0.05, 0.95])
    below, part = np.divmod(ordered.shape[1] * shares + (1 - shares), 1)
    return ((1 - part) * ordered[:, below.astype(int) - 1] + part * ordered[:, below.astype(int)]).T


def for_arviz(groups: xr.DataTree) -> Any:
    """What this stack's ArviZ takes: the tree itself, or an InferenceData."""
    return groups if _major("arviz") >= 1 else arviz().InferenceData.from_datatree(groups)
