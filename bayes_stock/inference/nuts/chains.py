"""Chains that go on in rounds. In each round nutpie runs with a fixed step size, warp and mass matrix."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bayes_stock.gradient.density import Posterior
from bayes_stock.inference.nuts import callbacks
from bayes_stock.inference.nuts.mass_matrix import MassMatrix
from bayes_stock.inference.nuts.warping import Warp
from bayes_stock.runtime import stacks
from bayes_stock.runtime.threads import in_order

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class Round(NamedTuple):
    """Unconstrained draws, the sampler's statistics, and in a warm-up the gradients. Each is by chain and draw."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]
    gradients: np.ndarray


def joined(rounds: Sequence[Round]) -> Round:
    """One after another."""
    points, statistics, gradients = zip(*rounds, strict=True)
    together = {name: np.concatenate([part[name] for part in statistics], axis=1) for name in statistics[0]}
    return Round(np.concatenate(points, axis=1), together, np.concatenate(gradients, axis=1))


class Chains:
    """Each has its own random numbers, so the number of cores changes no draw."""

    def __init__(self, posterior: Posterior, count: int, seed: int, cores: int) -> None:
        self._posterior, self._seed, self._cores = posterior, seed, cores
        self._functions = [posterior.new_function() for _ in range(count)]

    def advance(
        self,
        starts: np.ndarray,
        warp: Warp,
        mass_matrix: MassMatrix,
        steps: np.ndarray,
        draws: int,
        key: tuple[int, int],
        depth: int = 10,
        with_gradients: bool = False,
    ) -> Round:
        """That many `draws` from each start, with each chain's step size. No two rounds of a run may share a `key`."""
        nutpie = stacks.nutpie()
        seeds = np.random.SeedSequence([self._seed, *key]).generate_state(len(starts), np.uint64)
        # nutpie needs one draw of warm-up. It adapts nothing in it, so that draw counts like the rest.
        options = {"tune": 1, "draws": draws - 1, "maxdepth": depth}
        options |= {"chains": 1, "cores": 1, "progress_bar": False, "blocking": False, "return_raw_trace": True}
        running, units, paces, traces = deque[Any](), [], [], []
        try:
            for function, start, step, seed in zip(self._functions, starts, steps, seeds, strict=True):
                warped, gradient = warp.applied(start, function(start)[1])
                unit, pace = _units(mass_matrix.slopes(gradient))
                model = callbacks.for_nutpie(function, warp, mass_matrix, unit, mass_matrix.scores(warped) / unit)
                units.append(unit)
                paces.append(pace)
                if len(running) == self._cores:
                    traces.append(_first_trace(running))
                fixed = str(float(step * pace))
                running.append(nutpie.sample(model, seed=int(seed), step_size_adapt_method=fixed, **options))
            while running:
                traces.append(_first_trace(running))
        finally:
            for sampler in running:
                with suppress(Exception):
                    sampler.cancel()
        statistics = {
            new: np.array([table[old].to_numpy(zero_copy_only=False) for _, table in traces])
            for old, new in _STATISTICS.items()
        }
        statistics["step_size"] /= np.array(paces)[:, None]
        self._posterior.gradients += int(statistics["n_steps"].sum())
        scores = [_rows(table["x"]) * unit for (table, _), unit in zip(traces, units, strict=True)]
        points, jacobians = warp.undone(mass_matrix.points(np.concatenate(scores)))
        points = points.reshape(len(starts), draws, -1)
        statistics["lp"] = statistics["lp"] - jacobians.reshape(len(starts), draws)
        return Round(points, statistics, self._gradients(points) if with_gradients else points[:, :0])

    def _gradients(self, points: np.ndarray) -> np.ndarray:
        def of_chain(chain: int) -> list[np.ndarray]:
            return [self._functions[chain](point)[1] for point in points[chain]]

        self._posterior.gradients += points[..., 0].size
        return np.array(list(in_order(of_chain, range(len(points)), self._cores)))


def _units(slopes: np.ndarray) -> tuple[np.ndarray, float]:
    """Units for the scores that cancel nutpie's own mass matrix, and nutpie's step for a step of 1 in the scores.

    That matrix is the size of the gradient at the start. Here its determinant is 1, as nutpie counts it in the energy.
    """
    sizes = np.where(slopes != 0, abs(slopes), 1.0)
    pace = float(np.exp(np.log(sizes).mean()))
    return sizes / pace**2, pace


def _first_trace(running: deque[Any]) -> list[Any]:
    """Wait for the first sampler, and take it off the queue. Gives Arrow's tables of its draws and its statistics."""
    import pyarrow

    while True:
        with suppress(TimeoutError):
            finished = running[0].wait(timeout=0.2)
            running.popleft()
            return [pyarrow.record_batch(chains[0]) for chains in finished.get_arrow_trace()]


def _rows(column: Any) -> np.ndarray:
    return column.flatten().to_numpy().reshape(len(column), -1)
